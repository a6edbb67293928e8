#include "rules/note_set.h"

#include "http/syntax.h"
#include "rules/text_set.h"

enum {
    MAX_ANNOTATIONS = 64, /* in one ACL */
    MAX_ANNOTATION_LEN = 4096,
};

struct note_set {
    struct arena arena;
    struct str delimiters;
    struct text_set *texts; /* NULL until there is one */
    struct annotation *first;
};

static bool is_flag(struct str value)
{
    return str_equal(value, STR("-m")) || str_starts_with(value, STR("-m="));
}

static bool add_flag(struct note_set *set, struct str flag, struct error *error)
{
    set->delimiters = str_equal(flag, STR("-m")) ? STR(",") : str_skip(flag, strlen("-m="));
    if (!set->delimiters.len)
        return error_set(error, "write -m, or the delimiters after it as in -m=:;");
    return arena_keep(&set->arena, &set->delimiters) || error_set(error, "out of memory");
}

static bool add_wanted(void *self, struct str value, struct error *error)
{
    struct note_set *set = self;
    if (is_flag(value))
        return add_flag(set, value, error);
    if (!set->texts && !(set->texts = set_new(&text_set_type, &set->arena)))
        return error_set(error, "out of memory");
    return text_set_type.add(set->texts, value, error);
}

static bool add_annotation(void *self, struct str text, struct error *error)
{
    struct note_set *set = self;
    if (is_flag(text))
        return add_flag(set, text, error);
    struct annotation **end = &set->first;
    size_t count = 0;
    for (; *end; count++)
        end = &(*end)->next;
    if (count == MAX_ANNOTATIONS || text.len > MAX_ANNOTATION_LEN)
        return error_set(error, "an ACL can have at most %d annotations of %d bytes",
                         MAX_ANNOTATIONS, MAX_ANNOTATION_LEN);
    if (!arena_keep(&set->arena, &text))
        return error_set(error, "out of memory");
    struct str value = text, key = str_cut(&value, '=');
    bool appends = str_ends_with(key, STR("+"));
    key.len -= appends;
    if (!http_is_token(key) || !value.len)
        return error_set(error, "\"%.*s\" is not an annotation such as team=blue or team+=blue",
                         STR_ARG(str_take(text, 100)));
    if (!(*end = arena_alloc(&set->arena, sizeof **end)))
        return error_set(error, "out of memory");
    **end = (struct annotation){NULL, key, value, .method = appends ? NOTES_APPEND : NOTES_REPLACE};
    return true;
}

static void free_set(void *self)
{
    arena_clear(&((struct note_set *)self)->arena);
}

const struct set_type note_set_type = {sizeof(struct note_set), add_wanted, NULL, free_set, NULL};
const struct set_type annotation_set_type = {sizeof(struct note_set), add_annotation, NULL,
                                             free_set, NULL};

struct annotation *annotation_set_first(void *set)
{
    return ((struct note_set *)set)->first;
}

/* The next token that is not empty; all of `rest` if there are no delimiters. */
static struct str cut_token(struct str *rest, struct str delimiters)
{
    while (rest->len && str_find(delimiters, *rest->data))
        *rest = str_skip(*rest, 1);
    size_t len = 0;
    while (len < rest->len && !str_find(delimiters, rest->data[len]))
        len++;
    struct str token = str_take(*rest, len);
    *rest = str_skip(*rest, len);
    return token;
}

static bool has_pair(const struct note_set *set, struct str key, struct str value, struct buf *text)
{
    text->len = 0;
    buf_add(text, key);
    buf_add_char(text, ' ');
    buf_add(text, value);
    return text_set_has(set->texts, buf_str(text));
}

static bool wants(const struct note_set *set, const struct note *note, struct buf *text)
{
    bool found = text_set_has(set->texts, note->key) || has_pair(set, note->key, note->value, text);
    for (struct str rest = note->value, token;
         !found && set->delimiters.len && (token = cut_token(&rest, set->delimiters)).len;)
        found = has_pair(set, note->key, token, text);
    return found;
}

enum acl_answer note_set_test(const void *values, const struct facts *facts)
{
    const struct note_set *set = values;
    const struct note_list *list = notes_seen(facts);
    if (!set->texts || !facts->notes)
        return ACL_NO;
    struct buf text = {0};
    bool found = false;
    for (size_t i = 0; i < note_count(list) && !found; i++)
        found = wants(set, &list->items[i], &text);
    bool is_in_doubt = text.failed || facts->notes->lacks_some;
    buf_free(&text);
    return found ? ACL_YES : is_in_doubt ? ACL_FAILED : ACL_NO;
}

static const struct note_list *
pairs_of(const struct note_set *set, const struct annotation *annotation, const struct facts *facts)
{
    struct notes *notes = facts->notes;
    struct note_builder builder = {.notes = notes};
    struct buf expanded = {0};
    if (annotation->pattern)
        notes->expand(notes, annotation->pattern, facts, &expanded);
    notes->lacks_some |= expanded.failed;
    struct str rest = annotation->pattern ? buf_str(&expanded) : annotation->value;
    for (struct str token; (token = cut_token(&rest, set->delimiters)).len;)
        note_builder_add(&builder, annotation->key, token);
    buf_free(&expanded);
    return note_builder_end(&builder);
}

static enum acl_answer mark(const struct note_set *set, const struct facts *facts, bool lasts)
{
    if (!facts->notes || facts->is_anyones)
        return ACL_YES;
    for (const struct annotation *each = set->first; each; each = each->next) {
        const struct note_list *pairs = pairs_of(set, each, facts);
        notes_attach(facts, pairs, each->method);
        if (lasts)
            notes_attach_to_connection(facts->notes, pairs, each->method);
    }
    return ACL_YES;
}

enum acl_answer annotation_set_mark_request(const void *values, const struct facts *facts)
{
    return mark(values, facts, false);
}

enum acl_answer annotation_set_mark_client(const void *values, const struct facts *facts)
{
    return mark(values, facts, !facts->acl_cursor || facts->acl_cursor->marks_client);
}
