#include "admin/web/stats.h"

#include "proxy/acl/helper_set.h"
#include "proxy/shares/classes.h"
#include "store/sampler.h"

#include <math.h>

static void take_classes(struct stats *stats, struct classes *classes)
{
    struct classes_status status;
    classes_status(classes, &status);
    const double *weights = adaptor_weights(&status.adaptor);
    classes_disown(classes, &stats->totals);
    stats->weighted_deviation = adaptor_known_deviation(&status.adaptor);
    stats->class_count = status.count;
    for (size_t i = 0; i < status.count; i++) {
        uint8_t id = status.order[i];
        const struct adaptor_class *class = &status.adaptor.classes[id];
        stats->classes[i] =
            (struct class_stats){.id = id,
                                 .traffic = traffic_of_class(&stats->totals, id),
                                 .target = class->target > 0 ? class->target : NAN,
                                 .share = class->measured ? class->share : NAN,
                                 .hit_ratio = class->measured ? class->hit_ratio : NAN,
                                 .weight = weights ? weights[id] : NAN,
                                 .reachable = class->out_of_reach ? class->reachable : NAN,
                                 .price = isinf(class->price) ? NAN : class->price,
                                 .bytes = status.held[id],
                                 .out_of_reach = class->out_of_reach};
        memcpy(stats->classes[i].name, class->name, sizeof class->name);
        struct buf verdict = {0};
        if (class->out_of_reach)
            adaptor_explain(&status.adaptor, id, &verdict);
        (void)!str_to_c(buf_str(&verdict), stats->classes[i].verdict,
                        sizeof stats->classes[i].verdict);
        buf_free(&verdict);
    }
}

static void take_delay_savings(struct stats *stats)
{
    const uint64_t *taken = stats->totals.time_taken;
    double spent = clock_in_seconds((usec_t)(taken[OUTCOME_MISS] + taken[OUTCOME_REVALIDATED]));
    double saved = clock_in_seconds((usec_t)stats->totals.time_saved);
    stats->fetch_seconds_spent = spent;
    stats->fetch_seconds_saved = saved;
    stats->delay_savings_ratio = saved + spent > 0 ? saved / (saved + spent) : NAN;
}

static bool take_helpers(struct stats *stats, const struct helper_set *set, struct arena *arena)
{
    static const char *const kinds[HELPER_SET_FIRST_EXTERNAL] = {
        [HELPER_SET_BASIC] = "basic",         [HELPER_SET_DIGEST] = "digest",
        [HELPER_SET_REWRITE] = "rewrite",     [HELPER_SET_STORE_ID] = "store_id",
        [HELPER_SET_NEGOTIATE] = "negotiate", [HELPER_SET_NTLM] = "ntlm",
        [HELPER_SET_TICKETS] = "peer_tickets"};
    const struct helper_job *externals = stats->config->auth.externals.items;
    stats->helpers = arena_alloc(arena, set->helper_count * sizeof *stats->helpers);
    for (size_t i = 0; stats->helpers && i < set->helper_count; i++) {
        bool is_external = i >= COUNT_OF(kinds);
        if (set->helpers[i])
            stats->helpers[stats->helper_count++] =
                (struct helper_stats){is_external ? "external" : kinds[i],
                                      is_external ? externals[i - COUNT_OF(kinds)].name : "",
                                      helper_status(set->helpers[i])};
    }
    return stats->helpers != NULL;
}

struct stats *stats_take(const struct proxy *proxy, const struct config_generation *generation,
                         struct arena *arena)
{
    size_t tier_count = 1 + catalog_volume_count(proxy->store);
    struct stats *stats = arena_zalloc(arena, sizeof *stats + tier_count * sizeof *stats->tiers);
    if (!stats)
        return NULL;
    stats->config = generation->config;
    if (!take_helpers(stats, generation->helper_set, arena))
        return NULL;
    stats->is_drained = proxy->is_drained;
    last_reload_read(&stats->last_reload);
    stats->history = history_status(proxy->history);
    for (size_t i = 0; i < generation->config->route.peers.count; i++)
        stats->peers[i] =
            peers_report(generation->peers, &generation->config->route.peers.items[i]);
    stats->now = clock_wall();
    stats->uptime = clock_monotonic() - proxy->started;
    proxy_count(proxy, &stats->totals);
    stats->traffic = traffic_of(&stats->totals);
    take_delay_savings(stats);
    dashboard_read(&stats->recent);
    take_classes(stats, proxy->classes);
    stats->bump_failure_count = bump_failures_list(
        proxy->bump_failures, STR(""), stats->bump_failures, COUNT_OF(stats->bump_failures));
    stats->outage_count = outages_list(proxy->outages, stats->outages, COUNT_OF(stats->outages));
    stats->tier_count = tier_count;
    stats->tiers[0] = catalog_memory_status(proxy->store);
    for (size_t i = 1; i < tier_count; i++)
        stats->tiers[i] = catalog_volume_status(proxy->store, i - 1);
    struct what_if_gains gains;
    sampler_read(store_sampler(proxy->store), &gains);
    what_if_stats_take(stats, &gains);
    return stats;
}
