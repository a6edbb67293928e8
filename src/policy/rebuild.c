/* Switching, saving and loading. A change is built in a second policy, which takes the place of
 * the first only once it is whole, so a failure changes nothing.
 *
 * Saved state, version 2, in the numbers of codec.h:
 *
 *   "webcache policy" NUL, version, policy name NUL, objective, option count, options,
 *   stamp, sampler's seed, history limit, the policy's shared data,
 *   object count, and for each: key, stamp, expiry, state;
 *   history count, and for each, oldest first: key, state;
 *   hash_stable of all the above.
 *
 * Version 1 has no expiry, and nothing of auto's safety net or of clumps. */
#include "policy/type.h"

#include "base/hash.h"
#include "base/mem.h"

#include <float.h>
#include <stdlib.h>

enum {
    FORMAT_VERSION = 2,
    CHECKSUM_SIZE = 8,
    BATCH_SIZE = 32,
};

#define MAX_STAMP (UINT64_MAX / 2)

struct state_copy {
    _Alignas(8) char bytes[MAX_STATE_SIZE];
};

struct loaded {
    uint64_t key, stamp;
    uint32_t expires;
    struct state_copy state;
};

struct placing {
    uint64_t position;
    policy_id id;
};

/* A policy with the records of `old`, but with no states yet and nothing in its queues. */
static struct policy *copy_records(const struct policy *old, const struct policy_spec *spec)
{
    struct policy *policy = policy_new(spec, old->capacity, old->evict, old->context);
    if (!policy || (old->id_limit && !policy_reserve_id(policy, old->id_limit - 1))) {
        policy_free(policy);
        return NULL;
    }
    for (policy_id id = 0; id < old->id_limit; id++)
        *record_of(policy, id) = *record_of(old, id);
    policy->stamp = old->stamp;
    policy->wall = old->wall;
    policy->lead = old->lead;
    policy->history_budget = old->history_budget;
    policy->sample = old->sample;
    memcpy(policy->spaces, old->spaces, sizeof old->spaces);
    policy->queue_count = old->queue_count;
    for (unsigned i = 0; i < old->queue_count; i++)
        policy->queues[i].weight = old->queues[i].weight;
    return policy;
}

static int compare_placings(const void *left, const void *right)
{
    const struct placing *a = left, *b = right;
    if (a->position != b->position)
        return a->position < b->position ? -1 : 1;
    return a->id < b->id ? -1 : 1;
}

/* The `count` present objects, by `position` or else from least to most recently used. */
static struct placing *sort_objects(const struct policy *policy, size_t count,
                                    uint64_t (*position)(const struct policy *, policy_id))
{
    struct placing *placings = mem_resize(NULL, count, sizeof *placings), *next = placings;
    if (!placings)
        return NULL;
    for (policy_id id = 0; (id = present_from(policy, id)) != NO_ID; id++)
        *next++ =
            (struct placing){position ? position(policy, id) : record_of(policy, id)->stamp, id};
    qsort(placings, count, sizeof *placings, compare_placings);
    return placings;
}

/* The states are zeroed, as in any new record. */
static bool start_states(struct policy *policy, size_t count)
{
    struct placing *placings = sort_objects(policy, count, NULL);
    if (!placings)
        return false;
    for (const struct placing *at = placings; policy->type->enter && at < placings + count; at++)
        policy->type->enter(policy, record_of(policy, at->id), state_of(policy, at->id));
    mem_free(placings);
    return true;
}

static bool link_all(struct policy *policy, size_t count)
{
    if (policy->type->prepare)
        policy->type->prepare(policy);
    struct placing *placings = sort_objects(policy, count, policy->type->order->position);
    if (!placings)
        return false;
    size_t done = 0;
    while (done < count &&
           policy_reserve_slot(policy, queue_of(policy, record_of(policy, placings[done].id))))
        policy_link(policy, placings[done++].id);
    mem_free(placings);
    return done == count;
}

/* Frees `fresh`, having first moved it into `policy` if it has its states and can be linked. */
static bool take_over(struct policy *policy, struct policy *fresh, bool has_states)
{
    bool whole = has_states && link_all(fresh, policy->count);
    if (whole) {
        struct policy old = *policy;
        *policy = *fresh;
        *fresh = old;
        policy->ghosts = old.ghosts;
        fresh->ghosts = NULL;
    }
    policy_free(fresh);
    return whole;
}

