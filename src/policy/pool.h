/* Parts of an order for a rank that moves with the clock, so that the victim is the lowest of a
 * sample. A pool is a dense array of items, each a copy of what its object's rank needs, starting
 * with the object's id. A sample is a few runs of neighbouring items, and so costs a few cache
 * misses where 64 objects apart would cost 64.
 *
 * Much of a cache is a few large objects, which an even sample would seldom meet. So the pool is
 * kept in strata by size, and half the runs are placed by bytes and not by count. */
#pragma once

#include "policy/type.h"

enum {
    SAMPLE_RUN_LENGTH = 16,
    SAMPLE_SIZE = SAMPLE_RUNS * SAMPLE_RUN_LENGTH,
};

/* These fill items with the policy's `fill_item`. */
void pool_link(struct policy *policy, struct queue *queue, policy_id id);
void pool_unlink(struct policy *policy, struct queue *queue, policy_id id);
void pool_renumber(struct policy *policy, struct queue *queue, policy_id from, policy_id to);
void pool_refill(struct policy *policy, struct queue *queue, policy_id id);
void pool_resized(struct policy *policy, struct queue *queue, policy_id id, uint64_t old_size);

/* Links in the order of ids, so that neighbours are not all of one age. */
uint64_t pool_position(const struct policy *policy, policy_id id);

/* It is never empty, and its runs may overlap. A pool of up to SAMPLE_SIZE items is taken whole. */
struct pool_sample pool_sample(struct policy *policy, struct queue *queue);

/* How many of the queue's objects one of this size stands for, when it is in a sample. */
double pool_represented(const struct policy *policy, const struct queue *queue, uint64_t size);

/* The head of an item for pool_lowest. */
struct pool_head {
    policy_id id;
    uint64_t stamp;
} PACKED;

/* The sample's lowest rank, and of equals the least recently used. Inline, so that `rank` is. */
static inline policy_id pool_lowest(struct policy *policy, struct queue *queue,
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
