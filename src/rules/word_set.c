#include "rules/word_set.h"

#include <ctype.h>

struct word_set {
    struct buf words; /* a space follows each */
};

static bool add_with(struct word_set *set, struct str value, struct str marks, struct error *error)
{
    for (size_t i = 0; i < value.len; i++)
        if (!isalnum((unsigned char)value.data[i]) && !str_find(marks, value.data[i]))
            return error_set(error, "\"%.*s\" is not a single word", STR_ARG(str_take(value, 100)));
    buf_add(&set->words, value);
    buf_add_char(&set->words, ' ');
    return !set->words.failed || error_set(error, "out of memory");
}

static bool add(void *set, struct str value, struct error *error)
{
    return add_with(set, value, STR("-_.+"), error);
}

static bool add_name(void *set, struct str value, struct error *error)
{
    return add_with(set, value, STR("-_.+:[]*"), error);
}

const struct set_type word_set_type = {sizeof(struct word_set), add, NULL, set_free_buf, NULL};
const struct set_type name_set_type = {sizeof(struct word_set), add_name, NULL, set_free_buf, NULL};

bool word_set_has(const struct word_set *set, struct str word)
{
    for (struct str rest = buf_str(&set->words); rest.len;)
        if (str_equal_nocase(str_cut(&rest, ' '), word))
            return true;
    return false;
}

bool word_set_covers(const struct word_set *wide, const struct word_set *narrow)
{
    for (struct str rest = buf_str(&narrow->words); rest.len;)
        if (!word_set_has(wide, str_cut(&rest, ' ')))
            return false;
    return narrow->words.len > 0;
}
