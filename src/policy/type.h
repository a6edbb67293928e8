/* How a policy is written: the table of functions that it fills in, and the core's data that it
 * works on. Private to this folder.
 *
 * A policy keeps a small *state* for each object, says how references change it, and picks an
 * *order* that finds the next victim. The core does the rest: accounting, history, classes,
 * switching and saving. To add one, write its file, list that in local.mk, and
 * add its name to EACH_POLICY in spec.c. size.c is the shortest example. */
#pragma once

#include "policy/classes.h"
#include "policy/codec.h"
#include "policy/memos.h"
#include "policy/policy.h"
#include "policy/sampling.h"

/* Records and states lie side by side in one array, with no padding to eight bytes. */
#define PACKED __attribute__((packed, aligned(4)))

enum {
    CACHE_LINE = 64,
    MAX_STATE_SIZE = 136,
    /* A stamp is a time in milliseconds, shifted up to make room for a count that tells apart the
     * references of one millisecond. So one number holds both when and in what order. */
    STAMP_SHIFT = 20,
};

/* Each policy defines these for itself: what it keeps for an object, in an object's item of a pool,
 * and for the whole cache. */
struct state;
struct item;
struct shared;

struct record {
    uint64_t key;
    uint64_t size : 48, kind : 8, class_id : 7, present : 1;
    uint64_t stamp; /* of the last reference */
    float fetch_seconds;
    uint32_t expires;
    uint32_t slot; /* its place in a heap or pool */
} PACKED;

/* For pool.h. */
enum {
    POOL_STRATA = 8,
    SAMPLE_RUNS = 4,
};

struct stratum {
    uint32_t end; /* it starts where the one before ends */
    uint64_t bytes;
};

struct pool_run {
    uint32_t start, end;
};

struct pool_sample {
    struct pool_run runs[SAMPLE_RUNS];
};

/* The objects of one class, in whichever of these containers the order uses. */
struct queue {
    uint32_t count;
    uint64_t used;
    double weight;
    struct chain chains[2];
    struct array slots; /* a heap or a pool */
    uint64_t first_chain_bytes;
    policy_id hand;
    struct stratum strata[POOL_STRATA];
};

/* A way to keep a queue. Room is reserved first, so none of these can fail. The core changes
 * the queue's count after `link` and `unlink`. */
struct order {
    bool chained;     /* each object has chain links */
    size_t item_size; /* of each object's slot, if it has one */

    void (*link)(struct policy *, struct queue *, policy_id);
    void (*unlink)(struct policy *, struct queue *, policy_id);

    /* The object's record and state have been copied to another id. */
    void (*renumber)(struct policy *, struct queue *, policy_id from, policy_id to);

    /* Optional: the object was referenced, or its size changed. */
    void (*touched)(struct policy *, struct queue *, policy_id);
    void (*resized)(struct policy *, struct queue *, policy_id, uint64_t old_size);

    /* Who would leave this queue, which is not empty. The core may leave it there. */
    policy_id (*candidate)(struct policy *, struct queue *);

    /* Optional: ranks candidates of equal weight, where `value` would not keep the queue's order.
     */
    uint64_t (*rank)(const struct policy *, policy_id);

    /* Optional: queues are rebuilt by linking in rising order of this, and else of stamp. */
    uint64_t (*position)(const struct policy *, policy_id);
};

/* Only `info`, `order` and `value` are needed. */
struct policy_type {
    struct policy_info info;
    const struct order *order;
    const void *variant; /* for the use of a family of policies */
    size_t state_size;
    size_t (*state_size_for)(const struct policy_spec *); /* if it depends on options */
    size_t shared_size;                                   /* of `policy->shared`, zeroed */
    bool state_suits_any_objective;

    /* For a policy whose options choose its order: the type to run, with the same `info`. */
    const struct policy_type *(*type_for)(const struct policy_spec *);

    /* The first and each later reference. `state` starts zeroed, or as it was remembered. The
     * record has the stamp of this reference. */
    void (*enter)(struct policy *, const struct record *, struct state *state);
    void (*hit)(struct policy *, const struct record *, struct state *state);

    /* The object is out of its queue. Returns whether to remember its state. */
    bool (*leave)(struct policy *, const struct record *, struct state *state, bool evicted);
    /* Its remembered state is dropped unused. */
    void (*forget)(struct policy *, uint64_t key, const struct state *state);

    /* For the heap order: lowest leaves first. For the pool order, see pool.h. */
    uint64_t (*rank)(const struct policy *, const struct record *, const struct state *state);
    void (*fill_item)(const struct policy *, const struct record *, const struct state *state,
                      struct item *item);

    /* What keeping the object is worth: positive, and comparable across queues. */
    double (*value)(const struct policy *, const struct record *, const struct state *state);

    bool (*admits)(struct policy *, const struct record *);
    /* The most that may stay when `size` more bytes come in, if less than would fit. */
    uint64_t (*keep_before_insert)(struct policy *, uint64_t size);

    /* The saved form, which may never change within a version of the format. */
    void (*code_state)(const struct policy *, struct codec *, struct state *state);
    void (*code_shared)(struct codec *, struct shared *shared);
    /* Fits a state that was made under `old` to the shared data that has just been loaded. */
    void (*adopt)(const struct policy *, const struct policy *old, struct state *state);
    /* Derives what is not saved. Called when a policy is new or rebuilt, before any linking. */
    void (*prepare)(struct policy *);
    /* A miniature's sample has been thinned, so each key that is left stands for more. */
    void (*reweigh)(struct policy *);
};

