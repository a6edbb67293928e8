/* The yardstick: a cache that knows the future. It gives up whichever object has the largest
 * distance to its next request, times its size, over the cost of a miss. The true optimum is
 * NP-hard when sizes differ, so this is a very good policy and not a bound. */
#pragma once

#include "policy/policy.h"
#include "sim/trace.h"

/* Borrows `trace`. NULL when memory is short. */
MUST_CHECK struct offline *offline_new(const struct trace *trace, enum policy_objective objective,
                                       uint64_t capacity);
void offline_free(struct offline *offline);

/* Returns whether the request is a hit. Indexes must rise, and an object's requests are either
 * all passed or all left out. */
bool offline_request(struct offline *offline, uint32_t index);
