/* Parts of an order for a rank that moves with the clock, so that the victim is the lowest of a
 * sample. A pool is a dense array of items, each a copy of what its object's rank needs, starting
 * with the object's id. A sample is a few runs of neighbouring items, and so costs a few cache
 * misses where 64 objects apart would cost 64. A newcomer takes the place of a victim, which keeps
 * neighbours unrelated. */
#pragma once

#include "policy/type.h"

enum {
    SAMPLE_RUNS = 4,
    SAMPLE_RUN_LENGTH = 16,
    SAMPLE_SIZE = SAMPLE_RUNS * SAMPLE_RUN_LENGTH,
};

struct pool_run {
    uint32_t start, end;
};

struct pool_sample {
    struct pool_run runs[SAMPLE_RUNS];
};

/* These fill items with the policy's `fill_item`. */
void pool_link(struct policy *policy, struct queue *queue, policy_id id);
void pool_unlink(struct policy *policy, struct queue *queue, policy_id id);
void pool_refill(struct policy *policy, struct queue *queue, policy_id id);
void pool_resized(struct policy *policy, struct queue *queue, policy_id id, uint64_t old_size);

/* No slot is in it twice. A pool of up to SAMPLE_SIZE items is taken whole. */
struct pool_sample pool_sample(struct policy *policy, const struct queue *queue);

/* The head of an item for pool_lowest. */
struct pool_head {
    policy_id id;
    uint64_t stamp;
} PACKED;

/* The sample's lowest rank, and of equals the least recently used. Inline, so that `rank` is. */
static inline policy_id pool_lowest(struct policy *policy, const struct queue *queue,
                                    double (*rank)(const struct policy *, const struct item *))
{
    struct pool_sample sample = pool_sample(policy, queue);
    const struct pool_head *lowest = NULL;
    double lowest_rank = 0;
    for (const struct pool_run *run = sample.runs; run < sample.runs + SAMPLE_RUNS; run++) {
        for (uint32_t slot = run->start; slot < run->end; slot++) {
            const struct pool_head *head =
                array_at(&queue->slots, slot, policy->type->order->item_size);
            double item_rank = rank(policy, (const struct item *)head);
            if (!lowest || item_rank < lowest_rank ||
                (item_rank == lowest_rank && head->stamp < lowest->stamp)) {
                lowest = head;
                lowest_rank = item_rank;
            }
        }
    }
    ASSERT(lowest);
    return lowest->id;
}

/* The fields of an order whose items are `struct item`. */
#define POOL_ORDER(choose)                                                      \
    .item_size = sizeof(struct item), .link = pool_link, .unlink = pool_unlink, \
    .touched = pool_refill, .resized = pool_resized, .candidate = (choose)
