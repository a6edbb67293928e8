/* A miniature cache (Waldspurger et al., USENIX ATC 2017): a policy run on a sample of the keys,
 * with no bodies.
 *
 * Keys are sampled with unequal chances, so an object takes the room of all those that it stands
 * for: its size over its chance (Horvitz-Thompson). The policy still ranks it by its own size.
 * One that learns is told the weights too, so that it learns what the whole cache's would. */
#pragma once

#include "policy/classes.h"
#include "policy/sampling.h"

enum {
    MINIATURE_MAX_VARIANTS = 32,
    MINIATURE_BLOCK = 64 << 10,
};

/* A request that was answered with a response that may be stored. */
struct reference {
    /* The high half of its key is a hash of the URL alone, and so is the same for all variants.
     * Its size is what the whole object would count against the tier. */
    struct policy_object object;
    uint64_t length;     /* of the whole body */
    uint64_t start, end; /* the part that was sent */
    uint32_t time;       /* in seconds since the Unix epoch */
    uint32_t expires;    /* likewise, for a copy that was fetched or validated now */
    uint32_t skipped;    /* the lookups since the last one, which the sample left out */
    uint16_t version;    /* changes with the body */
    bool can_validate;
    bool reloads;   /* no stored copy would do */
    bool head_only; /* any part of any version would do, and nothing is fetched */
};

/* It starts with every key in its sample. */
MUST_CHECK struct miniature *miniature_new(const struct policy_spec *spec, uint64_t capacity);
void miniature_free(struct miniature *miniature);

/* For changes of options and weights, which evict nothing. */
struct policy *miniature_policy(struct miniature *miniature);

/* As policy_set_spaces. */
void miniature_set_spaces(struct miniature *miniature,
                          const struct class_space spaces[POLICY_MAX_CLASSES]);

void miniature_set_capacity(struct miniature *miniature, uint64_t capacity, double now);

/* Evicts until so many bytes are free, or nothing is left. */
void miniature_vacate(struct miniature *miniature, uint64_t bytes, double now);

/* Whether it has the answer, which the policy then counts as a hit. */
bool miniature_look_up(struct miniature *miniature, const struct reference *reference);

/* After a miss: offers what was fetched to the policy. Without memory it is not stored. */
void miniature_offer(struct miniature *miniature, const struct reference *reference);

/* Adds to the caller's bits on an object that is held, and returns those that it had. An object is
 * stored with none. */
uint8_t miniature_mark(struct miniature *miniature, uint64_t key, uint8_t marks);

/* Removes every variant. */
void miniature_purge(struct miniature *miniature, uint64_t key, double now);

/* Gives the policy as much history as the cache that it stands for would have of the sampled keys.
 */
void miniature_limit_history(struct miniature *miniature);

/* Drops the objects and the history that a thinner sampling leaves out, and gives back their
 * memory. */
void miniature_resample(struct miniature *miniature, struct sampling sampling, double now);

struct miniature_status {
    uint64_t used; /* by all the objects that it stands for */
    size_t objects;
    double unforeseen;                               /* as in struct key_sample */
    size_t fixed_bytes, object_bytes, history_bytes; /* its own memory */
};

struct miniature_status miniature_status(const struct miniature *miniature);

/* Of the keys that it knows, how many more `by_count` would take alone than `by_byte` would. */
int64_t miniature_excess_by_count(const struct miniature *miniature);
