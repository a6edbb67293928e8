/* weblru2: lru-k with K=2 within levels of frequency. The lowest level leaves first, and a higher
 * one is remembered for longer. */
#include "policy/backward.h"

enum {
    LEVEL = BACKWARD_OPTIONS
};

static uint32_t level(const struct policy *policy, uint32_t references)
{
    static const uint32_t bases[] = {2, 5, 10}; /* as the option's choices */
    size_t choice = (size_t)policy->spec.options[LEVEL];
    if (choice == COUNT_OF(bases))
        return MIN(references, MAX_LEVEL);
    uint32_t logarithm = 0;
    for (uint64_t power = bases[choice]; power <= references; power *= bases[choice])
        logarithm++;
    return logarithm;
}

static double retention(const struct policy *policy, uint32_t references)
{
    return policy->spec.options[RETAIN] * level(policy, references);
}

const struct policy_type policy_weblru2 = {
    .info = {"weblru2", "Like lru-k with K=2, but keeps often requested objects longer.",
             .needs_clock = true,
             .options =
                 {
                     [CORRELATION] = CORRELATION_OPTION,
                     [RETAIN] = {"retain", "200s",
                                 "How long an evicted object's history lasts, per level.",
                                 POLICY_OPTION_DURATION, 0, LONGEST_OPTION},
                     [LEVEL] = {"level", "log2", "How a count of requests becomes a level.",
                                POLICY_OPTION_CHOICE,
                                .choices = {"log2", "log5", "log10", "linear"}},
                 }},
    BACKWARD(level, retention),
    .state_size = BACKWARD_STATE_SIZE(2),
};
