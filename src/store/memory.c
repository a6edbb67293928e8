#include "store/memory.h"

#include "net/recycle.h"
#include "store/index.h"
#include "store/sampler.h"
#include "store/slab.h"

/* A resident's slot, its share of the index's buckets, and what most policies keep for it. One
 * figure serves all policies, so that changing the policy changes no object's size. */
enum {
    POLICY_BOOKKEEPING = 80,
    BOOKKEEPING = sizeof(struct resident) + 16 + POLICY_BOOKKEEPING
};

enum {
    MAX_PINNED_PERCENT = 90,
    MAX_FREE_IDS = 4096,
    /* Each of these may take a fixed amount, and one part in so many of the tier's size. */
    HISTORY_PARTS = 8,
    HOLE_PARTS = 64,
};

/* A promotion costs about half as much as the disk hit itself. Each that is evicted without a hit
 * spends a credit, and each that is hit earns some. Without credit, only one disk hit in so many is
 * a candidate, as in q-LRU: popular objects still get in, and soon restore the credit. */
enum {
    MAX_PROMOTION_CREDIT = 1024,
    CREDIT_PER_HIT = 64,
    DISK_HITS_PER_CANDIDATE = 16,
};

#define FIXED_HISTORY (MEMORY_ALLOWANCE / 2)
#define FIXED_HOLES KB(256)

static struct resident *resident_at(const struct memory_tier *tier, policy_id id)
{
    return array_at(&tier->residents, id, sizeof(struct resident));
}

uint64_t memory_charge(const struct description *description, uint64_t length)
{
    return object_footprint(description, length) + BOOKKEEPING;
}

static uint64_t charge_of(const struct object *object)
{
    return memory_charge(&object->meta, object->blob->len);
}

bool memory_may_hold(const struct memory_tier *tier, const struct description *description,
                     uint64_t length)
{
    return length <= tier->max_object && memory_charge(description, length) <= tier->size;
}

/* Defers the release until the lock is dropped, since freeing a large body takes system calls. */
static void let_go(struct memory_tier *tier, struct object *object)
{
    object->resident_id = OBJECT_NOT_RESIDENT;
    if (buf_reserve(&tier->departed, sizeof object))
        buf_add_bytes(&tier->departed, &object, sizeof object);
    else
        object_release(object);
}

static void free_id(struct memory_tier *tier, policy_id id)
{
    *resident_at(tier, id) = (struct resident){.next_free = tier->first_free};
    tier->first_free = id;
}

/* Gives a held object its number, by which memory_compact also finds it. */
static void seat(struct memory_tier *tier, policy_id id, struct object *object)
{
    resident_at(tier, id)->object = object;
    object->resident_id = id;
    slab_set_owner(object, id);
    slab_set_owner(object->blob, id);
}

static void vacate(struct memory_tier *tier, policy_id id)
{
    struct object *object = resident_at(tier, id)->object;
    free_id(tier, id);
    tier->resident_count--;
    /* One that nobody else holds is as good as freed, and must not displace yet another. */
    if (object->references > 1 || object->blob->references > 1)
        blob_set_in_transit(object->blob, true);
    let_go(tier, object);
}

static void evict(void *context, policy_id id)
{
    struct memory_tier *tier = context;
    if (resident_at(tier, id)->promotion && tier->promotion_credit)
        tier->promotion_credit--;
    index_remove(resident_at(tier, id)->object);
    vacate(tier, id);
    tier->evictions++;
}

static void limit_history(struct memory_tier *tier)
{
    policy_limit_history(tier->policy, FIXED_HISTORY + tier->size / HISTORY_PARTS);
}

bool memory_init(struct memory_tier *tier, const struct memory_settings *settings)
{
    *tier = (struct memory_tier){.size = settings->size,
                                 .max_object = settings->max_object,
                                 .first_free = OBJECT_NOT_RESIDENT,
                                 .promotion_credit = MAX_PROMOTION_CREDIT};
    blob_set_limits(settings->size);
    tier->policy = policy_new(&settings->policy, settings->size, evict, tier);
    if (tier->policy)
        limit_history(tier);
    return tier->policy != NULL;
}

void memory_free(struct memory_tier *tier)
{
    for (policy_id id = 0; id < tier->resident_limit; id++)
        object_release(resident_at(tier, id)->object);
    array_free(&tier->residents);
    buf_free(&tier->departed);
    policy_free(tier->policy);
}

uint64_t memory_loose_limit(const struct memory_tier *tier)
{
    return MEMORY_ALLOWANCE - FIXED_HISTORY + tier->size / 2;
}

/* Loose blobs and the miniatures each displace half of the tier at most. A disk that hangs would
 * keep the former for good. */
