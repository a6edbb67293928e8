/* Why bytes cross the uplink, and what is said of each cause. */
#pragma once

#include "base/str.h"

enum cause {
    /* These have a cure in YAML. */
    CAUSE_NO_PRESET, /* or no bump for its sites */
    CAUSE_UNLISTED_MIRROR,
    CAUSE_NOT_BUMPED,
    CAUSE_TOO_LARGE,
    CAUSE_PARTS,
    CAUSE_EVICTED,
    CAUSE_RESTARTED,
    CAUSE_VERSIONED_FILES,
    CAUSE_NO_LIFETIME,
    CAUSE_RELOADS,
    CAUSE_SIGNED_LINKS,

    /* Tunnels that should stay as they are. */
    CAUSE_PERSONAL_SITE,
    CAUSE_PINNING_SITE,
    CAUSE_STREAMING_SITE,
    CAUSE_REFUSED_CERTIFICATE,
    CAUSE_BEYOND_CA,
    CAUSE_SPLICED_BY_RULE,
    CAUSE_NOT_HTTPS,
    CAUSE_NOT_DOWNLOADS,

    /* Misses that no setting should turn into hits. */
    CAUSE_FIRST_FETCH,
    CAUSE_CHANGED,
    CAUSE_PRIVATE,
    CAUSE_CREDENTIALS,
    CAUSE_NO_STORE,
    CAUSE_CLIENT_NO_STORE,
    CAUSE_STREAM,
    CAUSE_METHOD,
    CAUSE_FAILED,
    CAUSE_FORBIDDEN,
    CAUSE_VARIANTS,
    CAUSE_DYNAMIC,
    CAUSE_EXPIRED,
    CAUSE_QUERIES,
    CAUSE_HIDDEN_QUERIES,
    CAUSE_OTHER_HOSTS,
    CAUSE_WEAK_PARTS,
    CAUSE_LARGE_PARTS,
    CAUSE_OWN_RULE,
    CAUSE_SLOW_DISK,
    CAUSE_FULL_FILE_SYSTEM,
    CAUSE_BEYOND_GROWTH,
    CAUSE_GONE,
    CAUSE_OTHER,
    CAUSE_COVERED,
    CAUSE_UNJUDGED,
    CAUSE_COUNT,
};

static inline bool cause_has_yaml(enum cause cause)
{
    return cause <= CAUSE_SIGNED_LINKS;
}

static inline bool cause_is_of_storage(enum cause cause)
{
    return cause >= CAUSE_TOO_LARGE && cause <= CAUSE_RESTARTED;
}

static inline bool cause_is_of_freshness(enum cause cause)
{
    return cause >= CAUSE_VERSIONED_FILES && cause <= CAUSE_RELOADS;
}

/* What a record's `not_stored` says by itself. An empty one gives CAUSE_FIRST_FETCH. */
enum cause cause_of_refusal(struct str not_stored);

/* Any member may be NULL for a cause that has YAML: its remedy then words it. */
struct cause_words {
    const char *title, *cause, *cure, *caveat;
};

const struct cause_words *cause_words(enum cause cause);
