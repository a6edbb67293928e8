#include "policy/pool.h"

#include "policy/random.h"

enum {
    CACHE_LINE = 64
};

static void *item_at(const struct policy *policy, const struct queue *queue, uint32_t slot)
{
    return array_at(&queue->slots, slot, policy->type->order->item_size);
}

void pool_refill(struct policy *policy, struct queue *queue, policy_id id)
{
    const struct record *record = record_of(policy, id);
    policy->type->fill_item(policy, record, state_of(policy, id),
                            item_at(policy, queue, record->slot));
}

void pool_link(struct policy *policy, struct queue *queue, policy_id id)
{
    record_of(policy, id)->slot = queue->count;
    *(policy_id *)item_at(policy, queue, queue->count) = id;
    pool_refill(policy, queue, id);
}

void pool_unlink(struct policy *policy, struct queue *queue, policy_id id)
{
    uint32_t slot = record_of(policy, id)->slot;
    const policy_id *last = item_at(policy, queue, queue->count - 1);
    record_of(policy, *last)->slot = slot;
    memmove(item_at(policy, queue, slot), last, policy->type->order->item_size);
}

void pool_resized(struct policy *policy, struct queue *queue, policy_id id,
                  uint64_t old_size UNUSED)
{
    pool_refill(policy, queue, id);
}

/* One run from each equal part of the pool. A run may hang over its part's ends and be cut short,
 * so that the items there are as likely to be seen as any. */
static struct pool_sample draw(uint64_t *random, uint32_t count)
{
    struct pool_sample sample;
    uint64_t bits = random_next(random);
    for (uint64_t i = 0; i < SAMPLE_RUNS; i++, bits *= 0xd1342543de82ef95) {
        uint64_t first = count * i / SAMPLE_RUNS, limit = count * (i + 1) / SAMPLE_RUNS;
        uint64_t end = first + 1 + ((bits >> 32) * (limit - first + SAMPLE_RUN_LENGTH - 1) >> 32);
        sample.runs[i].start = (uint32_t)(MAX(end, first + SAMPLE_RUN_LENGTH) - SAMPLE_RUN_LENGTH);
        sample.runs[i].end = (uint32_t)MIN(end, limit);
    }
    return sample;
}

struct pool_sample pool_sample(struct policy *policy, const struct queue *queue)
{
    if (queue->count <= SAMPLE_SIZE)
        return (struct pool_sample){{{0, queue->count}}};
    struct pool_sample sample = draw(&policy->random, queue->count);

    /* Have the next sample fetched from memory before it is wanted. */
    uint64_t random = policy->random;
    struct pool_sample next = draw(&random, queue->count);
    for (const struct pool_run *run = next.runs; run < next.runs + SAMPLE_RUNS; run++) {
        const char *end = item_at(policy, queue, run->end);
        for (const char *line = item_at(policy, queue, run->start); line < end; line += CACHE_LINE)
            __builtin_prefetch(line);
        __builtin_prefetch(end - 1);
    }
    return sample;
}
