#include "rules/header_set.h"

#include "base/buf.h"
#include "base/hash.h"
#include "base/table.h"

struct question {
    struct question *next;
    struct str name;
    struct regex_set *regexes;
    struct table_node node;
};

struct header_set {
    struct arena arena;
    struct question *questions;
    struct table by_name;
};

static struct question *question_about(struct header_set *set, struct str name)
{
    TABLE_EACH_WITH(known, &set->by_name, hash_keyed_nocase(name), struct question, node)
        if (str_equal_nocase(known->name, name))
            return known;
    struct question *question = arena_alloc(&set->arena, sizeof *question);
    struct regex_set *regexes = set_new(&regex_set_type, &set->arena);
    if (!question || !regexes || !arena_keep(&set->arena, &name))
        return NULL;
    *question = (struct question){set->questions, name, .regexes = regexes};
    table_add(&set->by_name, &question->node, hash_keyed_nocase(name));
    return set->questions = question;
}

static bool add(void *set, struct str value, struct error *error)
{
    struct str name = str_cut_word(&value), regex = str_trim(value);
    if (!regex.len || str_find(name, ':'))
        return error_set(error, "write a field's name, a space and a regular expression, as in "
                                "\"Server ^Apache\"");
    struct question *question = question_about(set, name);
    return question ? regex_set_type.add(question->regexes, regex, error)
                    : error_set(error, "out of memory");
}

static bool seal(void *self)
{
    struct header_set *set = self;
    for (struct question *question = set->questions; question; question = question->next)
        if (!regex_set_type.seal(question->regexes))
            return false;
    return true;
}

static void free_set(void *set)
{
    table_free(&((struct header_set *)set)->by_name);
    arena_clear(&((struct header_set *)set)->arena);
}

const struct set_type header_set_type = {sizeof(struct header_set), add, seal, free_set, NULL};

struct joined {
    size_t count, most;
    struct str text;
    struct buf copy; /* needed only for a repeated field */
};

static void join(struct joined *joined, struct str value)
{
    if (joined->count == joined->most)
        return;
    if (joined->count == 1)
        buf_add(&joined->copy, joined->text);
    if (joined->count)
        buf_printf(&joined->copy, ", %.*s", STR_ARG(value));
    joined->text = joined->count++ ? buf_str(&joined->copy) : value;
}

static struct joined gather(const struct fields *fields, struct str name, size_t most)
{
    struct joined joined = {.most = most};
    for (size_t i = 0; fields->head && i < fields->head->field_count; i++)
        if (str_equal_nocase(fields->head->fields[i].name, name))
            join(&joined, fields->head->fields[i].value);
    for (struct str rest = fields->lines; rest.len;) {
        struct str line = str_cut(&rest, '\n');
        if (str_equal_nocase(str_cut(&line, ':'), name))
            join(&joined, str_trim(line));
    }
    return joined;
}

enum acl_answer header_search(const struct fields *fields, struct str name,
                              const struct regex_set *regexes)
{
    struct joined first = gather(fields, name, 1);
    return first.count ? regex_set_search(regexes, first.text) : ACL_NO;
}

enum acl_answer header_search_or_empty(const struct fields *fields, struct str name,
                                       const struct regex_set *regexes)
{
    return regex_set_search(regexes, gather(fields, name, 1).text);
}

static enum acl_answer ask(const struct question *question, const struct fields *fields,
                           struct str host)
{
    if (host.len && str_equal_nocase(question->name, STR("Host")))
        return regex_set_search(question->regexes, host);
    struct joined all = gather(fields, question->name, SIZE_MAX);
    enum acl_answer answer = all.copy.failed ? ACL_FAILED
                             : all.count     ? regex_set_search(question->regexes, all.text)
                                             : ACL_NO;
    buf_free(&all.copy);
    return answer;
}

enum acl_answer header_set_search(const struct header_set *set, const struct fields *fields,
                                  struct str host)
{
    enum acl_answer best = ACL_NO;
    for (const struct question *question = set->questions; question && best != ACL_YES;
         question = question->next) {
        enum acl_answer answer = ask(question, fields, host);
        best = MAX(best, answer);
    }
    return best;
}
