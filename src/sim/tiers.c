#include "sim/tiers.h"

#include "base/mem.h"
#include "store/disk/disk.h"
#include "store/disk/format.h"
#include "store/memory.h"

/* What a log does not show, as it usually is. */
enum {
    STORED_HEAD = 200,
    DISK_METADATA = STORED_HEAD + 200,
    DISK_UNIT = 4096,
    DISK_FIXED_UNITS = DISK_FOLDERS + 8, /* the folders, and the least that the index takes */
    DISK_HISTORY_PARTS = 32,
    MEMORY_HISTORY_PARTS = 8,
};

static struct parts *parts_of(const struct tiers *tiers, uint32_t id)
{
    uint32_t number = tiers->trace->objects[id].parts_number;
    return number ? &tiers->parts[number] : NULL;
}

static void note_outgoing(void *context, policy_id id)
{
    struct tier *tier = context;
    struct parts *parts = parts_of(tier->tiers, id);
    tier->present[id] = false;
    tier->count--;
    if (parts && tier == &tier->tiers->items[TIER_DISK])
        parts_clear(parts);
}

static bool is_charged(const struct tiers *tiers, enum tier_kind kind)
{
    return tiers->items[kind].plan.is_charged || trace_is_as_daemon(tiers->trace);
}

void tiers_init(struct tiers *tiers, const struct trace *trace,
                const struct tier_plan plans[TIER_COUNT])
{
    *tiers = (struct tiers){.trace = trace, .parts = parts_new_table(trace)};
    tiers->fetched = mem_zalloc(trace->object_count * sizeof *tiers->fetched);
    tiers->failed = !tiers->parts || !tiers->fetched;
    for (int kind = 0; kind < TIER_COUNT; kind++) {
        struct tier *tier = &tiers->items[kind];
        *tier = (struct tier){tiers, plans[kind], mem_zalloc(trace->object_count), 0};
        if (tier->plan.spec.type)
            tiers->policies[kind] =
                policy_new(&tier->plan.spec, tier->plan.size, note_outgoing, tier);
        tiers->failed |= !tier->present || (tier->plan.spec.type && !tiers->policies[kind]);
        if (tiers->policies[kind] && is_charged(tiers, kind))
            policy_limit_history(tiers->policies[kind],
                                 kind == TIER_DISK ? disk_history_limit(tier->plan.size)
                                                   : MEMORY_ALLOWANCE / 2 +
                                                         tier->plan.size / MEMORY_HISTORY_PARTS);
    }
}

void tiers_free(struct tiers *tiers)
{
    for (int kind = 0; kind < TIER_COUNT; kind++) {
        policy_free(tiers->policies[kind]);
        mem_free(tiers->items[kind].present);
    }
    parts_free_table(tiers->parts, tiers->trace);
    mem_free(tiers->fetched);
}

/* What `bytes` of the object count against the tier's size. */
static uint64_t charge_of(const struct tiers *tiers, enum tier_kind kind,
                          const struct trace_object *object, uint64_t bytes)
{
    if (!is_charged(tiers, kind))
        return bytes;
    if (kind == TIER_MEMORY)
        return memory_charge(&(struct description){.key = object->url, .head.len = STORED_HEAD},
                             bytes);
    struct disk_header header = {
        .key_len = (uint32_t)object->url.len, .room = DISK_METADATA, .length = bytes};
    return ROUND_UP(disk_meta_overflow_at(&header), DISK_UNIT);
}

/* The part of the tier's size that the daemon needs for other things than objects. */
static uint64_t upkeep_of(const struct tiers *tiers, enum tier_kind kind)
{
    const struct tier *tier = &tiers->items[kind];
    uint64_t history = policy_history_bytes(tiers->policies[kind]);
    if (kind == TIER_MEMORY)
        return history - MIN(history, MEMORY_ALLOWANCE);
    uint64_t learned = history + tier->count * policy_bytes_per_object(tiers->policies[kind]);
    return (uint64_t)DISK_FIXED_UNITS * DISK_UNIT + (uint64_t)tier->count * 3 * DISK_RECORD_SIZE +
           2 * MIN(learned, tier->plan.size / DISK_HISTORY_PARTS);
}

