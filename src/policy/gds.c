/* gds: GreedyDual-Size (Cao and Irani, 1997). */
#include "policy/greedy_dual.h"

static double credit(const struct policy *policy, const struct record *record,
                     uint32_t references UNUSED)
{
    return cost_per_byte(policy, record, 1);
}

const struct policy_type policy_gds = {
    .info = {"gds", "Keeps recent objects whose misses cost the most per byte.",
             .uses_objective = true},
    GREEDY_DUAL(credit),
};
