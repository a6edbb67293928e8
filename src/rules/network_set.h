/* Sets of IP addresses: "10.0.0.1", "10.0.0.0/8", "10.0.0.0/255.0.0.0", "10.0.0.5-10.0.0.9", their
 * IPv6 forms, and "all", "ipv4" and "ipv6". A search takes O(log n). */
#pragma once

#include "net/address.h"
#include "rules/set.h"

struct network_set;
extern const struct set_type network_set_type;

bool network_set_has(const struct network_set *set, const struct address *address);

/* The same, with the widest value that has it, as an address, a prefix or a range. */
bool network_set_find(const struct network_set *set, const struct address *address,
                      struct set_match *match);

/* True only if `narrow` has values, and `wide` has them all. */
bool network_set_covers(const struct network_set *wide, const struct network_set *narrow);

/* True only if it has every address. */
bool network_set_has_all(const struct network_set *set);