/* As in the daemon, admission is asked about the whole object even if only a part comes. */
static void offer(struct tiers *tiers, enum tier_kind kind, const struct trace_request *request,
                  double now)
{
    const struct trace_object *object = &tiers->trace->objects[request->object];
    struct tier *tier = &tiers->items[kind];
    struct policy *policy = tiers->policies[kind];
    uint64_t length = tiers->trace->config ? object->length : object->size;
    /* Parts that were fetched again have been added up too, so the sum may be far too much. */
    if (object->is_unmeasured && (request->span == SPAN_SEEN || request->span == SPAN_UNSEEN))
        length = MIN(length, request->end);
    if (!policy || length > tier->plan.max_object)
        return;
    if (is_charged(tiers, kind))
        policy_set_capacity(policy, tier->plan.size - MIN(upkeep_of(tiers, kind), tier->plan.size),
                            now);
    double expires = object->lifetime ? tiers->fetched[request->object] + object->lifetime + 1 : 0;
    struct policy_object missed = {.key = object->key,
                                   .expires = (uint32_t)MIN(expires, UINT32_MAX),
                                   .size = charge_of(tiers, kind, object, length),
                                   .fetch_seconds = request->fetch_seconds,
                                   .class_id = request->class_id,
                                   .kind = object->kind,
                                   .server = object->server};
    missed.is_copy = kind == TIER_MEMORY && tiers->items[TIER_DISK].present[request->object];
    if (!policy_admits(policy, &missed, now))
        return;
    struct parts *parts = kind == TIER_DISK ? parts_of(tiers, request->object) : NULL;
    if (parts) {
        tiers->failed |= !parts_add(parts, object, request);
        missed.size = MIN(missed.size, charge_of(tiers, kind, object, parts->bytes));
    }
    tier->present[request->object] = true;
    tier->count++;
    tiers->failed |= !policy_insert(policy, request->object, &missed, now);
}

/* Fetches what the disk lacks of an object that it holds in part. */
static void fill_holes(struct tiers *tiers, const struct trace_request *request)
{
    const struct trace_object *object = &tiers->trace->objects[request->object];
    struct parts *parts = parts_of(tiers, request->object);
    tiers->failed |= !parts_add(parts, object, request);
    policy_resize(tiers->policies[TIER_DISK], request->object,
                  charge_of(tiers, TIER_DISK, object, parts->bytes), request->time);
}

static void store(struct tiers *tiers, const struct trace_request *request, double now)
{
    if (tiers->trace->objects[request->object].is_uncacheable)
        return;
    tiers->fetched[request->object] = request->time;
    offer(tiers, TIER_DISK, request, now);
    if (request->span == SPAN_WHOLE)
        offer(tiers, TIER_MEMORY, request, now);
}

/* Last first, so that what is wanted soonest is the most recent. */
void tiers_preload(struct tiers *tiers)
{
    const struct trace *trace = tiers->trace;
    for (uint32_t i = trace->request_count; i-- && !tiers->failed;)
        if (trace_was_there(trace, &trace->requests[i]))
            store(tiers, &trace->requests[i], trace->requests[0].time);
}

/* An object keeps the class and the cost of the request that stored it. */
static void promote(struct tiers *tiers, struct trace_request request)
{
    struct policy_object stored = policy_object_of(tiers->policies[TIER_DISK], request.object);
    request.class_id = stored.class_id;
    request.fetch_seconds = stored.fetch_seconds;
    offer(tiers, TIER_MEMORY, &request, request.time);
}

bool tiers_serve(struct tiers *tiers, const struct trace_request *request)
{
    uint32_t id = request->object;
    const struct trace_object *object = &tiers->trace->objects[id];
    for (int kind = 0; kind < TIER_COUNT; kind++) {
        if (!tiers->items[kind].present[id])
            continue;
        if (request->is_outdated || trace_has_expired(object, request->time - tiers->fetched[id])) {
            policy_remove(tiers->policies[kind], id, request->time);
            note_outgoing(&tiers->items[kind], id);
        } else {
            policy_hit(tiers->policies[kind], id, request->time);
        }
    }
    if (tiers->items[TIER_MEMORY].present[id])
        return true;
    if (!tiers->items[TIER_DISK].present[id]) {
        if (!request->is_shared && !(request->is_bodiless && tiers->trace->config))
            store(tiers, request, request->time);
        return request->is_shared;
    }
    const struct parts *parts = parts_of(tiers, id);
    bool is_hit = !parts || parts_serve(parts, object, request);
    if (!is_hit)
        fill_holes(tiers, request);
    else if (tiers->policies[TIER_MEMORY] && (!parts || parts->bytes >= object->length))
        promote(tiers, *request);
    return is_hit || request->is_shared;
}