uint64_t memory_overhead(const struct memory_tier *tier)
{
    uint64_t loose = blob_loose_bytes();
    /* Busy connections take as much again in TLS state, and in holes in the heap. */
    uint64_t buffers = MIN(2 * recycle_bytes(), MIN(tier->size / 4 * 3, MEMORY_ALLOWANCE));
    buffers += MIN(disk_idle_memory(), tier->size / 2);
    uint64_t miniatures = tier->sampler ? sampler_memory_bytes(tier->sampler) : 0;
    return blob_bytes_in_transit() + MIN(loose, memory_loose_limit(tier)) +
           MIN(miniatures, tier->size / 2) + tier->history_bytes + buffers;
}

/* `arriving` bytes are in transit but about to become resident, so they must not count twice. */
static void fit_capacity(struct memory_tier *tier, uint64_t arriving)
{
    size_t per_object = MAX(policy_bytes_per_object(tier->policy), POLICY_BOOKKEEPING);
    tier->history_bytes = policy_history_bytes(tier->policy);
    uint64_t outside =
        memory_overhead(tier) + (per_object - POLICY_BOOKKEEPING) * tier->resident_count;
    uint64_t taken = tier->pinned_bytes + outside - MIN(outside, MEMORY_ALLOWANCE + arriving);
    policy_set_capacity(tier->policy, tier->size - MIN(tier->size, taken), clock_wall_seconds());
}

static void evict_excess_pins(struct memory_tier *tier)
{
    for (policy_id id = 0; tier->pinned_bytes > tier->size; id++) {
        if (resident_at(tier, id)->pinned) {
            tier->pinned_bytes -= charge_of(resident_at(tier, id)->object);
            evict(tier, id);
        }
    }
}

/* Compacts the ids once many are free, so that the arrays which they index can shrink. */
static void pack_ids(struct memory_tier *tier)
{
    if (tier->resident_limit - tier->resident_count <= MAX_FREE_IDS)
        return;
    policy_id from = (policy_id)tier->resident_count;
    while (tier->first_free != OBJECT_NOT_RESIDENT) {
        policy_id to = tier->first_free;
        tier->first_free = resident_at(tier, to)->next_free;
        if (to >= tier->resident_count)
            continue;
        while (!resident_at(tier, from)->object)
            from++;
        const struct resident *resident = resident_at(tier, from);
        if (!resident->pinned)
            policy_renumber(tier->policy, from, to);
        *resident_at(tier, to) = *resident;
        seat(tier, to, resident->object);
        from++;
    }
    tier->resident_limit = tier->resident_count;
    array_trim(&tier->residents, tier->resident_limit, sizeof(struct resident));
    policy_trim_ids(tier->policy);
}

void memory_make_room(struct memory_tier *tier)
{
    limit_history(tier);
    evict_excess_pins(tier);
    fit_capacity(tier, 0);
    pack_ids(tier);
}

bool memory_configure(struct memory_tier *tier, const struct memory_settings *settings)
{
    bool shrinks = settings->size < tier->size;
    tier->size = settings->size;
    tier->max_object = settings->max_object;
    tier->promotion_credit = MAX_PROMOTION_CREDIT;
    blob_set_limits(settings->size);
    if (tier->pinned_bytes > tier->size)
        diag(DIAG_WARNING, "memory tier: dropping pinned objects, which no longer fit its size");
    memory_make_room(tier);
    if (shrinks)
        policy_downsize(tier->policy);
    return policy_switch(tier->policy, &settings->policy, clock_wall_seconds());
}

static uint64_t arriving_bytes(const struct object *object)
{
    return object->blob && object->blob->in_transit ? object->blob->capacity : 0;
}

bool memory_admits(struct memory_tier *tier, const struct object *object, uint64_t length,
                   float fetch_seconds)
{
    if (!memory_may_hold(tier, &object->meta, length))
        return false;
    fit_capacity(tier, arriving_bytes(object));
    struct policy_object newcomer =
        object_for_policy(object, memory_charge(&object->meta, length), fetch_seconds);
    newcomer.is_copy = object->volume != NULL;
    return policy_admits(tier->policy, &newcomer, clock_wall_seconds());
}

static bool add_free_id(struct memory_tier *tier)
{
    size_t limit = tier->resident_limit + 1;
    if (limit >= OBJECT_NOT_RESIDENT ||
        !array_reserve(&tier->residents, limit, sizeof(struct resident)))
        return false;
    free_id(tier, (policy_id)tier->resident_limit++);
    return true;
}

bool memory_add(struct memory_tier *tier, struct object *object, float fetch_seconds)
{
    fit_capacity(tier, arriving_bytes(object));
    if (tier->first_free == OBJECT_NOT_RESIDENT && !add_free_id(tier))
        return false;
    policy_id id = tier->first_free;
    tier->first_free = resident_at(tier, id)->next_free;
    struct policy_object newcomer = object_for_policy(object, charge_of(object), fetch_seconds);
    if (!policy_insert(tier->policy, id, &newcomer, clock_wall_seconds())) {
        free_id(tier, id);
        return false;
    }
    seat(tier, id, object_hold(object));
    tier->resident_count++;
    blob_set_resident(object->blob);
    pack_ids(tier);
    return true;
}

