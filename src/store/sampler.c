#include "store/sampler.h"

#include "base/hash.h"
#include "base/mem.h"
#include "base/thread.h"
#include "policy/random.h"
#include "store/disk/format.h"
#include "store/store.h"

enum {
    QUEUE_LENGTH = 1024,
    WAKE_LENGTH = 256, /* the thread sleeps until so many are queued */
    PADDING = 128,     /* against false sharing */

    /* A cache directory's file takes whole blocks, a name, and its record in the snapshot. */
    FILE_BLOCK = 4096,
    FILE_UPKEEP = 256,
    DIRECTORY_UPKEEP = (DISK_FOLDERS + 10) * FILE_BLOCK,
};

struct queue {
    size_t count;
    struct note {
        struct what_if_lookup lookup;
        bool is_purge;
    } notes[QUEUE_LENGTH];
};

struct sampler {
    _Atomic float by_count, by_byte; /* both 0 while it is off */
    _Atomic uint64_t memory_bytes;
    char padding[PADDING];

    pthread_t thread;
    pthread_mutex_t work_lock; /* for `what_if` and the queue that is not filling; taken first */
    struct what_if *what_if;

    pthread_mutex_t lock; /* for the rest, and held only to copy */
    pthread_cond_t wake;
    bool is_stopping;
    struct what_if_gains gains;
    struct queue *filling, queues[2]; /* double buffering */
};

/* This thread's lookups since the last that it queued: what they earned, and how many the sample
 * left out. */
static _Thread_local uint64_t earned;
static _Thread_local uint32_t skipped;

/* Several directories count as one, with the policy of the largest. */
static struct what_if_tier_settings disk_settings_of(const struct store_settings *store)
{
    struct what_if_tier_settings tier = {0};
    uint64_t largest = 0;
    for (size_t i = 0; i < store->volume_count; i++) {
        const struct volume_settings *volume = &store->volumes[i];
        tier.size += volume->disk.size;
        tier.reserved += DIRECTORY_UPKEEP;
        tier.max_object = MAX(tier.max_object, volume->max_object);
        if (volume->disk.size > largest) {
            largest = volume->disk.size;
            tier.policy = volume->disk.policy;
            tier.max_object_follows_size =
                volume->max_object == largest / 4 || volume->max_object == largest;
        }
    }
    return tier;
}

static struct what_if_settings settings_of(const struct store_settings *store)
{
    const struct memory_settings *memory = &store->memory;
    if (!store->what_if)
        return (struct what_if_settings){0};
    return (struct what_if_settings){
        .tiers = {[WHAT_IF_MEMORY] = {.size = memory->size,
                                      .max_object = memory->max_object,
                                      .max_object_follows_size = memory->max_object == memory->size,
                                      .policy = memory->policy},
                  [WHAT_IF_DISK] = disk_settings_of(store)},
        .memory_allowance = MEMORY_ALLOWANCE,
        .other_bytes = sizeof(struct sampler)};
}

/* With `work_lock` held. */
static void drain(struct sampler *sampler)
{
    pthread_mutex_lock(&sampler->lock);
    struct queue *full = sampler->filling;
    sampler->filling = &sampler->queues[full == sampler->queues];
    pthread_mutex_unlock(&sampler->lock);
    for (const struct note *note = full->notes; note < full->notes + full->count; note++) {
        const struct reference *reference = &note->lookup.reference;
        if (note->is_purge)
            what_if_purge(sampler->what_if, reference->object.key, reference->time);
        else
            what_if_look_up(sampler->what_if, &note->lookup);
    }
    full->count = 0;
}

struct what_if *sampler_lock(struct sampler *sampler)
{
    pthread_mutex_lock(&sampler->work_lock);
    drain(sampler);
    return sampler->what_if;
}

void sampler_unlock(struct sampler *sampler)
{
    struct what_if_gains gains;
    what_if_read(sampler->what_if, &gains);
    sampler->by_count = gains.count ? gains.sampling.by_count : 0;
    sampler->by_byte = gains.count ? gains.sampling.by_byte : 0;
    sampler->memory_bytes = gains.memory_bytes;
    pthread_mutex_lock(&sampler->lock);
    sampler->gains = gains;
    pthread_mutex_unlock(&sampler->lock);
    pthread_mutex_unlock(&sampler->work_lock);
}

/* Returns false once the thread is to stop. */
static bool await_notes(struct sampler *sampler)
{
    pthread_mutex_lock(&sampler->lock);
    while (!sampler->is_stopping && sampler->filling->count < WAKE_LENGTH)
        pthread_cond_wait(&sampler->wake, &sampler->lock);
    bool is_stopping = sampler->is_stopping;
    pthread_mutex_unlock(&sampler->lock);
    return !is_stopping;
}

static void *run(void *sampler)
{
    thread_give_way();
    while (await_notes(sampler)) {
        sampler_lock(sampler);
        sampler_unlock(sampler);
    }
    return NULL;
}

