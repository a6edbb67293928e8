#include "policy/type.h"

#include "base/mem.h"
#include "policy/margins.h"

enum {
    /* History holds so many absent objects for each present one, or one for so many bytes present
     * up to a ceiling, and at least the floor. */
    HISTORY_PER_OBJECT = 2,
    BYTES_PER_HISTORY_ENTRY = 128 << 10,
    HISTORY_CEILING_BY_BYTES = 1 << 22,
    HISTORY_FLOOR = 1 << 16,
};

#define LATEST_SECOND 8e9 /* in the year 2223; leaves a stamp's top bit spare */
#define LATEST_STAMP_MILLISECONDS 8700000000000
#define LONGEST_STANDSTILL_MILLISECONDS 60000
#define SHORTEST_FETCH 1e-6
#define LONGEST_FETCH 1e6

struct policy *policy_new(const struct policy_spec *spec, uint64_t capacity, policy_evict_fn *evict,
                          void *context)
{
    const struct policy_type *type = spec->type->type_for ? spec->type->type_for(spec) : spec->type;
    struct policy *policy = mem_zalloc(sizeof *policy);
    if (!policy)
        return NULL;
    policy->type = type;
    policy->spec = *spec;
    policy->capacity = capacity;
    policy->evict = evict;
    policy->context = context;
    policy->state_size = type->state_size_for ? type->state_size_for(spec) : type->state_size;
    ASSERT(policy->state_size <= MAX_STATE_SIZE);
    policy->state_offset =
        sizeof(struct record) + (type->order->chained ? sizeof(struct chain_links) : 0);
    policy->stride = ROUND_UP(policy->state_offset + policy->state_size, 4);
    memos_init(&policy->history, policy->state_size);
    policy->history_limit = HISTORY_FLOOR;
    policy->history_budget = UINT64_MAX;
    policy->queue_count = 1;
    for (size_t i = 0; i < POLICY_MAX_CLASSES; i++)
        policy->queues[i] =
            (struct queue){.weight = 1, .chains = {CHAIN_EMPTY, CHAIN_EMPTY}, .hand = NO_ID};
    policy->shared = mem_zalloc(type->shared_size);
    if (!policy->shared) {
        policy_free(policy);
        return NULL;
    }
    if (type->prepare)
        type->prepare(policy);
    return policy;
}

void policy_free(struct policy *policy)
{
    if (!policy)
        return;
    for (size_t i = 0; i < POLICY_MAX_CLASSES; i++)
        array_free(&policy->queues[i].slots);
    margins_free(policy);
    memos_free(&policy->history);
    array_free(&policy->records);
    mem_free(policy->shared);
    mem_free(policy);
}

void policy_advance(struct policy *policy, double now)
{
    policy->wall = now > 0 ? (int64_t)(MIN(now, LATEST_SECOND) * 1000 + 0.5) : 0;
    int64_t behind = (int64_t)stamp_milliseconds(policy->stamp) - policy->wall;
    if (behind <= 0)
        policy->lead = 0;
    else if (behind - policy->lead > LONGEST_STANDSTILL_MILLISECONDS)
        policy->lead = behind;
    int64_t milliseconds = MIN(policy->wall + policy->lead, LATEST_STAMP_MILLISECONDS);
    policy->stamp = MAX(policy->stamp, (uint64_t)milliseconds << STAMP_SHIFT);
}

double cost_per_byte(const struct policy *policy, const struct record *record, double count)
{
    double size = (double)MAX((int64_t)record->size, 1);
    double fetch = record->fetch_seconds;
    switch (policy->spec.objective) {
    case POLICY_FOR_BYTES:
        return count;
    case POLICY_FOR_LATENCY:
        return count * (fetch > SHORTEST_FETCH ? MIN(fetch, LONGEST_FETCH) : SHORTEST_FETCH) / size;
    default:
        return count / size;
    }
}

double value_by_recency(const struct policy *policy, const struct record *record,
                        const struct state *state UNUSED)
{
    return 1 / (1 + idle_seconds(policy, record));
}

void policy_forget(struct policy *policy, struct memo_entry *entry)
{
    if (policy->type->forget)
        policy->type->forget(policy, entry->key, memo_of(entry));
    memos_remove(&policy->history, entry);
}

static uint32_t history_room(const struct policy *policy)
{
    uint64_t affordable = memos_capacity(&policy->history, policy->history_budget);
    return (uint32_t)MIN(policy->history_limit, MAX(affordable, 1));
}

uint32_t history_limit_for(uint64_t objects, uint64_t bytes)
{
    uint64_t by_bytes = MIN(bytes / BYTES_PER_HISTORY_ENTRY, HISTORY_CEILING_BY_BYTES);
    uint64_t limit = MAX(objects * HISTORY_PER_OBJECT, by_bytes);
    return (uint32_t)MIN(MAX(limit, HISTORY_FLOOR), NO_ID - 1);
}

