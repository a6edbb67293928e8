/* How a bump for more sites fits among the administrator's tls.rules. It must come first, to get
 * past a "splice all", and yet must overrule no exception and reach no other clients than are
 * bumped already. */
#pragma once

#include "base/buf.h"
#include "config/settings.h"

#define BUMP_RULES_ACL_PREFIX "advised-"

enum {
    BUMP_RULES_MAX = 64 /* with more in force, none is advised */
};

enum bump_prospect {
    BUMP_IS_IN_FORCE,
    BUMP_IS_RULED_OUT, /* or may be */
    BUMP_IS_POSSIBLE,
};

enum bump_prospect bump_rules_judge(const struct config *config, struct facts facts);

struct bump_rules {
    struct str rules[BUMP_RULES_MAX + 1];
    size_t count;
    bool failed; /* for want of memory */
};

/* The new rules for the ACL named `sites`, where a bump is possible. Their texts are in `arena`. */
struct bump_rules bump_rules_make(const struct config *config, struct str sites,
                                  struct arena *arena);
