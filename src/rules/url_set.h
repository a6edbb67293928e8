/* Sets of URL prefixes, as in squidGuard's and UT1's `urls` files: "example.com/games" is that path
 * and all below it. The scheme, the port, letter case and a first label such as "www" do not count.
 * With a dot in front, an entry holds for subdomains too. */
#pragma once

#include "rules/set.h"

enum {
    URL_SET_MAX_PATH_LEN = 2048 /* of an entry, with its query */
};

struct url_set;
extern const struct set_type url_set_type;

/* `host` is in its canonical spelling. `path` has its query, and is empty for a tunnel. */
bool url_set_has(const struct url_set *set, struct str host, struct str path);

/* The same, with the value in its one spelling. `match` may be NULL. */
bool url_set_find(const struct url_set *set, struct str host, struct str path,
                  struct set_match *match);