static bool states_carry_over(const struct policy_spec *from, const struct policy_spec *to)
{
    struct policy_spec same = *from;
    if (to->type->state_suits_any_objective || !to->type->info.uses_objective)
        same.objective = to->objective;
    return policy_spec_equal(&same, to);
}

static bool copy_states(struct policy *policy, const struct policy *old)
{
    memcpy(policy->shared, old->shared, old->type->shared_size);
    for (policy_id id = 0; (id = present_from(policy, id)) != NO_ID; id++)
        memcpy(state_of(policy, id), state_of(old, id), old->state_size);
    policy->history_limit = old->history_limit;
    for (const struct memo_entry *entry = memos_oldest(&old->history); entry;
         entry = memos_newer(&old->history, entry)) {
        if (!policy_remember(policy, entry->key, (const struct state *)entry->memo))
            return false;
    }
    return true;
}

bool policy_switch(struct policy *policy, const struct policy_spec *spec, double now)
{
    policy_advance(policy, now);
    if (policy_spec_equal(&policy->spec, spec))
        return true;
    struct policy *fresh = copy_records(policy, spec);
    return fresh &&
           take_over(policy, fresh,
                     states_carry_over(&policy->spec, spec) ? copy_states(fresh, policy)
                                                            : start_states(fresh, policy->count));
}

bool policy_regroup(struct policy *policy, unsigned queue_count)
{
    struct policy *fresh = copy_records(policy, &policy->spec);
    if (!fresh)
        return false;
    fresh->queue_count = queue_count;
    fresh->random = policy->random;
    return take_over(policy, fresh, copy_states(fresh, policy));
}

static void code_header(struct codec *codec, struct policy *policy)
{
    codec_literal(codec, "webcache policy");
    codec->version = (unsigned)codec_whole(codec, FORMAT_VERSION, 1, FORMAT_VERSION);
    codec_literal(codec, policy->type->info.name);

    /* Options that a later release adds are absent from an older state, and are not compared. */
    struct policy_spec spec = policy->spec;
    size_t known = policy_option_count(&policy->type->info);
    spec.objective = codec_whole(codec, spec.objective, 0, POLICY_FOR_LATENCY);
    for (size_t i = 0, count = codec_whole(codec, known, 0, known); i < count; i++)
        spec.options[i] = codec_real(codec, spec.options[i], 0, DBL_MAX);
    codec->failed |= !states_carry_over(&spec, &policy->spec);

    policy->stamp = codec_whole(codec, policy->stamp, 0, MAX_STAMP);
    policy->random = codec_key(codec, policy->random);
    policy->history_limit = codec_whole(codec, policy->history_limit, 1, NO_ID - 1);
    if (policy->type->code_shared)
        policy->type->code_shared(codec, policy->shared);
}

static void save_state(const struct policy *policy, struct codec *codec, const void *state)
{
    if (!policy->type->code_state)
        return;
    struct state_copy copy;
    memcpy(copy.bytes, state, policy->state_size);
    policy->type->code_state(policy, codec, (struct state *)copy.bytes);
}

void policy_save(const struct policy *policy, struct buf *out)
{
    size_t start = out->len;
    struct codec codec = {.out = out};
    struct policy header = *policy;
    code_header(&codec, &header);

    codec_whole(&codec, policy->count, 0, NO_ID);
    for (policy_id id = 0; (id = present_from(policy, id)) != NO_ID; id++) {
        codec_key(&codec, record_of(policy, id)->key);
        codec_whole(&codec, record_of(policy, id)->stamp, 0, policy->stamp);
        codec_whole(&codec, record_of(policy, id)->expires, 0, UINT32_MAX);
        save_state(policy, &codec, state_of(policy, id));
    }
    codec_whole(&codec, policy->history.count, 0, NO_ID);
    for (const struct memo_entry *entry = memos_oldest(&policy->history); entry;
         entry = memos_newer(&policy->history, entry)) {
        codec_key(&codec, entry->key);
        save_state(policy, &codec, entry->memo);
    }
    codec_key(&codec, hash_stable(str_skip(buf_str(out), start)));
}

/* Reads up to a batch of the `left` objects or history entries. Knowing their keys ahead lets the
 * waits for the buckets of `table` overlap. */
