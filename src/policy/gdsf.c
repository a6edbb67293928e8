/* gdsf: GreedyDual-Size-Frequency (Cherkasova, 1998). */
#include "policy/greedy_dual.h"

static double credit(const struct policy *policy, const struct record *record, uint32_t references)
{
    return cost_per_byte(policy, record, references);
}

const struct policy_type policy_gdsf = {
    .info = {"gdsf", "Like gds, but counts requests too. Squid's heap GDSF.",
             .uses_objective = true},
    GREEDY_DUAL(credit),
};
