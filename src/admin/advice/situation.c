#include "admin/advice/situation.h"

#include "admin/web/stats.h"
#include "history/job.h"
#include "proxy/tls/keyring.h"

#define FULL 0.8 /* a tier evicts ahead of need, and large objects leave gaps */
#define LEAST_GAIN 0.01

static bool note_copy(void *context, const struct listing *listing)
{
    struct stored_copy *copy = context;
    copy->varies = copy->exists;
    copy->exists = true;
    copy->freshness = listing->meta.freshness;
    return true;
}

static struct stored_copy find_copy(const struct situation *situation, struct str key)
{
    struct stored_copy copy = {0};
    if (!history_jobs_are_ending(situation->history))
        catalog_each_of(situation->store, key, note_copy, &copy);
    return copy;
}

static void take_last_tier(struct situation *situation, const struct stats *stats)
{
    bool has_disk = stats->tier_count > 1;
    for (size_t i = has_disk; i < stats->tier_count; i++) {
        const struct tier_status *tier = &stats->tiers[i];
        bool is_cramped = has_disk && tier->capacity && tier->capacity < tier->size;
        situation->size += is_cramped ? tier->capacity : tier->size;
        situation->used += tier->used;
        situation->lacks_space |= is_cramped;
    }
    double missed = (double)stats->traffic.bytes[OUTCOME_MISS];
    for (size_t i = 0; missed > 0 && i < stats->what_if_count; i++) {
        const struct what_if_stats *row = &stats->what_if[i];
        if (row->too_little_traffic || has_disk != (strcmp(row->tier, "disk") == 0))
            continue;
        situation->knows_gains = true;
        if (row->change == WHAT_IF_TWICE)
            situation->gain_if_twice = MAX(row->more_bytes_saved, 0) / missed;
        else if (row->change == WHAT_IF_FOUR_TIMES)
            situation->gain_if_four_times = MAX(row->more_bytes_saved, 0) / missed;
    }
}

static void release_generation(void *generation)
{
    config_generation_release(generation);
}

struct situation *situation_take(const struct proxy *proxy, struct config_generation *generation,
                                 struct arena *arena)
{
    struct situation *situation = arena_alloc(arena, sizeof *situation);
    struct bump_failure *refusals = arena_alloc(arena, BUMP_FAILURES_MAX * sizeof *refusals);
    const struct stats *stats = stats_take(proxy, generation, arena);
    if (!situation || !refusals || !stats ||
        !arena_defer(arena, release_generation, config_generation_hold(generation)))
        return NULL;
    const struct mint *mint = generation->keyring->mint;
    *situation = (struct situation){.config = generation->config,
                                    .authority = mint ? mint_authority(mint) : NULL,
                                    .refusals = refusals,
                                    .refusal_count = bump_failures_list(
                                        proxy->bump_failures, STR(""), refusals, BUMP_FAILURES_MAX),
                                    .started = stats->now - stats->uptime,
                                    .find_copy = find_copy,
                                    .store = proxy->store,
                                    .history = proxy->history};
    take_last_tier(situation, stats);
    return situation;
}

bool situation_is_short_of(const struct situation *situation, uint64_t bytes)
{
    return (double)(situation->used + bytes) > FULL * (double)situation->size;
}

bool situation_gains_by_growing(const struct situation *situation)
{
    return situation->knows_gains &&
           MAX(situation->gain_if_twice, situation->gain_if_four_times) >= LEAST_GAIN;
}

uint64_t situation_max_object(const struct situation *situation)
{
    const struct config *config = situation->config;
    uint64_t largest = MIN(config->cache.memory.max_object, config->cache.memory.size);
    for (size_t i = 0; i < config->cache.disk.count; i++)
        largest = MAX(largest, config->cache.disk.items[i].max_object);
    return largest;
}
