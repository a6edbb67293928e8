/* Options that define ACLs or use them. */
#include "base/hash.h"
#include "base/spelling.h"
#include "config/types/acl_source.h"
#include "config/types/types.h"
#include "rules/call_set.h"
#include "rules/group_set.h"
#include "rules/note_set.h"
#include "rules/regex_set.h"
#include "rules/trial.h"
#include "rules/until_set.h"

enum {
    MAX_GROUP_DEPTH = 16
};

/* An ACL that has its name, and is being given its values. */
struct pending {
    const struct node *map;
    struct acl *acl;
    unsigned depth; /* of the groups within it, from 1; 0 until it is complete */
    struct table_node node;
};

static bool read_member(struct reader *reader, struct acl *acl, const struct acl_type *type,
                        const struct node *value)
{
    struct condition member = {0};
    if (!condition_add(&member, value->text, &reader->scope, reader->error))
        return place_error(value->place, reader->error);
    group_set_add(acl_values(acl, type), &member);
    acl_add_needs(acl, member.needs);
    return true;
}

static bool read_acl_value(struct reader *reader, struct acl *acl, const struct acl_type *type,
                           const struct node *value)
{
    if (value->kind == NODE_MAP)
        return acl_source_read(reader, acl, type, value);
    if (value->kind == NODE_TEXT && type->values == &group_set_type)
        return read_member(reader, acl, type, value);
    return reader_expect_text(reader, value, type->name) &&
           (acl_add(acl, type, str_trim(value->text), reader->error) ||
            place_error(value->place, reader->error));
}

static bool find_helper(const struct external_list *helpers, struct acl *acl,
                        struct helper_call *call, struct error *error)
{
    struct str arguments;
    struct spelling spelling = {.given = helper_call_split(call, &arguments)};
    while (call->helper < helpers->count &&
           !spelling_try(&spelling, str_from(helpers->items[call->helper].name)))
        call->helper++;
    if (!helpers->count)
        return error_set(error, "an external ACL needs an entry in helpers");
    if (call->helper == helpers->count)
        return spelling_error(&spelling, "helper", error);
    call->acl_name = acl_name(acl);
    call->needs_login = log_pattern_has(&helpers->items[call->helper].format, CODE_LOGIN);
    acl_add_needs(acl, call->needs_login ? ACL_NEEDS_LOGIN : 0);
    return true;
}

static bool compile_annotations(struct reader *reader, void *set)
{
    for (struct annotation *each = annotation_set_first(set); each; each = each->next) {
        if (!str_find(each->value, '%'))
            continue;
        struct log_pattern *pattern = reader_alloc(reader, sizeof *pattern);
        if (!log_pattern_append(pattern, IN_HEADER, each->value, reader->arena, reader->error))
            return false;
        each->pattern = pattern;
    }
    return true;
}

static bool read_reverse_lookup(struct reader *reader, struct acl *acl, const struct node *node)
{
    bool is_on;
    if (!reader_parse(reader, type_switch.parse, "reverse_lookup", node, &is_on))
        return false;
    return !is_on || acl_use_reverse_lookup(acl) ||
           NODE_ERROR(node, reader->error, "reverse_lookup is for dstdomain and dstdom_regex");
}

static void warn_if_over(struct acl *acl, const struct acl_type *type, struct place place)
{
    struct error warning;
    if (until_set_has(acl_values(acl, type), clock_wall()))
        return;
    error_set(&warning, "the ACL \"%.*s\" has ended, and no longer matches",
              STR_ARG(acl_name(acl)));
    place_error(place, &warning);
    diag(DIAG_WARNING, "%s", warning.text);
}

static bool read_acl_values(struct reader *reader, const struct config *config, struct acl *acl,
                            const struct node *values)
{
    const struct acl_type *type = acl_type_find(values->key->text, reader->error);
    if (!type || !acl_require(acl, type, reader->error))
        return place_error(values->key->place, reader->error);
    if (values->kind == NODE_EMPTY)
        return NODE_ERROR(values->key, reader->error,
                          "%s has no values; write [] if it should match nothing", type->name);
    bool ok = true;
    NODE_EACH(value, values) {
        if (reader_has_enough(reader))
            return reader_fail(reader);
        if (value->kind == NODE_MAP)
            acl_note_source(acl, type);
        if (!read_acl_value(reader, acl, type, value))
            ok = reader_note(reader);
        else if (type->values == &until_set_type)
            warn_if_over(acl, type, value->place);
    }
    if (!ok)
        return reader_fail(reader);
    if (type->values == &annotation_set_type)
        return compile_annotations(reader, acl_values(acl, type)) ||
               place_error(values->place, reader->error);
    return type->values != &call_set_type || reader_has_failed(reader, "helpers") ||
           find_helper(&config->auth.externals, acl, acl_values(acl, type), reader->error) ||
           place_error(values->place, reader->error);
}

