/* The running proxy, as far as advice must fit it. */
#pragma once

#include "config/settings.h"
#include "proxy/tls/bump_failures.h"

struct proxy;
struct config_generation;
struct authority;

/* What the cache holds under a key. */
struct stored_copy {
    bool exists, varies;
    struct http_freshness freshness;
};

struct situation {
    const struct config *config;
    const struct authority *authority; /* NULL without tls.ca */
    const struct bump_failure *refusals;
    size_t refusal_count;
    usec_t started; /* by the wall clock */

    /* Of the disk tier, or of the memory tier if that is the only one. */
    uint64_t size, used;
    bool lacks_space; /* its file systems allow less than is configured */

    /* The part of the bytes missed that what-if would have saved, were that tier larger. */
    bool knows_gains;
    double gain_if_twice, gain_if_four_times;

    /* It may wait for a disk. */
    struct stored_copy (*find_copy)(const struct situation *situation, struct str key);
    struct store *store;
    struct history *history;
};

/* Waits for nothing. It holds the generation until `arena` is cleared, so it may go to another
 * thread with that. NULL if memory is short. */
MUST_CHECK struct situation *situation_take(const struct proxy *proxy,
                                            struct config_generation *generation,
                                            struct arena *arena);

/* Whether the last tier is too full to take `bytes` more without evicting. */
bool situation_is_short_of(const struct situation *situation, uint64_t bytes);

/* Whether what-if finds that a larger tier would save enough to speak of. */
bool situation_gains_by_growing(const struct situation *situation);

/* The largest response that some tier takes. */
uint64_t situation_max_object(const struct situation *situation);