struct sampler *sampler_start(const struct store_settings *settings)
{
    struct sampler *sampler = mem_zalloc(sizeof *sampler);
    if (!sampler)
        return NULL;
    pthread_mutex_init(&sampler->work_lock, NULL);
    pthread_mutex_init(&sampler->lock, NULL);
    pthread_cond_init(&sampler->wake, NULL);
    sampler->filling = sampler->queues;
    sampler->what_if = what_if_new(&(struct what_if_settings){0});
    if (sampler->what_if) {
        sampler_configure(sampler, settings);
        if (thread_start(&sampler->thread, "what-if", run, sampler))
            return sampler;
    }
    what_if_free(sampler->what_if);
    mem_free(sampler);
    return NULL;
}

void sampler_stop(struct sampler *sampler)
{
    if (!sampler)
        return;
    pthread_mutex_lock(&sampler->lock);
    sampler->is_stopping = true;
    pthread_mutex_unlock(&sampler->lock);
    pthread_cond_signal(&sampler->wake);
    pthread_join(sampler->thread, NULL);
    what_if_free(sampler->what_if);
    mem_free(sampler);
}

void sampler_configure(struct sampler *sampler, const struct store_settings *settings)
{
    struct what_if_settings asked = settings_of(settings);
    what_if_configure(sampler_lock(sampler), &asked, clock_wall_seconds());
    sampler_unlock(sampler);
}

bool sampler_wants(const struct sampler *sampler, struct key key, uint64_t length)
{
    earned += what_if_earnings(length);
    struct sampling sampling = {atomic_load_explicit(&sampler->by_count, memory_order_relaxed),
                                atomic_load_explicit(&sampler->by_byte, memory_order_relaxed)};
    bool is_wanted = sampling_draw(key.hash) < sampling_chance(sampling, sampling_scale(length));
    skipped += !is_wanted && sampling.by_count > 0;
    return is_wanted;
}

static void push(struct sampler *sampler, const struct what_if_lookup *lookup, bool is_purge)
{
    pthread_mutex_lock(&sampler->lock);
    struct queue *queue = sampler->filling;
    if (queue->count < QUEUE_LENGTH)
        queue->notes[queue->count++] = (struct note){*lookup, is_purge};
    bool wakes = queue->count == WAKE_LENGTH;
    pthread_mutex_unlock(&sampler->lock);
    if (wakes)
        pthread_cond_signal(&sampler->wake);
}

static uint32_t whole_seconds(usec_t time)
{
    return (uint32_t)MIN(MAX(time, 0) / SECONDS(1), UINT32_MAX);
}

static uint64_t disk_charge(const struct description *meta, uint64_t length)
{
    struct disk_header header = {.key_len = (uint32_t)meta->key.len,
                                 .variant_len = (uint32_t)meta->variant.len,
                                 .room = (uint32_t)meta->head.len,
                                 .length = length};
    return ROUND_UP(disk_meta_overflow_at(&header), FILE_BLOCK) + FILE_UPKEEP;
}

/* The ETag would detect more changes, but finding it means parsing the stored fields. */
static uint16_t version_of(const struct description *meta)
{
    uint64_t state = (uint64_t)meta->freshness.last_modified + meta->status;
    return (uint16_t)random_next(&state);
}

struct what_if_lookup sampler_describe(const struct description *meta, struct str content_type,
                                       uint64_t length, usec_t lifetime, usec_t now)
{
    uint32_t held = whole_seconds(now - meta->freshness.response_time);
    return (struct what_if_lookup){
        .reference = {.object = {.key = meta->variant.len ? (uint32_t)hash_keyed(meta->variant) : 0,
                                 .expires = meta->expires ? meta->expires + held : 0,
                                 .kind = policy_kind_of(content_type, meta->key),
                                 .server = policy_server_of(meta->key)},
                      .length = length,
                      .end = length,
                      .expires = whole_seconds(now + lifetime - meta->freshness.initial_age),
                      .version = version_of(meta),
                      .can_validate = http_can_validate(&meta->freshness)},
        .overhead = {[WHAT_IF_MEMORY] = (uint32_t)(memory_charge(meta, length) - length),
                     [WHAT_IF_DISK] = (uint32_t)(disk_charge(meta, length) - length)}};
}

void sampler_note_lookup(struct sampler *sampler, struct key key, struct what_if_lookup *lookup,
                         usec_t now)
{
    lookup->reference.object.key ^= key.hash;
    lookup->reference.time = whole_seconds(now);
    lookup->earned = (float)earned;
    lookup->reference.skipped = skipped;
    earned = skipped = 0;
    push(sampler, lookup, false);
}

void sampler_note_purge(struct sampler *sampler, struct key key)
{
    struct reference reference = {.object.key = key.hash, .time = whole_seconds(clock_wall())};
    if (sampler->by_count > 0)
        push(sampler, &(struct what_if_lookup){.reference = reference}, true);
}

uint64_t sampler_memory_bytes(const struct sampler *sampler)
{
    return atomic_load_explicit(&sampler->memory_bytes, memory_order_relaxed);
}

void sampler_read(struct sampler *sampler, struct what_if_gains *gains)
{
    if (pthread_mutex_trylock(&sampler->work_lock) == 0) {
        drain(sampler);
        sampler_unlock(sampler);
    }
    pthread_mutex_lock(&sampler->lock);
    *gains = sampler->gains;
    pthread_mutex_unlock(&sampler->lock);
}
