/* Several policies, each at several sizes, on one trace. */
#pragma once

#include "sim/replay.h"

enum {
    COMPARISON_MAX_POLICIES = 64,
    COMPARISON_MAX_SIZES = 64,
    COMPARISON_MAX_THREADS = 256,
};

/* A larger cache is taken to be on a disk. */
#define COMPARISON_LARGEST_IN_MEMORY GB(1)

struct contender {
    char label[128];         /* "luv:half_life=1h" */
    struct policy_spec spec; /* with no type, `offline` */
};

struct cache_size {
    uint64_t bytes;
    double percent; /* of the trace's unique bytes; 0 if given in bytes */
};

struct comparison {
    const struct trace *trace;
    enum policy_objective objective;
    uint32_t warmup;
    uint64_t max_object;
    struct contender policies[COMPARISON_MAX_POLICIES];
    struct cache_size sizes[COMPARISON_MAX_SIZES];
    size_t policy_count, size_count;
    struct score scores[COMPARISON_MAX_POLICIES][COMPARISON_MAX_SIZES];
    bool wants_overall; /* then comparison_run fills the next too, from comparison_overall */
    struct score overall[COMPARISON_MAX_POLICIES][COMPARISON_MAX_SIZES];

    /* The daemon's configuration, held; or NULL. Then the sizes are those of its outermost tier. */
    const struct config *config;
    bool has_own_policies, has_own_sizes, has_own_objective; /* not from a configuration */
    struct class_run *class_runs;                            /* NULL if there are no classes */
};

/* How each measure is named, in the order of enum policy_objective. */
extern const struct measure {
    const char *title, *field, *meaning;
} measures[MEASURE_COUNT];

/* "lru,luv:half_life=1h,lru-k:k=3:retain=1h". "all" stands for every policy. */
MUST_CHECK bool comparison_add_policies(struct comparison *comparison, struct str list,
                                        struct error *error);

MUST_CHECK bool comparison_add_spec(struct comparison *comparison, const struct policy_spec *spec,
                                    struct error *error);

/* "1%,64MB" */
MUST_CHECK bool comparison_add_sizes(struct comparison *comparison, struct str list,
                                     struct error *error);

/* Turns percentages into bytes. If there are no sizes, picks round ones that suit the trace. */
void comparison_set_trace(struct comparison *comparison, const struct trace *trace);

/* Fills `scores`, the same for any number of threads. 0 threads means one for each core. */
MUST_CHECK bool comparison_run(struct comparison *comparison, size_t threads, struct error *error);

void comparison_free(struct comparison *comparison);

static inline bool comparison_has_disk(const struct comparison *comparison)
{
    return comparison->config && comparison->config->cache.disk.count;
}

static inline bool comparison_has_overall(const struct comparison *comparison)
{
    return !comparison->config && comparison->trace->pass_count;
}

/* One of its scores as a daemon would count it. If the log shows which tiers its hits came from,
 * that takes another replay, through the outermost with its bookkeeping. False if memory is short.
 */
MUST_CHECK bool comparison_overall(const struct comparison *comparison, size_t policy, size_t size,
                                   struct score *overall);

/* What the configuration gives its outermost tier. Its directories count as one. */
struct tier_plan comparison_configured_tier(const struct config *config);

/* One of its runs, without a `class_run`. */
struct replay comparison_replay(const struct comparison *comparison, size_t policy, size_t size);

static inline struct class_run *comparison_class_run(const struct comparison *comparison,
                                                     size_t policy, size_t size)
{
    struct class_run *runs = comparison->class_runs;
    return runs ? &runs[policy * comparison->size_count + size] : NULL;
}

static inline double comparison_ratio(const struct comparison *comparison, size_t policy,
                                      size_t size, enum policy_objective measure)
{
    return score_ratio(&comparison->scores[policy][size], measure);
}

/* Over all sizes. */
double comparison_mean(const struct comparison *comparison, size_t policy,
                       enum policy_objective measure);
