/* luv: Least Unified Value. Each reference is worth cost/size, and its worth halves with every
 * half-life. All worths decay alike, so their logarithms as of the epoch keep their order for
 * ever, and cannot overflow. */
#include "policy/heap.h"

#include <math.h>

enum {
    HALF_LIFE,
    HISTORY
};

#define MAX_LOG_SUM 1e14
#define LOWEST_LOG_VALUE (-900) /* leaves room for a weight before a double underflows */

struct state {
    double log_sum; /* log2 of the sum of 2^(time of reference / half-life); 0 before the first */
} PACKED;

/* From 1, so that no sum's logarithm is 0. */
static double half_lives(const struct policy *policy, uint64_t stamp)
{
    return 1 + stamp_seconds(stamp) / policy->spec.options[HALF_LIFE];
}

static void refer(struct policy *policy, const struct record *record, struct state *state)
{
    double now = half_lives(policy, record->stamp);
    state->log_sum = state->log_sum
                         ? fmax(now, state->log_sum) + log2(1 + exp2(-fabs(state->log_sum - now)))
                         : now;
}

static bool leave(struct policy *policy, const struct record *record UNUSED,
                  struct state *state UNUSED, bool evicted UNUSED)
{
    return policy->spec.options[HISTORY] == HISTORY_PERFECT;
}

static double log_worth(const struct policy *policy, const struct record *record,
                        const struct state *state)
{
    return log2(cost_per_byte(policy, record, 1)) + state->log_sum;
}

static uint64_t rank(const struct policy *policy, const struct record *record,
                     const struct state *state)
{
    return rank_of_real(log_worth(policy, record, state));
}

static double value(const struct policy *policy, const struct record *record,
                    const struct state *state)
{
    return exp2(fmax(log_worth(policy, record, state) - half_lives(policy, policy->stamp),
                     LOWEST_LOG_VALUE));
}

static void code_state(const struct policy *policy UNUSED, struct codec *codec, struct state *state)
{
    state->log_sum = codec_real(codec, state->log_sum, 1, MAX_LOG_SUM);
}

const struct policy_type policy_luv = {
    .info = {"luv", "Sums an object's requests, each fading with age, times its cost per byte.",
             .needs_clock = true, .uses_objective = true,
             .options =
                 {
                     [HALF_LIFE] = {"half_life", "1h", "How soon a request loses half its worth.",
                                    POLICY_OPTION_DURATION, 0.001, LONGEST_OPTION},
                     [HISTORY] = HISTORY_OPTION,
                 }},
    .order = &heap_order,
    .state_size = sizeof(struct state),
    .enter = refer,
    .hit = refer,
    .leave = leave,
    .rank = rank,
    .value = value,
    .code_state = code_state,
};
