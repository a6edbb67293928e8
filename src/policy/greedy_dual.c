#include "policy/greedy_dual.h"

#define MAX_FLOOR 1e100

static double credit(const struct policy *policy, const struct record *record,
                     const struct state *state)
{
    const struct greedy_dual *member = policy->type->variant;
    return member->credit(policy, record, state->references);
}

void greedy_dual_refer(struct policy *policy, const struct record *record UNUSED,
                       struct state *state)
{
    state->floor = policy->shared->floor;
    state->references = one_more(state->references);
}

bool greedy_dual_leave(struct policy *policy, const struct record *record, struct state *state,
                       bool evicted)
{
    if (evicted) {
        double rank = state->floor + credit(policy, record, state);
        policy->shared->floor = MAX(policy->shared->floor, rank);
    }
    return false;
}

uint64_t greedy_dual_rank(const struct policy *policy, const struct record *record,
                          const struct state *state)
{
    return rank_of_real(state->floor + credit(policy, record, state));
}

double greedy_dual_value(const struct policy *policy, const struct record *record,
                         const struct state *state)
{
    return credit(policy, record, state) * value_by_recency(policy, record, state);
}

void greedy_dual_code_state(const struct policy *policy UNUSED, struct codec *codec,
                            struct state *state)
{
    state->floor = codec_real(codec, state->floor, 0, MAX_FLOOR);
    state->references = codec_whole(codec, state->references, 1, UINT32_MAX);
}

void greedy_dual_code_shared(struct codec *codec, struct shared *shared)
{
    shared->floor = codec_real(codec, shared->floor, 0, MAX_FLOOR);
}

void greedy_dual_adopt(const struct policy *policy, const struct policy *old, struct state *state)
{
    double shifted = state->floor - old->shared->floor + policy->shared->floor;
    state->floor = MAX(shifted, 0);
}
