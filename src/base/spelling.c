#include "base/spelling.h"

#include <stdio.h>

static void add_to_list(struct spelling *spelling, struct str word)
{
    size_t room = sizeof spelling->valid - spelling->valid_len;
    bool fits = word.len + sizeof ", , ..." <= room;
    int len = snprintf(spelling->valid + spelling->valid_len, room, "%s%.*s",
                       spelling->valid_len ? ", " : "", STR_ARG(fits ? word : STR("...")));
    spelling->valid_len += fits ? (size_t)len : room;
}

bool spelling_try(struct spelling *spelling, struct str candidate)
{
    if (str_equal_nocase(spelling->given, candidate))
        return true;
    size_t distance = str_distance(spelling->given, candidate);
    bool is_near = distance <= (MAX(spelling->given.len, candidate.len) + 1) / 3;
    if (is_near && (!spelling->nearest.len || distance < spelling->distance)) {
        spelling->nearest = candidate;
        spelling->distance = distance;
    }
    add_to_list(spelling, candidate);
    return false;
}

bool spelling_error(const struct spelling *spelling, const char *what, struct error *error)
{
    struct str given = str_take(spelling->given, 100);
    if (spelling->nearest.len)
        return error_set(error, "unknown %s \"%.*s\"; did you mean \"%.*s\"?", what, STR_ARG(given),
                         STR_ARG(spelling->nearest));
    return error_set(error, "unknown %s \"%.*s\"; the choices are %s", what, STR_ARG(given),
                     spelling->valid);
}