bool memory_may_promote(struct memory_tier *tier)
{
    return tier->promotion_credit || ++tier->promotions_skipped % DISK_HITS_PER_CANDIDATE == 0;
}

bool memory_promote(struct memory_tier *tier, struct object *object)
{
    if (!memory_add(tier, object, object->fetch_seconds))
        return false;
    resident_at(tier, object->resident_id)->promotion = PROMOTION_UNSENT;
    return true;
}

bool memory_is_pinned(const struct memory_tier *tier, const struct object *object)
{
    policy_id id = object->resident_id;
    return id != OBJECT_NOT_RESIDENT && resident_at(tier, id)->pinned;
}

void memory_remove(struct memory_tier *tier, struct object *object)
{
    policy_id id = object->resident_id;
    if (id == OBJECT_NOT_RESIDENT)
        return;
    if (resident_at(tier, id)->pinned)
        tier->pinned_bytes -= charge_of(object);
    else
        policy_remove(tier->policy, id, clock_wall_seconds());
    vacate(tier, id);
}

void memory_replace(struct memory_tier *tier, struct object *old, struct object *object)
{
    policy_id id = old->resident_id;
    if (id == OBJECT_NOT_RESIDENT)
        return;
    uint64_t before = charge_of(old), after = charge_of(object);
    seat(tier, id, object_hold(object));
    let_go(tier, old);
    if (resident_at(tier, id)->pinned)
        tier->pinned_bytes += after - before;
    else if (after != before)
        policy_resize(tier->policy, id, after, clock_wall_seconds());
}

/* A pinned object is out of the policy's sight, and its bytes out of the policy's capacity. */
bool memory_pin(struct memory_tier *tier, struct object *object, bool pinned)
{
    policy_id id = object->resident_id;
    if (id == OBJECT_NOT_RESIDENT || resident_at(tier, id)->pinned == pinned)
        return id != OBJECT_NOT_RESIDENT;
    uint64_t charge = charge_of(object);
    if (pinned && tier->pinned_bytes + charge > tier->size / 100 * MAX_PINNED_PERCENT)
        return false;
    resident_at(tier, id)->pinned = pinned;
    tier->pinned_bytes += pinned ? charge : -charge;
    if (pinned)
        policy_remove(tier->policy, id, clock_wall_seconds());
    fit_capacity(tier, 0);
    struct policy_object returning = object_for_policy(object, charge, 0);
    if (!pinned && !policy_insert(tier->policy, id, &returning, clock_wall_seconds()))
        evict(tier, id);
    return true;
}

void memory_prefetch(const struct memory_tier *tier, policy_id id)
{
    if (id >= tier->resident_limit)
        return;
    const struct object *object = resident_at(tier, id)->object;
    if (object)
        prefetch(&object->body_id);
    policy_prefetch(tier->policy, id);
}

void memory_hit(struct memory_tier *tier, policy_id id, uint64_t body_id, double time)
{
    if (id >= tier->resident_limit)
        return;
    struct resident *resident = resident_at(tier, id);
    if (!resident->object || resident->object->body_id != body_id || resident->pinned)
        return;
    if (resident->promotion == PROMOTION_UNSENT) {
        resident->promotion = PROMOTION_UNPROVEN; /* memory_admits has counted this request */
        return;
    }
    if (resident->promotion)
        tier->promotion_credit = MIN(tier->promotion_credit + CREDIT_PER_HIT, MAX_PROMOTION_CREDIT);
    resident->promotion = PROMOTION_NONE;
    policy_hit(tier->policy, id, time);
}

bool memory_is_fragmented(const struct memory_tier *tier)
{
    return slab_reclaimable_bytes() > FIXED_HOLES + tier->size / HOLE_PARTS;
}

/* With its shard locked, so that no lookup takes hold of it meanwhile. */
static struct object *move_object(struct object *old)
{
    struct object *object = object_redescribe(old, &old->meta);
    if (!object)
        return NULL;
    struct shard *shard = old->shard;
    table_remove(&shard->objects, &old->node);
    table_add(&shard->objects, &object->node, old->node.hash);
    object->shard = shard;
    old->shard = NULL;
    return object;
}

static void relocate(void *context, policy_id id, const void *chunk)
{
    struct memory_tier *tier = context;
    struct object *old = id < tier->resident_limit ? resident_at(tier, id)->object : NULL;
    struct shard *shard = old && (chunk == old || chunk == old->blob) ? old->shard : NULL;
    if (!shard)
        return;
    struct object *moved = NULL;
    pthread_mutex_lock(&shard->lock);
    if (old->references == 1 && chunk == old)
        moved = move_object(old);
    else if (old->references == 1)
        old->blob = blob_move(old->blob);
    pthread_mutex_unlock(&shard->lock);
    seat(tier, id, moved ? moved : old);
    if (moved)
        object_release(old);
}

void memory_compact(struct memory_tier *tier)
{
    slab_evacuate(relocate, tier);
}
