#include "policy/greedy_dual.h"

#define MAX_FLOOR 1e100

static double credit(const struct policy *policy, const struct record *record,
                     const struct state *state)
{
    const struct greedy_dual *member = policy->type->variant;
    return member->credit(policy, record, state->references);
}

static double *floor_of(struct policy *policy, const struct record *record)
{
    return &policy->shared->floors[queue_of(policy, record) - policy->queues];
}

void greedy_dual_refer(struct policy *policy, const struct record *record, struct state *state)
{
    state->floor = *floor_of(policy, record);
    state->references = one_more(state->references);
}

bool greedy_dual_leave(struct policy *policy, const struct record *record, struct state *state,
                       bool evicted)
{
    if (evicted) {
        double rank = state->floor + credit(policy, record, state);
        policy->shared->floor = MAX(policy->shared->floor, rank);
        *floor_of(policy, record) = MAX(*floor_of(policy, record), rank);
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

/* A queue's floor is at least what its objects last saw. */
void greedy_dual_prepare(struct policy *policy)
{
    struct shared *shared = policy->shared;
    memset(shared->floors, 0, sizeof shared->floors);
    if (policy->queue_count == 1)
        shared->floors[0] = shared->floor;
    for (policy_id id = 0; (id = present_from(policy, id)) != NO_ID; id++) {
        double *lowest = floor_of(policy, record_of(policy, id));
        *lowest = MAX(*lowest, state_of(policy, id)->floor);
    }
}

void greedy_dual_adopt(const struct policy *policy, const struct policy *old, struct state *state)
{
    double shifted = state->floor - old->shared->floor + policy->shared->floor;
    state->floor = MAX(shifted, 0);
}
