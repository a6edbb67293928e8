/* The token buckets that all workers share: one for each class, and one for each client of a class.
 * Any worker. */
#pragma once

#include "base/table.h"
#include "net/address.h"
#include "net/pace.h"
#include "policy/policy.h"

#include <pthread.h>

struct buckets {
    struct bucket totals[POLICY_MAX_CLASSES];
    pthread_mutex_t lock; /* for what follows */
    struct table clients;
    struct list unused; /* oldest first */
};

void buckets_init(struct buckets *buckets);
void buckets_free(struct buckets *buckets);

/* A client's bucket, or NULL if memory is short. Each needs a buckets_release. */
MUST_CHECK struct bucket *buckets_hold(struct buckets *buckets, uint8_t slot,
                                       const struct address *client);
void buckets_release(struct buckets *buckets, struct bucket *bucket);
