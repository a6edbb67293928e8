/* What counts as a hit, and what as saved. Every report takes its ratios from here. */
#pragma once

#include "report/counters.h"

/* Bytes are those sent to clients, with headers. The proxy's own pages are in no figure. */
struct traffic {
    uint64_t requests[OUTCOME_COUNT];
    uint64_t bytes[OUTCOME_COUNT];
};

struct traffic traffic_of(const struct counter_totals *totals);
struct traffic traffic_of_class(const struct counter_totals *totals, size_t class_id);

/* Each of these takes a traffic's `requests` or its `bytes`. The hits among the bytes are the
 * bandwidth saved. Lookups are hits and misses: all that the cache could have answered. */
uint64_t traffic_all(const uint64_t amounts[OUTCOME_COUNT]);
uint64_t traffic_hits(const uint64_t amounts[OUTCOME_COUNT]);
uint64_t traffic_lookups(const uint64_t amounts[OUTCOME_COUNT]);

/* Hits over lookups, from 0 to 1; NAN while there has been no lookup. */
double traffic_hit_ratio(const uint64_t amounts[OUTCOME_COUNT]);
