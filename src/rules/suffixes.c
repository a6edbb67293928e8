#include "rules/suffixes.h"

#include <ctype.h>

enum {
    MAX_SUFFIX_LEN = 30,
    MAX_SPELLINGS = 64, /* of one expression */
    MAX_SUFFIXES = 256, /* they are compared in turn, so a longer list is better off indexed */
};

struct suffix {
    char text[MAX_SUFFIX_LEN];
    uint8_t len;
    bool nocase;
    size_t label;
};

/* Every text that the expression matches up to here. */
struct spellings {
    struct suffix items[MAX_SPELLINGS];
    size_t count;
};

static bool take_literal(struct str *rest, char *literal)
{
    bool escaped = rest->len > 1 && rest->data[0] == '\\';
    if (!rest->len)
        return false;
    unsigned char c = (unsigned char)rest->data[escaped];
    if (c > '~' || !(escaped ? ispunct(c) : isalnum(c) || str_find(STR("/-_=,~"), (char)c)))
        return false;
    *literal = (char)c;
    *rest = str_skip(*rest, 1 + escaped);
    return true;
}

static bool add_all(struct spellings *to, const struct spellings *from)
{
    if (to->count + from->count > MAX_SPELLINGS)
        return false;
    memcpy(to->items + to->count, from->items, from->count * sizeof *from->items);
    to->count += from->count;
    return true;
}

/* Reads literals, each of which may be followed by "?". False only if a limit is met. */
static bool take_literals(struct str *rest, struct spellings *spellings)
{
    for (char c; take_literal(rest, &c);) {
        struct spellings without = *spellings;
        for (struct suffix *s = spellings->items; s < spellings->items + spellings->count; s++) {
            if (s->len == MAX_SUFFIX_LEN)
                return false;
            s->text[s->len++] = c;
        }
        if (str_cut_prefix(rest, STR("?")) && !add_all(spellings, &without))
            return false;
    }
    return true;
}

/* Reads "a|b|c)". */
static bool take_choices(struct str *rest, struct spellings *spellings)
{
    struct spellings before = *spellings;
    spellings->count = 0;
    do {
        struct spellings choice = before;
        if (!take_literals(rest, &choice) || !add_all(spellings, &choice))
            return false;
    } while (str_cut_prefix(rest, STR("|")));
    return str_cut_prefix(rest, STR(")"));
}

static bool spell_out(struct str rest, struct spellings *spellings)
{
    while (take_literals(&rest, spellings)) {
        if (!str_cut_prefix(&rest, STR("(?:")) && !str_cut_prefix(&rest, STR("(")))
            return str_equal(rest, STR("$"));
        if (!take_choices(&rest, spellings))
            break;
    }
    return false;
}

static void allow_last(struct suffixes *set, int byte)
{
    set->last_bytes[byte / 64] |= (uint64_t)1 << byte % 64;
}

bool suffixes_add_regex(struct suffixes *set, struct str regex, bool nocase, size_t label)
{
    if (set->list.len >= MAX_SUFFIXES * sizeof(struct suffix))
        return false;
    nocase |= str_cut_prefix(&regex, STR("(?i)"));
    struct spellings spellings = {.items = {{.nocase = nocase, .label = label}}, .count = 1};
    if (!spell_out(regex, &spellings) || !buf_reserve(&set->list, sizeof spellings.items))
        return false;
    for (size_t i = 0; i < spellings.count; i++)
        if (!spellings.items[i].len)
            return false;
    for (const struct suffix *s = spellings.items; s < spellings.items + spellings.count; s++) {
        allow_last(set, tolower((unsigned char)s->text[s->len - 1]));
        allow_last(set, toupper((unsigned char)s->text[s->len - 1]));
        buf_add_bytes(&set->list, s, sizeof *s);
    }
    return true;
}

static bool ends_in(struct str text, const struct suffix *suffix)
{
    if (suffix->len > text.len)
        return false;
    const char *tail = text.data + text.len - suffix->len;
    for (size_t i = suffix->len; i--;)
        if (suffix->nocase ? ascii_lower(tail[i]) != ascii_lower(suffix->text[i])
                           : tail[i] != suffix->text[i])
            return false;
    return true;
}

bool suffixes_match(const struct suffixes *set, struct str text, size_t *label)
{
    unsigned char last = text.len ? (unsigned char)text.data[text.len - 1] : 0;
    if (!(set->last_bytes[last / 64] >> last % 64 & 1))
        return false;
    const struct suffix *items = (const struct suffix *)set->list.data;
    for (size_t i = 0; i < set->list.len / sizeof *items; i++) {
        if (ends_in(text, &items[i])) {
            *label = items[i].label;
            return true;
        }
    }
    return false;
}