struct policy {
    const struct policy_type *type;
    struct array records;
    size_t stride, state_offset, state_size;
    uint32_t id_limit; /* records from here on are unset */
    uint32_t count;
    uint64_t used, capacity;
    uint64_t stamp;          /* now */
    int64_t wall, lead;      /* in milliseconds: the caller's clock, and how far `stamp` is ahead */
    uint64_t previous_stamp; /* during a hit, of the reference before */
    uint32_t server;         /* during an insertion, the newcomer's */
    uint64_t random;
    struct shared *shared;
    struct policy_spec spec;
    struct memos history;
    uint32_t history_limit;
    uint64_t history_budget; /* in bytes */
    policy_evict_fn *evict;
    void *context;
    uint64_t class_bytes[POLICY_MAX_CLASSES];
    struct class_space spaces[POLICY_MAX_CLASSES];
    struct key_sample *sample; /* NULL unless it runs in a miniature */
    struct ghosts *ghosts;     /* see margins.h; NULL if none are kept */
    unsigned queue_count;
    struct queue queues[POLICY_MAX_CLASSES];
};

static inline struct record *record_of(const struct policy *policy, policy_id id)
{
    return array_at(&policy->records, id, policy->stride);
}

static inline struct state *state_of(const struct policy *policy, policy_id id)
{
    return (struct state *)((char *)record_of(policy, id) + policy->state_offset);
}

/* The first present object from `id` on, or NO_ID. */
static inline policy_id present_from(const struct policy *policy, policy_id id)
{
    while (id < policy->id_limit && !record_of(policy, id)->present)
        id++;
    return id < policy->id_limit ? id : NO_ID;
}

static inline struct state *memo_of(struct memo_entry *entry)
{
    return (struct state *)entry->memo;
}

static inline struct chain_space links_of(const struct policy *policy)
{
    return (struct chain_space){(char *)policy->records.items + sizeof(struct record),
                                policy->stride};
}

static inline struct queue *queue_of(struct policy *policy, const struct record *record)
{
    return &policy->queues[MIN((unsigned)record->class_id, policy->queue_count - 1)];
}

static inline uint64_t stamp_milliseconds(uint64_t stamp)
{
    return stamp >> STAMP_SHIFT;
}

static inline double stamp_seconds(uint64_t stamp)
{
    return (double)stamp_milliseconds(stamp) / 1000;
}

static inline double seconds_between(uint64_t earlier, uint64_t later)
{
    return (double)(int64_t)(stamp_milliseconds(MAX(earlier, later)) -
                             stamp_milliseconds(earlier)) /
           1000;
}

static inline double idle_seconds(const struct policy *policy, const struct record *record)
{
    return seconds_between(record->stamp, policy->stamp);
}

static inline bool has_expired(const struct policy *policy, const struct record *record)
{
    return record->expires && policy->wall >= (int64_t)record->expires * 1000;
}

/* Counts a reference; the count stops at its limit. */
static inline uint32_t one_more(uint32_t count)
{
    return count + (count < UINT32_MAX);
}

/* `count` times the cost of a miss under the objective, over the size. Always positive. */
double cost_per_byte(const struct policy *policy, const struct record *record, double count);

/* 1 / (1 + idle): a value for any policy that goes by recency. */
double value_by_recency(const struct policy *policy, const struct record *record,
                        const struct state *state);

/* Makes the state the newest in the history, dropping the oldest if that is full. If memory is
 * short, the state is forgotten and the result is false. */
bool policy_remember(struct policy *policy, uint64_t key, const struct state *state);
void policy_forget(struct policy *policy, struct memo_entry *entry);

/* How many absent objects a cache that holds so much remembers. */
uint32_t history_limit_for(uint64_t objects, uint64_t bytes);

#define LONGEST_OPTION (3650.0 * 24 * 60 * 60)

enum {
    HISTORY_CACHED,
    HISTORY_PERFECT,
};

#define HISTORY_OPTION                                                                         \
    {                                                                                          \
        "history", "cached", "perfect also counts the requests of an object's earlier stays.", \
            POLICY_OPTION_CHOICE, .choices = {                                                 \
                "cached",                                                                      \
                "perfect"                                                                      \
            }                                                                                  \
    }

/* Sorts the objects into so many queues. On failure nothing changes. */
MUST_CHECK bool policy_regroup(struct policy *policy, unsigned queue_count);

/* For a policy with a queue for each class. `newcomer` is who needs the room, or NULL. */
policy_id classes_choose_victim(struct policy *policy, const struct record *newcomer);
bool classes_admit(struct policy *policy, const struct record *newcomer);
/* By how many powers of two weights and spaces favour the newcomer over another class's objects. */
double classes_favour(const struct policy *policy, const struct record *newcomer, unsigned other);

/* The parts of policy.c that rebuild.c and classes.c use too. */
void policy_advance(struct policy *policy, double now);
MUST_CHECK bool policy_reserve_id(struct policy *policy, policy_id id);
MUST_CHECK bool policy_reserve_slot(struct policy *policy, struct queue *queue);
void policy_link(struct policy *policy, policy_id id);
