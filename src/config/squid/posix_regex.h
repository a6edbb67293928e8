/* POSIX extended regular expressions, as the GNU C library reads them, rewritten for PCRE2. */
#pragma once

#include "base/buf.h"
#include "base/diag.h"

enum {
    POSIX_REGEX_MAX_DEPTH = 100
};

/* Appends an expression that finds a match in the same texts, given the options of regex_set.h. */
MUST_CHECK bool posix_regex_to_pcre(struct str regex, bool ignore_case, struct buf *out,
                                    struct error *error);
