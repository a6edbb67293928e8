/* The cache that a trace is played through: one policy, or the daemon's two tiers. */
#pragma once

#include "policy/policy.h"
#include "sim/parts.h"

enum tier_kind {
    TIER_MEMORY,
    TIER_DISK, /* or the only tier of a cache that stands for no daemon */
    TIER_COUNT,
};

struct tier_plan {
    struct policy_spec spec; /* with no type, there is no such tier */
    uint64_t size, max_object;
    bool is_charged; /* for bookkeeping, as the daemon's is, even without a configuration */
};

struct tier {
    struct tiers *tiers;
    struct tier_plan plan;
    bool *present;
    uint32_t count;
};

struct tiers {
    const struct trace *trace;
    struct tier items[TIER_COUNT];
    struct policy *policies[TIER_COUNT]; /* NULL for a tier that is absent */
    struct parts *parts;                 /* what the disk holds of objects that come in ranges */
    double *fetched;                     /* when each object was last fetched */
    bool failed;                         /* memory was short */
};

/* `tiers` must not move, and needs tiers_free even if it has `failed`. */
void tiers_init(struct tiers *tiers, const struct trace *trace,
                const struct tier_plan plans[TIER_COUNT]);
void tiers_free(struct tiers *tiers);

/* Stores what the log shows that its cache held from before, as far as that fits. */
void tiers_preload(struct tiers *tiers);

/* Returns whether it is a hit. */
bool tiers_serve(struct tiers *tiers, const struct trace_request *request);
