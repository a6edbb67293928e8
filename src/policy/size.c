/* size: the largest object leaves. */
#include "policy/heap.h"

static uint64_t rank(const struct policy *policy UNUSED, const struct record *record,
                     const struct state *state UNUSED)
{
    return POLICY_MAX_SIZE - record->size;
}

static double value(const struct policy *policy UNUSED, const struct record *record,
                    const struct state *state UNUSED)
{
    return 1 / (1 + (double)record->size);
}

const struct policy_type policy_size = {
    .info = {"size", "Evicts the largest object."},
    .order = &heap_order,
    .rank = rank,
    .value = value,
};
