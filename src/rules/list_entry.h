/* Which entry of which list has made a condition hold. This searches the lists again, so it is for
 * refusals, and costs other requests nothing. */
#pragma once

#include "rules/condition.h"

enum {
    LIST_ENTRY_MAX_LEN = 256 /* a longer one is cut */
};

/* Zeroed, there is none. */
struct list_entry {
    struct str list; /* a file, a URL or an ACL's name; it lives as long as the rules */
    struct str value;
    bool is_about_client;
};

/* For a condition that holds. Of several ACLs the last has the word, as for an error page, but one
 * about what was asked for comes before one about the client. `value` is put in `arena`. */
struct list_entry list_entry_find(const struct condition *condition, const struct facts *facts,
                                  struct arena *arena);