static bool read_acl(struct reader *reader, const struct config *config, struct acl *acl,
                     const struct node *map)
{
    const struct node *reverse = node_get(map, STR("reverse_lookup"));
    if (map->kind != NODE_MAP || !map->first || (map->first == reverse && !reverse->next))
        return NODE_ERROR(map, reader->error,
                          "the ACL \"%.*s\" needs a type and values, as in {src: [10.0.0.0/8]}",
                          STR_ARG(map->key->text));
    bool ok = true;
    for (const struct node *values = map->first; values; values = values->next) {
        if (reader_has_enough(reader))
            return reader_fail(reader);
        if (values != reverse && !read_acl_values(reader, config, acl, values))
            ok = reader_note(reader);
    }
    if (!ok)
        return reader_fail(reader);
    return (!reverse || read_reverse_lookup(reader, acl, reverse)) && acl_seal(acl, reader->error);
}

static bool names_incomplete(struct str condition, const struct table *all, unsigned depth)
{
    for (struct str name; (name = str_cut_word(&condition)).len;) {
        name = str_skip(name, name.data[0] == '!');
        TABLE_EACH_WITH(other, all, hash_keyed_nocase(name), struct pending, node)
            if ((!other->depth || other->depth == depth) &&
                str_equal_nocase(other->map->key->text, name))
                return true;
    }
    return false;
}

static bool must_wait(const struct node *map, const struct table *all, unsigned depth)
{
    const struct node *groups[] = {node_get(map, STR("any-of")), node_get(map, STR("all-of"))};
    for (size_t i = 0; i < COUNT_OF(groups); i++)
        NODE_EACH(member, groups[i])
            if (names_incomplete(member->text, all, depth))
                return true;
    return false;
}

/* A group is read after its members, wherever they stand. */
static bool read_in_order(struct reader *reader, struct pending *all, struct config *config)
{
    struct table by_name = {0};
    for (struct pending *each = all; each->map; each++)
        table_add(&by_name, &each->node, hash_keyed_nocase(each->map->key->text));
    bool ok = true;
    for (unsigned depth = 1; depth <= MAX_GROUP_DEPTH; depth++) {
        for (struct pending *each = all; each->map; each++) {
            if (each->depth || must_wait(each->map, &by_name, depth))
                continue;
            if (!read_acl(reader, config, each->acl, each->map))
                ok = reader_note(reader);
            each->depth = depth;
            config->acl_needs |= acl_needs(each->acl);
        }
    }
    table_free(&by_name);
    for (const struct pending *each = all; each->map; each++)
        if (!each->depth)
            return NODE_ERROR(each->map, reader->error,
                              "the ACLs within \"%.*s\" form a circle, or are over %d deep",
                              STR_ARG(each->map->key->text), MAX_GROUP_DEPTH);
    return ok || reader_fail(reader);
}

/* `all` has room for each entry of `acls`, and for one without a map to end it. */
static bool define_all(struct reader *reader, const struct node *acls, struct pending *all)
{
    if (acls && acls->kind != NODE_MAP)
        return OPTION_ERROR(reader, acls,
                            "expected names, each with its ACL, as in lan: {src: [10.0.0.0/8]}");
    bool ok = true;
    for (const struct node *map = acls ? acls->first : NULL; map; map = map->next) {
        struct acl *acl = scope_define(&reader->scope, map->key->text, reader->error);
        if (acl) {
            *all++ = (struct pending){map, acl, .depth = 0};
        } else {
            place_error(map->key->place, reader->error);
            ok = reader_note(reader);
        }
    }
    return ok || reader_fail(reader);
}

/* A wrong ACL keeps its name, so that the rules which use it can still be checked. */
static bool read_acls(struct reader *reader, const struct node *node, void *field)
{
    struct config *config = CONTAINER_OF(field, struct config, manager);
    size_t count = 0;
    for (const struct node *map = node ? node->first : NULL; map; map = map->next)
        count++;
    struct pending *all = reader_alloc(reader, (count + 1) * sizeof *all);
    if (!all)
        return false;
    bool has_names = define_all(reader, node, all) || reader_note(reader);
    for (const struct pending *each = all; each < all + count && each->acl; each++)
        config->lists_managers |= str_equal_nocase(acl_name(each->acl), STR("manager"));
    if (!scope_add_builtins(&reader->scope, reader->error) || !read_in_order(reader, all, config))
        return false;
    config->manager = scope_find(&reader->scope, STR("manager"), reader->error);
    return has_names || reader_fail(reader);
}

const struct option_type type_acls = {"map", .read = read_acls};

static const struct rule *read_rule(struct reader *reader, const struct node *node,
                                    const struct rule_action *actions, struct rule_list *list)
{
    const struct rule *above = list->last;
    struct rule *rule = NULL;
    if (node->kind == NODE_TEXT)
        rule = rules_add(list, node->text, actions, &reader->scope, reader->error);
    else
        error_set(reader->error, "a rule is an action, such as allow or deny, and then names of "
                                 "ACLs, with no colon, as in \"deny CONNECT !SSL_ports\"");
    if (!rule) {
        place_error(node->place, reader->error);
        return NULL;
    }
    rule->file = node->place.file;
    rule->line = rule->file ? node->place.line : 0;
    /* Only YAML has columns, and so several rules on a line. */
    rule->is_implied =
        !node->place.column && above && above->file == rule->file && above->line == rule->line;
    return rule;
}

