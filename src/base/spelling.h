/* Looking a word up among the valid ones, so that an error can say which was probably meant. */
#pragma once

#include "base/diag.h"
#include "base/str.h"

/* Starts zeroed but for `given`. */
struct spelling {
    struct str given;
    struct str nearest; /* empty while nothing is near enough */
    size_t distance;
    char valid[400];
    size_t valid_len;
};

/* Whether `candidate` is the given word, in any letter case. If not, takes note of it. */
bool spelling_try(struct spelling *spelling, struct str candidate);

/* Says that the word is an unknown `what`, and names the nearest candidate or else lists them.
 * Returns false. */
bool spelling_error(const struct spelling *spelling, const char *what, struct error *error);