static void trim_history(struct policy *policy)
{
    struct memos *history = &policy->history;
    uint32_t room = history_room(policy);
    while (history->count > room)
        policy_forget(policy, memos_oldest(history));
    if (history->made > room)
        memos_compact(history);
}

void policy_limit_history(struct policy *policy, uint64_t bytes)
{
    policy->history_budget = bytes;
    trim_history(policy);
}

void policy_downsize(struct policy *policy)
{
    policy->history_limit = history_limit_for(policy->count, policy->used);
    trim_history(policy);
}

bool policy_remember(struct policy *policy, uint64_t key, const struct state *state)
{
    struct memos *history = &policy->history;
    struct memo_entry *entry = memos_find(history, key);
    if (entry)
        policy_forget(policy, entry);
    if (history->count >= history_room(policy)) {
        policy_forget(policy, memos_oldest(history));
        memos_prefetch_oldest(history);
    }
    entry = memos_add(history, key);
    if (entry)
        memcpy(entry->memo, state, policy->state_size);
    else if (policy->type->forget)
        policy->type->forget(policy, key, state);
    return entry != NULL;
}

bool policy_reserve_id(struct policy *policy, policy_id id)
{
    if (id == NO_ID || !array_reserve(&policy->records, (size_t)id + 1, policy->stride))
        return false;
    for (; policy->id_limit <= id; policy->id_limit++)
        memset(record_of(policy, policy->id_limit), 0, policy->stride);
    return true;
}

bool policy_reserve_slot(struct policy *policy, struct queue *queue)
{
    size_t item_size = policy->type->order->item_size;
    return !item_size || array_reserve(&queue->slots, (size_t)queue->count + 1, item_size);
}

/* Moves the key's state out of the history, or else zeroes `state`. */
static void recall(struct policy *policy, uint64_t key, struct state *state)
{
    struct memo_entry *entry = memos_find(&policy->history, key);
    if (entry) {
        memcpy(state, entry->memo, policy->state_size);
        memos_remove(&policy->history, entry);
    } else {
        memset(state, 0, policy->state_size);
    }
}

void policy_link(struct policy *policy, policy_id id)
{
    struct record *record = record_of(policy, id);
    struct queue *queue = queue_of(policy, record);
    policy->type->order->link(policy, queue, id);
    queue->count++;
    queue->used += record->size;
    policy->count++;
    policy->used += record->size;
    policy->class_bytes[record->class_id] += record->size;
    /* It follows the peak, so that a dip in capacity loses no history. */
    policy->history_limit =
        MAX(policy->history_limit, history_limit_for(policy->count, policy->used));
}

static struct record *present_record(const struct policy *policy, policy_id id)
{
    ASSERT(id < policy->id_limit && record_of(policy, id)->present);
    return record_of(policy, id);
}

static void depart(struct policy *policy, policy_id id, bool evicted)
{
    const struct policy_type *type = policy->type;
    struct record *record = present_record(policy, id);
    struct queue *queue = queue_of(policy, record);
    memos_prefetch(&policy->history, record->key);
    type->order->unlink(policy, queue, id);
    queue->count--;
    queue->used -= record->size;
    policy->count--;
    policy->used -= record->size;
    policy->class_bytes[record->class_id] -= record->size;
    record->present = false;
    /* policy_insert has reserved one slot before it evicts. */
    array_trim(&queue->slots, (size_t)queue->count + 1, type->order->item_size);

    struct state *state = state_of(policy, id);
    if (type->leave && type->leave(policy, record, state, evicted))
        policy_remember(policy, record->key, state);
}

/* `newcomer` is who needs the room, or NULL. */
static void evict_down_to(struct policy *policy, uint64_t level, const struct record *newcomer)
{
    while (policy->used > level) {
        policy_id victim = policy->queue_count == 1
                               ? policy->type->order->candidate(policy, policy->queues)
                               : classes_choose_victim(policy, newcomer);
        margins_note_victim(policy, victim);
        depart(policy, victim, true);
        policy->evict(policy->context, victim);
    }
}

static bool can_fit(const struct policy *policy, uint64_t size)
{
    return size <= MIN(policy->capacity, POLICY_MAX_SIZE);
}

static struct record record_from(const struct policy_object *object)
{
    ASSERT(object->class_id < POLICY_MAX_CLASSES);
    return (struct record){
        .key = object->key,
        .size = object->size,
        .kind = object->kind,
        .class_id = object->class_id,
        .present = true,
        .fetch_seconds = object->fetch_seconds,
        .expires = object->expires,
    };
}

