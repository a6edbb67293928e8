/* A stored response. It is immutable and counted by reference, so any thread may use one that it
 * holds. New fields or a finished body make a new object. */
#pragma once

#include "base/table.h"
#include "http/freshness.h"
#include "net/address.h"
#include "store/blob.h"
#include "store/content.h"

#define OBJECT_LENGTH_UNKNOWN UINT64_MAX
#define OBJECT_NOT_RESIDENT UINT32_MAX

/* Everything about a response except its body. */
struct description {
    struct str key, variant;
    struct str head;               /* the status line and stored fields, ready to send */
    const struct content *content; /* NULL unless its body has been verified, or it is a link */
    struct http_freshness freshness;
    usec_t received;       /* `freshness.response_time` by the monotonic clock; it may be below 0 */
    struct address server; /* where it came from, for the rules */
    uint16_t status;
    uint8_t class_id;
    uint32_t expires; /* as in struct policy_object; it follows the rule that held when it came */
};

struct object {
    atomic_uint references;
    _Atomic policy_id resident_id; /* in the memory tier */
    struct table_node node;
    struct shard *_Atomic shard; /* while the index lists it */

    /* One of the two holds the body: a blob if it is whole and in memory. They are near `node` so
     * that a lookup can prefetch the body without another cache miss. */
    struct blob *blob;
    struct spool *spool;
    struct volume *volume; /* where the body is, or will be, on disk; or NULL */

    struct description meta;
    struct str content_type;
    uint64_t body_id;    /* the same for all objects that share a body */
    float fetch_seconds; /* what the body took to fetch; 0 while that is not known */
};

/* Copies the description. The caller gives the object its body, and a reference to that. */
MUST_CHECK struct object *object_new(const struct description *description);

/* The same body under a new description. A verified body stays so. */
MUST_CHECK struct object *object_redescribe(const struct object *old,
                                            const struct description *description);

struct object *object_hold(struct object *object);
void object_release(struct object *object);

/* The stored fields: the head without its status line. */
struct str description_fields(const struct description *description);

/* The SHA-256 that its body was verified to have, or NULL. */
static inline const struct sha256 *description_digest(const struct description *description)
{
    return description->content ? &description->content->digest : NULL;
}

/* The time at which to judge its freshness, by whichever clock has advanced more. The wall clock
 * may have been set back, and the monotonic one misses a suspension. */
static inline usec_t description_now(const struct description *description, usec_t wall,
                                     usec_t monotonic)
{
    return MAX(wall, description->freshness.response_time + monotonic - description->received);
}

/* Whether absent bytes of such a response can be asked for by range. */
bool description_is_resumable(const struct description *description);

/* Whether such a response, with a body of this length, may serve a request that selects another
 * variant only by its spelling of Accept-Encoding. One that the request does select comes first. */
bool description_is_equivalent(const struct description *description, uint64_t length,
                               const struct http_head *request);

static inline struct str object_fields(const struct object *object)
{
    return description_fields(&object->meta);
}

uint64_t object_length(const struct object *object);
bool object_may_lose_bytes(const struct object *object); /* see READ_LOST */

/* For a spooled body: the origin has since sent another, so only fills under way can finish it. */
void object_note_change(const struct object *object);
bool object_has_changed(const struct object *object);

/* A lease, so that its readers refetch it one at a time. False if another has taken the lease, or
 * renewed it with object_note_retry, within `patience`. */
bool object_claim_retry(const struct object *object, usec_t patience);
void object_note_retry(const struct object *object);

bool object_is_arriving(const struct object *object);
disk_ref object_disk_ref(const struct object *object);

/* The memory that an object with this description and a whole body takes. */
uint64_t object_footprint(const struct description *description, uint64_t length);

/* How the policies know it: by its key and variant. */
struct policy_object object_for_policy(const struct object *object, uint64_t size,
                                       float fetch_seconds);
