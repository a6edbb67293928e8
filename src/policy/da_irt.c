/* da-irt: objects referenced once leave first, then those with the longest mean time between
 * references. */
#include "policy/heap.h"

enum {
    HISTORY
};

struct state {
    uint64_t first; /* stamp */
    uint32_t references;
} PACKED;

static void refer(struct policy *policy UNUSED, const struct record *record, struct state *state)
{
    if (state->references == 0)
        state->first = record->stamp;
    state->references = one_more(state->references);
}

static double mean_interval(const struct record *record, const struct state *state)
{
    return seconds_between(state->first, record->stamp) / state->references;
}

/* An object that was referenced once has only its idle time to go by. */
static double value(const struct policy *policy, const struct record *record,
                    const struct state *state)
{
    double idle = idle_seconds(policy, record), irt = mean_interval(record, state);
    return (state->references == 1 ? 0.5 : 1) / (1 + MAX(idle, irt));
}

static void code_state(const struct policy *policy, struct codec *codec, struct state *state)
{
    state->first = codec_whole(codec, state->first, 0, policy->stamp);
    state->references = codec_whole(codec, state->references, 1, UINT32_MAX);
}

static bool leave(struct policy *policy, const struct record *record UNUSED,
                  struct state *state UNUSED, bool evicted UNUSED)
{
    return policy->spec.options[HISTORY] == HISTORY_PERFECT;
}

static uint64_t rank(const struct policy *policy UNUSED, const struct record *record,
                     const struct state *state)
{
    return state->references == 1 ? 0 : rank_of_real(-mean_interval(record, state));
}

const struct policy_type policy_da_irt = {
    .info = {"da-irt", "Evicts objects requested once, then those with the longest mean gap.",
             .needs_clock = true, .options = {[HISTORY] = HISTORY_OPTION}},
    .order = &heap_order,
    .state_size = sizeof(struct state),
    .enter = refer,
    .hit = refer,
    .leave = leave,
    .rank = rank,
    .value = value,
    .code_state = code_state,
};