static bool check_trial(struct reader *reader, const struct node *node, const struct rule *rule,
                        const struct node *list)
{
    if (str_word_index("peek stare", str_from(rule->action->name)) >= 0)
        return OPTION_ERROR(reader, node, "only splice, bump and terminate can be tried");
    for (size_t i = 0; i < TRIAL_LIST_COUNT; i++)
        if (list == node_at_path(reader->root, trial_list_keys[i]) &&
            strcmp(reader->option->key, trial_list_keys[i]) == 0)
            return true;
    return OPTION_ERROR(reader, node, "only access, reply_access and tls.rules take \"try\"");
}

static bool check_use_of_cert_errors(struct reader *reader, const struct node *node,
                                     const struct condition *condition)
{
    return !(condition->needs & ACL_NEEDS_CERT_ERROR) ||
           strcmp(reader->option->key, "tls.unverified") == 0 ||
           OPTION_ERROR(reader, node, "ssl_error is only for tls.unverified");
}

static bool check_rule(struct reader *reader, const struct node *node, const struct rule *rule,
                       bool has_response)
{
    if (!has_response && (rule->when.needs & ACL_NEEDS_RESPONSE))
        return OPTION_ERROR(reader, node,
                            "\"%s\" asks about the response, but is decided before there is one",
                            rule->text);
    return check_use_of_cert_errors(reader, node, &rule->when);
}

bool read_rule_list(struct reader *reader, const struct node *node,
                    const struct rule_action *actions, bool has_response, void *field)
{
    struct rule_list *list = reader_alloc(reader, sizeof *list);
    if (!list)
        return false;
    *(const struct rule_list **)field = list;
    bool ok = true;
    NODE_EACH(item, node) {
        if (reader_has_enough(reader))
            return reader_fail(reader);
        const struct rule *rule = read_rule(reader, item, actions, list);
        if (!rule || !check_rule(reader, item, rule, has_response) ||
            (rule == list->last_trial && !check_trial(reader, item, rule, node)))
            ok = reader_note(reader);
    }
    if (ok && list->trials && !list->first && strcmp(reader->option->key, "access") == 0)
        return OPTION_ERROR(reader, node,
                            "there are only trial rules, so every request would be refused; add "
                            "the rules that are to be in force");
    return ok || reader_fail(reader);
}

static bool read_rules(struct reader *reader, const struct node *node, void *field)
{
    return read_rule_list(reader, node, rules_allow_or_deny, reader->option->type == &type_rules,
                          field);
}

/* Fails closed: an undecided rule must not bypass a filter or never_direct. */
static bool read_filter_rules(struct reader *reader, const struct node *node, void *field)
{
    static const struct rule_action actions[] = {
        {"allow", VERDICT_ALLOW, .is_cautious = true},
        {"deny", VERDICT_DENY, .is_cautious = false},
        {0},
    };
    return read_rule_list(reader, node, actions, false, field);
}

const struct option_type type_filter_rules = {"list of rules", .read = read_filter_rules};
const struct option_type type_rules = {"list of rules", .read = read_rules};
const struct option_type type_request_rules = {"list of rules", .read = read_rules};

static bool read_condition(struct reader *reader, const struct node *node, void *field)
{
    struct condition *condition = field;
    NODE_EACH(item, node) {
        if (!reader_expect_text(reader, item, reader->option->key))
            return false;
        if (!condition_add(condition, item->text, &reader->scope, reader->error))
            return place_error(item->place, reader->error);
        if (!check_use_of_cert_errors(reader, item, condition))
            return false;
        if (reader->option->type != &type_late_condition &&
            (condition->needs & ACL_NEEDS_RESPONSE_HEAD))
            return OPTION_ERROR(
                reader, item,
                "cannot ask for http_status or rep_header, nor for a media type's parameters");
    }
    return true;
}

const struct option_type type_late_condition = {"names of ACLs", .read = read_condition};
const struct option_type type_condition = {"names of ACLs", .read = read_condition};

static bool read_regexes(struct reader *reader, const struct node *node, void *field)
{
    if (!node)
        return true;
    struct regex_set *set = set_new(&regex_set_type, reader->arena);
    if (!set)
        return error_set(reader->error, "out of memory");
    *(const struct regex_set **)field = set;
    NODE_EACH(item, node) {
        if (!reader_expect_text(reader, item, reader->option->key))
            return false;
        if (!item->text.len)
            return NODE_ERROR(item, reader->error, "%s cannot be empty", reader->option->key);
        if (!regex_set_type.add(set, item->text, reader->error))
            return place_error(item->place, reader->error);
    }
    return regex_set_type.seal(set) || error_set(reader->error, "out of memory");
}

const struct option_type type_regexes = {"list of regular expressions", .read = read_regexes};
