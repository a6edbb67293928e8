/* lfuda: LFU with dynamic aging (Arlitt and others, 2000). */
#include "policy/greedy_dual.h"

static double credit(const struct policy *policy UNUSED, const struct record *record UNUSED,
                     uint32_t references)
{
    return references;
}

const struct policy_type policy_lfuda = {
    .info = {"lfuda", "Like lfu, but old counts lose their worth. Squid's heap LFUDA."},
    GREEDY_DUAL(credit),
};