bool policy_admits(struct policy *policy, const struct policy_object *object, double now)
{
    policy_advance(policy, now);
    if (!can_fit(policy, object->size))
        return false;
    struct record record = record_from(object);
    if (policy->queue_count == 1)
        return !policy->type->admits || policy->type->admits(policy, &record);
    margins_note_request(policy, object);
    bool admitted = classes_admit(policy, &record);
    if (!admitted)
        margins_note_refusal(policy, &record);
    return admitted;
}

bool policy_insert(struct policy *policy, policy_id id, const struct policy_object *object,
                   double now)
{
    const struct policy_type *type = policy->type;
    struct record record = record_from(object);
    policy_advance(policy, now);
    if (!can_fit(policy, object->size) || !policy_reserve_id(policy, id) ||
        !policy_reserve_slot(policy, queue_of(policy, &record)))
        return false;
    ASSERT(!record_of(policy, id)->present);

    /* Before the victims can push it out of the history. */
    recall(policy, object->key, state_of(policy, id));
    uint64_t level = policy->capacity - object->size;
    if (type->keep_before_insert) {
        uint64_t kept = type->keep_before_insert(policy, object->size);
        level = MIN(level, kept);
    }
    evict_down_to(policy, level, &record);

    record.stamp = ++policy->stamp;
    *record_of(policy, id) = record;
    policy->server = object->server;
    if (type->enter)
        type->enter(policy, record_of(policy, id), state_of(policy, id));
    policy_link(policy, id);
    return true;
}

void policy_hit(struct policy *policy, policy_id id, double now)
{
    const struct policy_type *type = policy->type;
    struct record *record = present_record(policy, id);
    policy_advance(policy, now);
    if (has_expired(policy, record)) /* a changed rule has found a use for it */
        record->expires = 0;
    policy->previous_stamp = record->stamp;
    record->stamp = ++policy->stamp;
    if (type->hit)
        type->hit(policy, record, state_of(policy, id));
    if (type->order->touched)
        type->order->touched(policy, queue_of(policy, record), id);
}

void policy_prefetch(const struct policy *policy, policy_id id)
{
    if (id >= policy->records.room)
        return;
    const char *record = (const char *)record_of(policy, id);
    prefetch(record);
    prefetch(record + policy->stride - 1);
}

void policy_remove(struct policy *policy, policy_id id, double now)
{
    policy_advance(policy, now);
    depart(policy, id, false);
}

void policy_renumber(struct policy *policy, policy_id from, policy_id to)
{
    struct record *record = present_record(policy, from);
    ASSERT(to < from && !record_of(policy, to)->present);
    memcpy(record_of(policy, to), record, policy->stride);
    record->present = false;
    policy->type->order->renumber(policy, queue_of(policy, record), from, to);
}

void policy_trim_ids(struct policy *policy)
{
    while (policy->id_limit && !record_of(policy, policy->id_limit - 1)->present)
        policy->id_limit--;
    array_trim(&policy->records, policy->id_limit, policy->stride);
}

void policy_resize(struct policy *policy, policy_id id, uint64_t size, double now)
{
    struct record *record = present_record(policy, id);
    policy_advance(policy, now);
    if (!can_fit(policy, size)) {
        depart(policy, id, false);
        policy->evict(policy->context, id);
        return;
    }
    struct queue *queue = queue_of(policy, record);
    uint64_t old_size = record->size;
    record->size = size;
    queue->used += size - old_size;
    policy->used += size - old_size;
    policy->class_bytes[record->class_id] += size - old_size;
    if (policy->type->order->resized)
        policy->type->order->resized(policy, queue, id, old_size);
    evict_down_to(policy, policy->capacity, NULL);
}

void policy_set_fetch_seconds(struct policy *policy, policy_id id, float seconds)
{
    present_record(policy, id)->fetch_seconds = seconds;
}

void policy_set_capacity(struct policy *policy, uint64_t capacity, double now)
{
    policy_advance(policy, now);
    policy->capacity = capacity;
    evict_down_to(policy, capacity, NULL);
}

struct policy_object policy_object_of(const struct policy *policy, policy_id id)
{
    const struct record *record = present_record(policy, id);
    return (struct policy_object){.key = record->key,
                                  .size = record->size,
                                  .fetch_seconds = record->fetch_seconds,
                                  .expires = record->expires,
                                  .class_id = record->class_id,
                                  .kind = record->kind};
}

uint64_t policy_used(const struct policy *policy)
{
    return policy->used;
}

size_t policy_bytes_per_object(const struct policy *policy)
{
    return policy->stride + policy->type->order->item_size;
}

size_t policy_history_bytes(const struct policy *policy)
{
    return memos_bytes(&policy->history) + margins_bytes(policy);
}
