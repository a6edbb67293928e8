/* Which freshness rule applies to a request. */
#pragma once

#include "rules/facts.h"

struct http_refresh_rule;
struct refresh_list;

/* The first rule that matches, or NULL. Settle the facts first: if an earlier rule cannot be
 * decided, none applies. */
const struct http_refresh_rule *refresh_find(const struct refresh_list *list,
                                             const struct facts *facts);
