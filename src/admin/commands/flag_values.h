/* Values of flags that several commands take. Each function leaves its result alone if the flag was
 * not given, and names the flag in an error. */
#pragma once

#include "admin/commands/command.h"
#include "net/address.h"

/* A whole number from 1, or "all" for SIZE_MAX. */
MUST_CHECK bool flag_read_count(const struct invocation *call, enum flag flag, size_t *count,
                                struct error *error);

/* The place of the value among the first `count` of `words`. */
MUST_CHECK bool flag_read_word(const struct invocation *call, enum flag flag,
                               const char *const *words, size_t count, size_t *choice,
                               struct error *error);

MUST_CHECK bool flag_read_client(const struct invocation *call, struct address *client,
                                 struct error *error);
