/* A fast path for regular expressions that only match a suffix, such as "(?i)\.(gif|jpe?g)$". They
 * are the commonest kind, and a few comparisons are several times faster than PCRE2. */
#pragma once

#include "base/buf.h"

/* A zeroed set is empty. `list` needs buf_free. */
struct suffixes {
    struct buf list;
    uint64_t last_bytes[4]; /* a bit for each byte that a match can end in */
};

/* False, with nothing added, if the expression is not of that kind, the set is full or memory is
 * short. */
bool suffixes_add_regex(struct suffixes *set, struct str regex, bool nocase, size_t label);

/* Sets `*label` to the one that the matching expression was added with. */
bool suffixes_match(const struct suffixes *set, struct str text, size_t *label);
