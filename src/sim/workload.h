/* Synthetic requests: the Zipf workload of Zheng's thesis, and patterns that defeat one policy or
 * another. The same settings and seed always give the same requests. */
#pragma once

#include "base/diag.h"

#define WORKLOAD_MAX_OBJECTS 100000000u

enum pattern {
    PATTERN_ZIPF,    /* independent draws, object i with weight 1/i^zipf */
    PATTERN_SHIFT,   /* the same, over new objects in each phase */
    PATTERN_SCAN,    /* the same, with a run of never-repeated objects between phases */
    PATTERN_LOOP,    /* all objects in order, again and again */
    PATTERN_RECENCY, /* the i-th most recently used object, with weight 1/i^zipf */
    PATTERN_COUNT,
};

struct workload_settings {
    enum pattern pattern;
    uint64_t requests, objects, phases;
    double zipf;
    double one_timers; /* the share of `objects` that are requested once and never again */
    uint64_t median_size, mean_size;
};

struct workload_object {
    uint64_t number, size;
    double fetch_seconds;
};

/* False if the settings contradict each other. */
MUST_CHECK bool workload_check(const struct workload_settings *settings, struct error *error);

/* For settings that passed the check. NULL when memory is short. */
MUST_CHECK struct workload *workload_new(const struct workload_settings *settings, uint64_t seed);
void workload_free(struct workload *workload);

/* How many more times workload_next may be called. */
uint64_t workload_remaining(const struct workload *workload);
struct workload_object workload_next(struct workload *workload);

/* Uniform between 0 and 1, and never either. */
double workload_uniform(uint64_t *random);
