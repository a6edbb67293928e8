#include "policy/backward.h"

#include "policy/chained.h"

enum {
    TIME_BITS = 64 - STAMP_SHIFT
};

/* Set in the rank of an object that was referenced within `correlation`. Those objects are also
 * chained, in the order in which they will lose it. */
#define SHIELDED ((uint64_t)1 << 63)

static size_t k_of(const struct policy *policy)
{
    return (policy->state_size - sizeof(struct state)) / sizeof(uint64_t);
}

static const struct backward *member_of(const struct policy *policy)
{
    return policy->type->variant;
}

static bool is_correlated(const struct policy *policy, uint64_t stamp)
{
    return seconds_between(stamp, policy->stamp) <= policy->spec.options[CORRELATION];
}

static bool is_retained(const struct policy *policy, const struct state *state)
{
    double idle = seconds_between(state->times[k_of(policy) - 1] << STAMP_SHIFT, policy->stamp);
    return idle <= member_of(policy)->retention(policy, state->references);
}

static void count(const struct policy *policy, const struct record *record, struct state *state)
{
    for (size_t i = k_of(policy) - 1; i > 0; i--)
        state->times[i] = state->times[i - 1];
    state->times[0] = stamp_milliseconds(record->stamp);
    state->references = one_more(state->references);
}

void backward_enter(struct policy *policy, const struct record *record, struct state *state)
{
    if (!is_retained(policy, state))
        memset(state, 0, policy->state_size);
    count(policy, record, state);
}

void backward_hit(struct policy *policy, const struct record *record, struct state *state)
{
    if (!is_correlated(policy, policy->previous_stamp))
        count(policy, record, state);
}

bool backward_leave(struct policy *policy, const struct record *record, struct state *state,
                    bool evicted UNUSED)
{
    struct memo_entry *oldest = memos_oldest(&policy->history);
    if (oldest && !is_retained(policy, memo_of(oldest)))
        policy_forget(policy, oldest);
    state->times[k_of(policy) - 1] = stamp_milliseconds(record->stamp);
    return is_retained(policy, state);
}

uint64_t backward_rank(const struct policy *policy, const struct record *record,
                       const struct state *state)
{
    size_t k = k_of(policy);
    uint64_t level = member_of(policy)->level(policy, state->references);
    return (is_correlated(policy, record->stamp) ? SHIELDED : 0) | level << TIME_BITS |
           (state->references < k ? 0 : 1 + state->times[k - 1]);
}

uint64_t backward_since(const struct policy *policy, const struct record *record,
                        const struct state *state)
{
    size_t k = k_of(policy);
    return state->references < k ? record->stamp : state->times[k - 1] << STAMP_SHIFT;
}

double backward_value(const struct policy *policy, const struct record *record,
                      const struct state *state)
{
    return (1 + member_of(policy)->level(policy, state->references)) /
           (1 + seconds_between(backward_since(policy, record, state), policy->stamp));
}

void backward_code_state(const struct policy *policy, struct codec *codec, struct state *state)
{
    state->references = codec_whole(codec, state->references, 1, UINT32_MAX);
    for (size_t i = 0; i < k_of(policy); i++)
        state->times[i] = codec_whole(codec, state->times[i], 0, stamp_milliseconds(policy->stamp));
}

static bool is_shielded(const struct policy *policy, const struct queue *queue, policy_id id)
{
    return heap_items(queue)[record_of(policy, id)->slot].rank & SHIELDED;
}

static void drop_old_shields(struct policy *policy, struct queue *queue)
{
    for (policy_id id; (id = queue->chains->oldest) != NO_ID &&
                       !is_correlated(policy, record_of(policy, id)->stamp);) {
        chained_unlink(policy, queue, id);
        heap_rerank(policy, queue, id);
    }
}

static void link_object(struct policy *policy, struct queue *queue, policy_id id)
{
    drop_old_shields(policy, queue);
    heap_link(policy, queue, id);
    if (is_shielded(policy, queue, id))
        chained_link(policy, queue, id);
}

static void unlink_object(struct policy *policy, struct queue *queue, policy_id id)
{
    if (is_shielded(policy, queue, id))
        chained_unlink(policy, queue, id);
    heap_unlink(policy, queue, id);
}

static void renumber(struct policy *policy, struct queue *queue, policy_id from, policy_id to)
{
    if (is_shielded(policy, queue, to))
        chained_renumber(policy, queue, from, to);
    heap_renumber(policy, queue, from, to);
}

static void touched(struct policy *policy, struct queue *queue, policy_id id)
{
    if (is_shielded(policy, queue, id))
        chained_unlink(policy, queue, id);
    heap_rerank(policy, queue, id);
    chained_link(policy, queue, id);
    drop_old_shields(policy, queue);
}

static policy_id candidate(struct policy *policy, struct queue *queue)
{
    drop_old_shields(policy, queue);
    return heap_lowest(policy, queue);
}

static uint64_t rank(const struct policy *policy, policy_id id)
{
    return backward_rank(policy, record_of(policy, id), state_of(policy, id));
}

const struct order backward_order = {
    .chained = true,
    .item_size = sizeof(struct heap_item),
    .link = link_object,
    .unlink = unlink_object,
    .renumber = renumber,
    .touched = touched,
    .candidate = candidate,
    .rank = rank,
};