static size_t read_batch(const struct policy *policy, struct codec *codec, uint64_t *left,
                         bool stamped, const struct memos *table, struct loaded *batch)
{
    size_t count = MIN(*left, BATCH_SIZE);
    for (struct loaded *entry = batch; entry < batch + count; entry++) {
        entry->key = codec_key(codec, 0);
        memos_prefetch(table, entry->key);
        entry->stamp = stamped ? codec_whole(codec, 0, 0, policy->stamp) : 0;
        entry->expires =
            stamped && codec->version >= 2 ? (uint32_t)codec_whole(codec, 0, 0, UINT32_MAX) : 0;
        memset(entry->state.bytes, 0, policy->state_size);
        if (policy->type->code_state)
            policy->type->code_state(policy, codec, (struct state *)entry->state.bytes);
    }
    *left -= count;
    return codec->failed ? 0 : count;
}

/* Gives each object the state that it has in `old`, and lists it in `ids` by its key. */
static bool adopt_objects(struct policy *policy, const struct policy *old, struct memos *ids)
{
    for (policy_id id = 0; (id = present_from(policy, id)) != NO_ID; id++) {
        /* The saved clock may be ahead. What came since is newer all the same. */
        record_of(policy, id)->stamp += policy->stamp - MIN(policy->stamp, old->stamp);
        memcpy(state_of(policy, id), state_of(old, id), old->state_size);
        if (policy->type->adopt)
            policy->type->adopt(policy, old, state_of(policy, id));
        if (policy->id_limit - id > BATCH_SIZE)
            memos_prefetch(ids, record_of(policy, id + BATCH_SIZE)->key);
        uint64_t key = record_of(policy, id)->key;
        struct memo_entry *entry = memos_find(ids, key);
        if (!entry && !(entry = memos_add(ids, key)))
            return false;
        memcpy(entry->memo, &id, sizeof id);
    }
    return true;
}

static void load_objects(struct policy *policy, struct codec *codec, const struct memos *ids)
{
    struct loaded batch[BATCH_SIZE];
    uint64_t left = codec_whole(codec, 0, 0, NO_ID);
    for (size_t count; (count = read_batch(policy, codec, &left, true, ids, batch));) {
        for (const struct loaded *object = batch; object < batch + count; object++) {
            const struct memo_entry *entry = memos_find(ids, object->key);
            if (!entry)
                continue;
            policy_id id;
            memcpy(&id, entry->memo, sizeof id);
            record_of(policy, id)->stamp = object->stamp;
            record_of(policy, id)->expires = object->expires;
            memcpy(state_of(policy, id), object->state.bytes, policy->state_size);
        }
    }
}

static void load_history(struct policy *policy, struct codec *codec)
{
    struct loaded batch[BATCH_SIZE];
    uint64_t left =
        codec_whole(codec, 0, 0, MIN(policy->history_limit, codec->in.len / sizeof batch->key));
    codec->failed |= !memos_reserve(&policy->history, left);
    for (size_t count; (count = read_batch(policy, codec, &left, false, &policy->history, batch));)
        for (const struct loaded *entry = batch; entry < batch + count; entry++)
            codec->failed |=
                !policy_remember(policy, entry->key, (const struct state *)entry->state.bytes);
}

static bool load_states(struct policy *policy, const struct policy *old, struct codec *codec)
{
    code_header(codec, policy);
    if (codec->failed)
        return false;
    struct memos ids;
    memos_init(&ids, sizeof(policy_id));
    codec->failed = !memos_reserve(&ids, old->count) || !adopt_objects(policy, old, &ids);
    load_objects(policy, codec, &ids);
    memos_free(&ids);
    load_history(policy, codec);
    policy->stamp = MAX(policy->stamp, old->stamp);
    policy_advance(policy, (double)old->wall / 1000);
    policy->history_limit = MAX(policy->history_limit, old->history_limit);
    return !codec->failed && codec->in.len == 0;
}

bool policy_load(struct policy *policy, struct str saved, double now)
{
    policy_advance(policy, now);
    if (saved.len < CHECKSUM_SIZE)
        return false;
    struct codec body = {.in = str_take(saved, saved.len - CHECKSUM_SIZE)};
    struct codec trailer = {.in = str_skip(saved, body.in.len)};
    if (codec_key(&trailer, 0) != hash_stable(body.in))
        return false;
    struct policy *fresh = copy_records(policy, &policy->spec);
    return fresh && take_over(policy, fresh, load_states(fresh, policy, &body));
}
