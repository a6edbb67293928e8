/* Options that define ACLs or use them. */
#include "base/spelling.h"
#include "config/types.h"
#include "rules/regex_set.h"

static bool read_list_file(struct reader *reader, struct acl *acl, const struct acl_type *type,
                           const struct node *map)
{
    const struct node *file = node_get(map, STR("file"));
    for (const struct node *value = map->first; value; value = value->next) {
        struct spelling spelling = {.given = value->key->text};
        if (!spelling_try(&spelling, STR("file"))) {
            spelling_error(&spelling, "key", reader->error);
            return place_error(value->key->place, reader->error);
        }
    }
    if (!file)
        return NODE_ERROR(map, reader->error, "%s: expected a value or {file: PATH}", type->name);
    if (!reader_expect_text(reader, file, "file"))
        return false;
    const char *path = type_path_resolve(reader, file->text);
    return (path && acl_add_file(acl, type, path, reader->error)) ||
           place_error(file->place, reader->error);
}

static bool read_acl_value(struct reader *reader, struct acl *acl, const struct acl_type *type,
                           const struct node *value)
{
    if (value->kind == NODE_MAP)
        return read_list_file(reader, acl, type, value);
    return reader_expect_text(reader, value, type->name) &&
           (acl_add(acl, type, str_trim(value->text), reader->error) ||
            place_error(value->place, reader->error));
}

static bool read_acl_values(struct reader *reader, struct acl *acl, const struct node *values)
{
    const struct acl_type *type = acl_type_find(values->key->text, reader->error);
    if (!type || !acl_require(acl, type, reader->error))
        return place_error(values->key->place, reader->error);
    if (values->kind == NODE_EMPTY)
        return NODE_ERROR(values->key, reader->error,
                          "%s has no values; write [] if it should match nothing", type->name);
    NODE_EACH(value, values)
        if (!read_acl_value(reader, acl, type, value))
            return false;
    return true;
}

static bool read_acl(struct reader *reader, const struct node *map)
{
    struct acl *acl = scope_define(&reader->scope, map->key->text, reader->error);
    if (!acl)
        return place_error(map->key->place, reader->error);
    if (map->kind != NODE_MAP || !map->first)
        return NODE_ERROR(map, reader->error,
                          "the ACL \"%.*s\" needs a type and values, as in {src: [10.0.0.0/8]}",
                          STR_ARG(map->key->text));
    for (const struct node *values = map->first; values; values = values->next)
        if (!read_acl_values(reader, acl, values))
            return false;
    return acl_seal(acl, reader->error);
}

static bool read_acls(struct reader *reader, const struct option *option, const struct node *node,
                      void *field)
{
    if (node && node->kind != NODE_MAP)
        return NODE_ERROR(node, reader->error,
                          "%s: expected names, each with its ACL, as in lan: {src: [10.0.0.0/8]}",
                          option->key);
    for (const struct node *acl = node ? node->first : NULL; acl; acl = acl->next)
        if (!read_acl(reader, acl))
            return false;
    if (!scope_add_builtins(&reader->scope, reader->error))
        return false;
    *(const struct acl **)field = scope_find(&reader->scope, STR("manager"), reader->error);
    return true;
}

const struct option_type type_acls = {"map", .read = read_acls};

static bool read_rule(struct reader *reader, const struct node *node, struct rule_list *list)
{
    if (node->kind != NODE_TEXT)
        return NODE_ERROR(node, reader->error,
                          "a rule is allow or deny and then names of ACLs, with no colon, as in "
                          "\"deny CONNECT !SSL_ports\"");
    struct rule *rule =
        rules_add(list, node->text, rules_allow_or_deny, &reader->scope, reader->error);
    if (!rule)
        return place_error(node->place, reader->error);
    rule->file = node->place.file;
    rule->line = rule->file ? node->place.line : 0;
    return true;
}

static bool read_rule_list(struct reader *reader, const struct option *option,
                           const struct node *node, bool has_response, void *field)
{
    struct rule_list *list = reader_alloc(reader, sizeof *list);
    if (!list)
        return false;
    *(const struct rule_list **)field = list;
    NODE_EACH(item, node) {
        if (!read_rule(reader, item, list))
            return false;
        if (!has_response && (list->last->when.needs & ACL_NEEDS_RESPONSE))
            return NODE_ERROR(item, reader->error,
                              "%s: \"%s\" asks about the response, but is decided before there is "
                              "one",
                              option->key, list->last->text);
    }
    return true;
}

static bool read_rules(struct reader *reader, const struct option *option, const struct node *node,
                       void *field)
{
    return read_rule_list(reader, option, node, true, field);
}

static bool read_request_rules(struct reader *reader, const struct option *option,
                               const struct node *node, void *field)
{
    return read_rule_list(reader, option, node, false, field);
}

const struct option_type type_rules = {"list of rules", .read = read_rules};
const struct option_type type_request_rules = {"list of rules", .read = read_request_rules};

static bool read_condition(struct reader *reader, const struct option *option,
                           const struct node *node, void *field)
{
    NODE_EACH(item, node) {
        if (!reader_expect_text(reader, item, option->key))
            return false;
        if (!condition_add(field, item->text, &reader->scope, reader->error))
            return place_error(item->place, reader->error);
    }
    return true;
}

const struct option_type type_condition = {"names of ACLs", .read = read_condition};

static bool read_regexes(struct reader *reader, const struct option *option,
                         const struct node *node, void *field)
{
    if (!node)
        return true;
    struct regex_set *set = set_new(&regex_set_type, reader->arena);
    if (!set)
        return error_set(reader->error, "out of memory");
    *(const struct regex_set **)field = set;
    NODE_EACH(item, node) {
        if (!reader_expect_text(reader, item, option->key))
            return false;
        if (!item->text.len)
            return NODE_ERROR(item, reader->error, "%s cannot be empty", option->key);
        if (!regex_set_type.add(set, item->text, reader->error))
            return place_error(item->place, reader->error);
    }
    return true;
}

const struct option_type type_regexes = {"list of regular expressions", .read = read_regexes};
