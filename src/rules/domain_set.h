/* Sets of host names. "example.com" is that host, "*.example.com" its subdomains, and
 * ".example.com" both. A search costs one hash for each label, however large the set. */
#pragma once

#include "rules/set.h"

struct domain_set;
extern const struct set_type domain_set_type;

/* `host` is in its canonical spelling. */
bool domain_set_has(const struct domain_set *set, struct str host);

/* The same, with the value that is nearest to `host`. */
bool domain_set_find(const struct domain_set *set, struct str host, struct set_match *match);

/* `name` lasts as long as the set. */
typedef void domain_fn(void *context, struct str name, bool has_subdomains);
void domain_set_each(const struct domain_set *set, domain_fn *visit, void *context);
