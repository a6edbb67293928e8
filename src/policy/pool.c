#include "policy/pool.h"

#include "policy/random.h"

enum {
    RUNS_BY_BYTES = SAMPLE_RUNS / 2,
    FIRST_STRATUM_BITS = 11,
    BITS_PER_STRATUM = 3,
    LEAST_TO_PREFETCH = 8192, /* fewer items stay in the CPU's cache */
};

static void *item_at(const struct policy *policy, const struct queue *queue, uint32_t slot)
{
    return array_at(&queue->slots, slot, policy->type->order->item_size);
}

static unsigned stratum_of(uint64_t size)
{
    unsigned bits =
        63 - (unsigned)__builtin_clzll(size >> (FIRST_STRATUM_BITS - BITS_PER_STRATUM) | 1);
    return MIN(bits / BITS_PER_STRATUM, POOL_STRATA - 1);
}

static void move_item(struct policy *policy, struct queue *queue, uint32_t from, uint32_t to)
{
    if (from == to)
        return;
    const policy_id *item = item_at(policy, queue, from);
    record_of(policy, *item)->slot = to;
    memcpy(item_at(policy, queue, to), item, policy->type->order->item_size);
}

void pool_refill(struct policy *policy, struct queue *queue, policy_id id)
{
    const struct record *record = record_of(policy, id);
    policy->type->fill_item(policy, record, state_of(policy, id),
                            item_at(policy, queue, record->slot));
}

/* To open a slot, each later stratum moves its first item to its end. */
void pool_link(struct policy *policy, struct queue *queue, policy_id id)
{
    struct record *record = record_of(policy, id);
    struct stratum *own = &queue->strata[stratum_of(record->size)];
    for (struct stratum *later = &queue->strata[POOL_STRATA - 1]; later > own; later--)
        move_item(policy, queue, later[-1].end, later->end++);
    record->slot = own->end++;
    own->bytes += record->size;
    *(policy_id *)item_at(policy, queue, record->slot) = id;
    pool_refill(policy, queue, id);
}

static void take_out(struct policy *policy, struct queue *queue, uint32_t hole, uint64_t size)
{
    struct stratum *stratum = &queue->strata[stratum_of(size)];
    stratum->bytes -= size;
    for (; stratum < queue->strata + POOL_STRATA; stratum++) {
        move_item(policy, queue, --stratum->end, hole);
        hole = stratum->end;
    }
}

void pool_unlink(struct policy *policy, struct queue *queue, policy_id id)
{
    take_out(policy, queue, record_of(policy, id)->slot, record_of(policy, id)->size);
}

void pool_renumber(struct policy *policy, struct queue *queue, policy_id from UNUSED, policy_id to)
{
    *(policy_id *)item_at(policy, queue, record_of(policy, to)->slot) = to;
}

void pool_resized(struct policy *policy, struct queue *queue, policy_id id, uint64_t old_size)
{
    take_out(policy, queue, record_of(policy, id)->slot, old_size);
    pool_link(policy, queue, id);
}

uint64_t pool_position(const struct policy *policy UNUSED, policy_id id)
{
    return id;
}

/* The slots of the stratum that holds the byte at `fraction` of the queue's. */
static struct pool_run stratum_at(const struct queue *queue, double fraction)
{
    double byte = fraction * (double)queue->used, passed = 0;
    struct pool_run slots = {0, 0};
    for (const struct stratum *stratum = queue->strata; slots.end < queue->count; stratum++) {
        slots = (struct pool_run){slots.end, stratum->end};
        passed += (double)stratum->bytes;
        if (passed > byte)
            break;
    }
    return slots;
}

/* A run may hang over the pool's ends and be cut short, so that the items there are as likely to be
 * seen as any. */
static struct pool_run run_among(const struct queue *queue, struct pool_run slots, uint64_t *random)
{
    uint32_t middle = slots.start + random_below(random, slots.end - slots.start);
    uint32_t half = SAMPLE_RUN_LENGTH / 2;
    return (struct pool_run){middle - MIN(middle, half), middle + MIN(queue->count - middle, half)};
}

/* A miniature has more of the whole cache's bytes than of its objects. It divides its runs in that
 * proportion, so that any two objects are seen in the same ratio as there. */
static double runs_by_bytes(const struct policy *policy)
{
    const struct key_sample *whole = policy->sample;
    if (!whole || whole->sampling.by_count >= 1)
        return RUNS_BY_BYTES;
    double bytes = ((double)policy->used + 1) / ((double)whole->used + 1);
    return SAMPLE_RUNS * bytes / (bytes + policy->count / MAX(whole->objects, 1));
}

static struct pool_sample draw(const struct queue *queue, double by_bytes, uint64_t *random)
{
    struct pool_sample sample;
    double offset = (double)random_below(random, 1 << 30) / (1 << 30);
    for (unsigned i = 0; i < SAMPLE_RUNS; i++) {
        struct pool_run slots = i + offset < by_bytes ? stratum_at(queue, (i + offset) / by_bytes)
                                                      : (struct pool_run){0, queue->count};
        sample.runs[i] = run_among(queue, slots, random);
    }
    return sample;
}

static void prefetch_run(const struct policy *policy, const struct queue *queue,
                         struct pool_run run)
{
    const char *end = item_at(policy, queue, run.end);
    for (const char *line = item_at(policy, queue, run.start); line < end; line += CACHE_LINE)
        prefetch(line);
    prefetch(end - 1);
}

/* Prefetches the next sample from a copy of the random state. That sample is drawn again when it is
 * wanted, because the strata move and a stale one would miss the few largest objects. */
struct pool_sample pool_sample(struct policy *policy, struct queue *queue)
{
    if (queue->count <= SAMPLE_SIZE)
        return (struct pool_sample){{{0, queue->count}}};
    double by_bytes = runs_by_bytes(policy);
    struct pool_sample sample = draw(queue, by_bytes, &policy->random);
    if (queue->count < LEAST_TO_PREFETCH)
        return sample;
    uint64_t ahead = policy->random;
    struct pool_sample next = draw(queue, by_bytes, &ahead);
    for (unsigned i = 0; i < SAMPLE_RUNS; i++)
        prefetch_run(policy, queue, next.runs[i]);
    return sample;
}

double pool_represented(const struct policy *policy, const struct queue *queue, uint64_t size)
{
    if (queue->count <= SAMPLE_SIZE)
        return 1;
    double runs = runs_by_bytes(policy), by_count = (SAMPLE_RUNS - runs) / queue->count;
    double by_bytes = runs * (double)size / (double)MAX(queue->used, 1);
    return MAX(1 / (SAMPLE_RUN_LENGTH * (by_count + by_bytes)), 1);
}
