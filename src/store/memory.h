/* The memory tier: which whole objects stay in RAM. It holds a reference to each. The store's lock
 * guards every call. */
#pragma once

#include "policy/array.h"
#include "store/object.h"

/* Blobs that are loose or in transit, the policy's history, the miniature caches and some of the
 * requests' buffers may take this much before they displace objects. */
#define MEMORY_ALLOWANCE MB(6)

/* How far an object that came from the disk tier has got in repaying that. */
enum __attribute__((packed)) promotion {
    PROMOTION_NONE,     /* it did not come from there, or has been hit since */
    PROMOTION_UNSENT,   /* the request that promoted it has yet to report its hit */
    PROMOTION_UNPROVEN, /* no other request has hit it */
};

struct resident {
    struct object *object; /* NULL if the number is free */
    policy_id next_free;
    bool pinned;
    enum promotion promotion;
};

struct memory_tier {
    struct policy *policy;
    const struct sampler *sampler; /* whose memory counts as the history does; may be NULL */
    _Atomic uint64_t size, max_object;
    _Atomic uint64_t history_bytes; /* as of the last admission */
    struct array residents;         /* by policy_id; those from `resident_limit` on are unset */
    size_t resident_limit, resident_count;
    policy_id first_free;
    uint64_t pinned_bytes, evictions;
    atomic_uint promotion_credit, promotions_skipped; /* see memory_may_promote */
    struct buf departed; /* objects to release once the lock is dropped */
};

struct memory_settings {
    uint64_t size, max_object;
    struct policy_spec policy;
};

MUST_CHECK bool memory_init(struct memory_tier *tier, const struct memory_settings *settings);
void memory_free(struct memory_tier *tier);
MUST_CHECK bool memory_configure(struct memory_tier *tier, const struct memory_settings *settings);

/* What an object counts against the size: its bytes and all bookkeeping. Needs no lock. */
uint64_t memory_charge(const struct description *description, uint64_t length);

/* Whether the limits allow such an object at all. Needs no lock. */
bool memory_may_hold(const struct memory_tier *tier, const struct description *description,
                     uint64_t length);

/* The loose bytes that the tier can make room for. Needs no lock. */
uint64_t memory_loose_limit(const struct memory_tier *tier);

/* What counts against MEMORY_ALLOWANCE. Needs no lock. */
uint64_t memory_overhead(const struct memory_tier *tier);

/* Reports a miss to the policy, and asks whether the object deserves room. */
bool memory_admits(struct memory_tier *tier, const struct object *object, uint64_t length,
                   float fetch_seconds);

/* Makes a whole object resident. Victims leave the index. */
bool memory_add(struct memory_tier *tier, struct object *object, float fetch_seconds);

/* Whether to offer a disk hit to memory_admits. While nearly all promoted objects are evicted
 * without a hit, only a sample is offered. Needs no lock. */
bool memory_may_promote(struct memory_tier *tier);

/* memory_add, for an object that a request has found on disk. */
bool memory_promote(struct memory_tier *tier, struct object *object);

/* These three do nothing unless the (old) object is resident. */
void memory_remove(struct memory_tier *tier, struct object *object);
void memory_replace(struct memory_tier *tier, struct object *old, struct object *object);
bool memory_pin(struct memory_tier *tier, struct object *object, bool pinned);

bool memory_is_pinned(const struct memory_tier *tier, const struct object *object);

/* Called for a whole batch before memory_hit, it lets the cache misses overlap. */
void memory_prefetch(const struct memory_tier *tier, policy_id id);

/* Ignored if the body has left since. */
void memory_hit(struct memory_tier *tier, policy_id id, uint64_t body_id, double time);

/* Evicts to make room for what is in transit. Pinned objects go only if they alone do not fit. */
void memory_make_room(struct memory_tier *tier);

/* Whether departed objects, once released, have left more holes than the tier may waste. Needs no
 * lock. */
bool memory_is_fragmented(const struct memory_tier *tier);

/* Moves a few residents into such holes, and gives back the pages that they leave. One that
 * somebody else holds stays where it is. */
void memory_compact(struct memory_tier *tier);
