/* Who leaves the cache. A policy tracks the objects of one tier by number and knows nothing else
 * of them: no HTTP, no I/O, no clock. The caller serialises all calls on one policy. */
#pragma once

#include "base/buf.h"
#include "base/diag.h"

/* The caller numbers its objects densely from 0, and may reuse a number once it has left. */
typedef uint32_t policy_id;

enum {
    POLICY_MAX_CLASSES = 16,
    POLICY_MAX_OPTIONS = 6
};

enum policy_objective {
    POLICY_FOR_HITS,
    POLICY_FOR_BYTES,
    POLICY_FOR_LATENCY,
};

/* A larger object is treated as one that cannot fit. */
#define POLICY_MAX_SIZE (((uint64_t)1 << 48) - 1)

/* A policy's name and options, as a plain value that may be copied. */
struct policy_spec {
    const struct policy_type *type;
    enum policy_objective objective;
    double options[POLICY_MAX_OPTIONS];
};

struct policy_object {
    uint64_t key; /* the same whenever this object returns, also after a restart */
    uint64_t size;
    float fetch_seconds;
    uint32_t expires; /* the second from which it is of no use, having no validator; 0 for never */
    uint8_t class_id;
    uint8_t kind; /* from policy_kind_of */
    uint32_t
        server;   /* from policy_server_of; 0 if unknown. policy_object_of does not give it back */
    bool is_copy; /* another tier has it or takes it, so this one's miss costs no hit */
};

enum policy_option_kind {
    POLICY_OPTION_COUNT,
    POLICY_OPTION_DURATION, /* held in seconds */
    POLICY_OPTION_PERCENT,
    POLICY_OPTION_CHOICE, /* held as an index into `choices` */
};

struct policy_option {
    const char *name;
    const char *default_value;
    const char *help;
    enum policy_option_kind kind;
    double min, max;
    bool may_be_auto; /* the word "auto" is held as 0 */
    const char *choices[5];
};

/* What people are told of a policy. */
struct policy_info {
    const char *name;
    const char *summary;
    bool needs_clock; /* its choices depend on the times of requests, not only on their order */
    bool uses_objective;
    struct policy_option options[POLICY_MAX_OPTIONS]; /* up to the first without a name */
};

/* Told of each victim, which has already left the policy. It must not call the policy. */
typedef void policy_evict_fn(void *context, policy_id id);

/* Starts a spec with the named policy's defaults. Errors name what would be valid. */
MUST_CHECK bool policy_spec_init(struct policy_spec *spec, struct str name, struct error *error);
MUST_CHECK bool policy_spec_set(struct policy_spec *spec, struct str option, struct str value,
                                struct error *error);

/* The policy that is used when none is chosen. */
struct policy_spec policy_spec_default(void);
const char *policy_spec_name(const struct policy_spec *spec);

/* Lists the policies: NULL once `index` is past the last. */
const struct policy_info *policy_info_at(size_t index);
const struct policy_info *policy_spec_info(const struct policy_spec *spec);
size_t policy_option_count(const struct policy_info *info);

bool policy_spec_equal(const struct policy_spec *a, const struct policy_spec *b);

/* An option's value, written as policy_spec_set reads it. */
void policy_spec_format_option(const struct policy_spec *spec, size_t index, struct buf *out);

/* "hits", "bytes" or "latency". */
MUST_CHECK bool policy_objective_parse(struct str name, enum policy_objective *objective,
                                       struct error *error);
const char *policy_objective_name(enum policy_objective objective);

/* A coarse kind of content, from a media type or else the URL's extension. 0 is "unknown". */
uint8_t policy_kind_of(struct str media_type, struct str url);

/* A number for a URL's host and port, never 0. All bare paths have the same. */
uint32_t policy_server_of(struct str url);

MUST_CHECK struct policy *policy_new(const struct policy_spec *spec, uint64_t capacity,
                                     policy_evict_fn *evict, void *context);
void policy_free(struct policy *policy);

/* In every call `now` is in seconds since the Unix epoch. If it steps back a little, time stands
 * still; if by more than a minute, time goes on from where it was. */

/* Reports a miss and asks whether the object deserves room. Evicts nothing. After true, the
 * caller may call policy_insert, at once or later, or never. */
MUST_CHECK bool policy_admits(struct policy *policy, const struct policy_object *object,
                              double now);

/* Evicts others until the object fits, and adds it. False if it cannot fit or memory is short. */
MUST_CHECK bool policy_insert(struct policy *policy, policy_id id,
                              const struct policy_object *object, double now);

void policy_hit(struct policy *policy, policy_id id, double now);

/* Starts to fetch what a hit on `id` would touch. The object need not be present. */
void policy_prefetch(const struct policy *policy, policy_id id);

/* For an object that leaves for the caller's own reasons. `evict` is not called. */
void policy_remove(struct policy *policy, policy_id id, double now);

/* Moves an object to a lower number that is free, which changes no later choice. Once the highest
 * numbers are free, policy_trim_ids gives their memory back. */
void policy_renumber(struct policy *policy, policy_id from, policy_id to);
void policy_trim_ids(struct policy *policy);

/* For an object that is still growing. It counts from its next hit or policy_resize. */
void policy_set_fetch_seconds(struct policy *policy, policy_id id, float seconds);

/* Both evict until everything fits; the resized object itself may be a victim. */
void policy_resize(struct policy *policy, policy_id id, uint64_t size, double now);
void policy_set_capacity(struct policy *policy, uint64_t capacity, double now);

/* The history of absent objects grows with the most objects and bytes that were ever present. These
 * bound it, and drop its oldest: to so many bytes, whatever the policy is changed to; and to what
 * suits the objects present now, for a tier that has been made smaller. */
void policy_limit_history(struct policy *policy, uint64_t bytes);
void policy_downsize(struct policy *policy);

/* Changes to another policy or other options and keeps every object. On failure nothing changes. */
MUST_CHECK bool policy_switch(struct policy *policy, const struct policy_spec *spec, double now);

/* What the policy was told of a present object, with its current size. */
struct policy_object policy_object_of(const struct policy *policy, policy_id id);
uint64_t policy_used(const struct policy *policy);

/* The policy's own memory: the bytes that each present object costs, and the bytes that its
 * history of absent objects holds now. */
size_t policy_bytes_per_object(const struct policy *policy);
size_t policy_history_bytes(const struct policy *policy);

/* Saves what was learned, of present objects (by key) and in general. */
void policy_save(const struct policy *policy, struct buf *out);

/* Applies saved state to a policy whose objects were inserted first. Objects that the state does
 * not know keep theirs. False, with every object still present, if the state cannot be used. */
bool policy_load(struct policy *policy, struct str saved, double now);
