#include "admin/stats.h"

static struct tier_stats memory_tier(struct store *store)
{
    struct memory_status memory = catalog_memory_status(store);
    return (struct tier_stats){.tier = "memory",
                               .path = "",
                               .size = memory.size,
                               .used = memory.used,
                               .objects = memory.objects,
                               .pinned_bytes = memory.pinned_bytes,
                               .evictions = memory.evictions};
}

static struct tier_stats disk_tier(struct store *store, size_t number)
{
    struct volume_status volume = catalog_volume_status(store, number);
    return (struct tier_stats){.tier = "disk",
                               .path = volume.path,
                               .size = volume.disk.size,
                               .used = volume.disk.used,
                               .objects = volume.disk.entries,
                               .pinned_bytes = volume.disk.pinned_bytes,
                               .evictions = volume.disk.evictions,
                               .damaged = volume.disk.damaged,
                               .write_errors = volume.disk.write_errors,
                               .scanning = volume.disk.scanning,
                               .failing = volume.disk.failing};
}

struct stats *stats_take(const struct proxy *proxy, const struct config *config,
                         struct arena *arena)
{
    size_t tier_count = 1 + catalog_volume_count(proxy->store);
    struct stats *stats = arena_zalloc(arena, sizeof *stats + tier_count * sizeof *stats->tiers);
    if (!stats)
        return NULL;
    stats->config = config;
    stats->now = clock_wall();
    stats->uptime = clock_monotonic() - proxy->started;
    proxy_count(proxy, &stats->totals);
    stats->traffic = traffic_of(&stats->totals);
    dashboard_read(&stats->recent);
    stats->tier_count = tier_count;
    stats->tiers[0] = memory_tier(proxy->store);
    for (size_t i = 1; i < tier_count; i++)
        stats->tiers[i] = disk_tier(proxy->store, i - 1);
    return stats;
}
