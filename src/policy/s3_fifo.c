/* s3-fifo (Yang and others, SOSP 2023). A newcomer waits in a small queue, a tenth of the bytes.
 * If it is hit twice there it moves to the main queue; if not, it leaves a ghost, and goes straight
 * to the main queue should it return. The main queue gives an object one more round for each hit,
 * up to three. The ghosts stand for as many bytes as the main queue may hold. */
#include "policy/type.h"

enum {
    SMALL,
    MAIN,
};

enum {
    SMALL_PARTS = 10,
    HITS_TO_PROMOTE = 2,
    MAX_HITS = 3,
};

struct state {
    union {
        uint64_t queued;     /* the stamp of when it last joined a queue */
        uint64_t ghost_size; /* in the history */
    } PACKED;
    uint8_t hits;
    uint8_t chain;
} PACKED;

struct shared {
    uint64_t ghost_bytes;
    uint64_t capacity; /* falls only as fast as bytes come in, so that a dip keeps the ghosts */
};

static void forget(struct policy *policy, uint64_t key UNUSED, const struct state *state)
{
    policy->shared->ghost_bytes -= state->ghost_size;
}

static void trim_ghosts(struct policy *policy, uint64_t size)
{
    struct shared *shared = policy->shared;
    shared->capacity = MAX(policy->capacity, shared->capacity - MIN(size, shared->capacity));
    while (shared->ghost_bytes > shared->capacity - shared->capacity / SMALL_PARTS)
        policy_forget(policy, memos_oldest(&policy->history));
}

static void enter(struct policy *policy, const struct record *record, struct state *state)
{
    bool had_ghost = state->chain == MAIN;
    if (had_ghost)
        forget(policy, record->key, state);
    state->queued = record->stamp;
    trim_ghosts(policy, record->size);
}

static void hit(struct policy *policy UNUSED, const struct record *record UNUSED,
                struct state *state)
{
    state->hits += state->hits < MAX_HITS;
}

static bool leave(struct policy *policy, const struct record *record, struct state *state,
                  bool evicted)
{
    if (!evicted || state->chain == MAIN)
        return false;
    *state = (struct state){.ghost_size = record->size, .chain = MAIN};
    policy->shared->ghost_bytes += record->size;
    return true;
}

static void link_object(struct policy *policy, struct queue *queue, policy_id id)
{
    unsigned chain = state_of(policy, id)->chain;
    chain_append(&queue->chains[chain], links_of(policy), id);
    queue->first_chain_bytes += chain == SMALL ? record_of(policy, id)->size : 0;
}

static void unlink_object(struct policy *policy, struct queue *queue, policy_id id)
{
    unsigned chain = state_of(policy, id)->chain;
    chain_remove(&queue->chains[chain], links_of(policy), id);
    queue->first_chain_bytes -= chain == SMALL ? record_of(policy, id)->size : 0;
}

static void renumber(struct policy *policy, struct queue *queue, policy_id from, policy_id to)
{
    chain_renumber(&queue->chains[state_of(policy, to)->chain], links_of(policy), from, to);
}

static void resized(struct policy *policy, struct queue *queue, policy_id id, uint64_t old_size)
{
    if (state_of(policy, id)->chain == SMALL)
        queue->first_chain_bytes += record_of(policy, id)->size - old_size;
}

static policy_id candidate(struct policy *policy, struct queue *queue)
{
    for (;;) {
        bool from_small = queue->chains[MAIN].oldest == NO_ID ||
                          queue->first_chain_bytes > (queue->used - 1) / SMALL_PARTS;
        policy_id id = queue->chains[from_small ? SMALL : MAIN].oldest;
        struct state *state = state_of(policy, id);
        if (state->hits < (from_small ? HITS_TO_PROMOTE : 1))
            return id;
        unlink_object(policy, queue, id);
        *state = (struct state){
            .queued = ++policy->stamp, .hits = from_small ? 0 : state->hits - 1, .chain = MAIN};
        link_object(policy, queue, id);
    }
}

static uint64_t position(const struct policy *policy, policy_id id)
{
    return state_of(policy, id)->queued;
}

static void code_state(const struct policy *policy UNUSED, struct codec *codec, struct state *state)
{
    state->queued = codec_whole(codec, state->queued, 0, UINT64_MAX);
    state->hits = codec_whole(codec, state->hits, 0, MAX_HITS);
    state->chain = codec_whole(codec, state->chain, SMALL, MAIN);
}

static void prepare(struct policy *policy)
{
    policy->shared->ghost_bytes = 0;
    for (struct memo_entry *entry = memos_oldest(&policy->history); entry;
         entry = memos_newer(&policy->history, entry)) {
        memo_of(entry)->chain = MAIN;
        policy->shared->ghost_bytes += memo_of(entry)->ghost_size;
    }
}

static const struct order by_queues = {
    .chained = true,
    .link = link_object,
    .unlink = unlink_object,
    .renumber = renumber,
    .resized = resized,
    .candidate = candidate,
    .position = position,
};

const struct policy_type policy_s3_fifo = {
    .info = {"s3-fifo", "Tries newcomers in a small queue, and keeps those that are hit there."},
    .order = &by_queues,
    .state_size = sizeof(struct state),
    .shared_size = sizeof(struct shared),
    .enter = enter,
    .hit = hit,
    .leave = leave,
    .forget = forget,
    .value = value_by_recency,
    .code_state = code_state,
    .prepare = prepare,
};
