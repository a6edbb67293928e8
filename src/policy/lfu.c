/* lfu: the object with the fewest references leaves. perfect-lfu also counts those of its earlier
 * stays. */
#include "policy/heap.h"

struct state {
    uint32_t references;
};

static void count(struct policy *policy UNUSED, const struct record *record UNUSED,
                  struct state *state)
{
    state->references = one_more(state->references);
}

static bool remember(struct policy *policy UNUSED, const struct record *record UNUSED,
                     struct state *state UNUSED, bool evicted UNUSED)
{
    return true;
}

static uint64_t rank(const struct policy *policy UNUSED, const struct record *record UNUSED,
                     const struct state *state)
{
    return state->references;
}

static double value(const struct policy *policy UNUSED, const struct record *record UNUSED,
                    const struct state *state)
{
    return state->references;
}

static void code_state(const struct policy *policy UNUSED, struct codec *codec, struct state *state)
{
    state->references = codec_whole(codec, state->references, 1, UINT32_MAX);
}

#define BY_FREQUENCY                                                                        \
    .order = &heap_order, .state_size = sizeof(struct state), .enter = count, .hit = count, \
    .rank = rank, .value = value, .code_state = code_state

const struct policy_type policy_lfu = {
    .info = {"lfu", "Evicts the object with the fewest requests since it was stored."},
    BY_FREQUENCY,
};

const struct policy_type policy_perfect_lfu = {
    .info = {"perfect-lfu", "Like lfu, but remembers the counts of evicted objects."},
    BY_FREQUENCY,
    .leave = remember,
};
