/* status: what the daemon holds and has served. */
#include "admin/commands/command.h"
#include "admin/commands/copy.h"
#include "admin/subscriptions/report.h"
#include "admin/web/stats_json.h"

#include <inttypes.h>
#include <math.h>
#include <unistd.h>

#define LABEL "%-13s"

static double percent(uint64_t part, uint64_t whole)
{
    return whole ? 100.0 * (double)part / (double)whole : 0;
}

static void print_tier(struct session *session, const struct tier_status *tier)
{
    struct buf *line = &session->line;
    buf_printf(line, LABEL "%s of %s (%.0f%%), %" PRIu64 " object%s",
               *tier->path ? "Disk:" : "Memory:", units_format_size(tier->used).text,
               units_format_size(tier->size).text, percent(tier->used, tier->size), tier->objects,
               PLURAL(tier->objects));
    if (tier->pinned_bytes)
        buf_printf(line, ", %s pinned", units_format_size(tier->pinned_bytes).text);
    if (*tier->path)
        buf_printf(line, ", in %s%s%s", tier->path, tier->scanning ? "; being scanned" : "",
                   tier->hung      ? "; FAILING: it does not answer, and is passed by"
                   : tier->failing ? "; FAILING"
                                   : "");
    else
        buf_printf(line, ", policy %s", policy_spec_name(&session->config->cache.memory.policy));
    if (tier->capacity < tier->size)
        buf_printf(line, "; its file system has room for %s",
                   units_format_size(tier->capacity).text);
    if (tier->excess)
        buf_printf(line, "; shrinking, with %s to go", units_format_size(tier->excess).text);
    else if (tier->deleting)
        buf_printf(line, "; %" PRIu64 " file%s to delete", tier->deleting, PLURAL(tier->deleting));
    if (tier->damaged)
        buf_printf(line, "; %" PRIu64 " found damaged", tier->damaged);
    session_end_line(session);
}

static void add_estimate(struct buf *line, const struct what_if_stats *row)
{
    static const char *const phrases[WHAT_IF_CHANGES] = {
        [WHAT_IF_HALF] = "half the",
        [WHAT_IF_TWICE] = "twice the",
        [WHAT_IF_FOUR_TIMES] = "four times the",
        [WHAT_IF_LRU] = "lru for the",
        [WHAT_IF_ADAPTOR_OFF] = "no adaptor for the",
    };
    buf_printf(line, "%s %s (%s): ", phrases[row->change], row->tier,
               units_format_size(row->size).text);
    if (row->too_little_traffic) {
        buf_add(line, STR("too little traffic to tell"));
        return;
    }
    bool is_daily = !isnan(row->more_bytes_saved_a_day);
    double more = is_daily ? row->more_bytes_saved_a_day : row->more_bytes_saved;
    buf_printf(line, "hits %.1f%%, bytes %.1f%%", 100 * row->hit_ratio, 100 * row->byte_hit_ratio);
    if (more != 0)
        buf_printf(line, "; saves %s %s %s", units_format_size((uint64_t)fabs(more)).text,
                   more > 0 ? "more" : "less", is_daily ? "a day" : "so far");
    if (row->unsure)
        buf_printf(line, "; unsure: %s", row->unsure);
}

static void print_what_if(struct session *session, const struct stats *stats)
{
    bool can_tell = false;
    for (size_t i = 0; i < stats->what_if_count; i++)
        can_tell |= !stats->what_if[i].too_little_traffic;
    if (stats->what_if_count && !can_tell)
        session_print(session, LABEL "too little traffic to tell", "What if:");
    for (size_t i = 0; can_tell && i < stats->what_if_count; i++) {
        buf_printf(&session->line, LABEL, i ? "" : "What if:");
        add_estimate(&session->line, &stats->what_if[i]);
        session_end_line(session);
    }
}

static void print_peer(struct session *session, const struct peer_report *peer)
{
    session_print(session, LABEL "%s (%s) is %s, %" PRIu64 " request%s, %" PRIu64 " failure%s",
                  "Peer:", peer->name, peer->type, peer->is_dead ? "DEAD" : "up", peer->uses,
                  PLURAL(peer->uses), peer->failures, PLURAL(peer->failures));
}

static void print_helper(struct session *session, const struct helper_stats *helper)
{
    const struct helper_status *now = &helper->status;
    session_print(session,
                  LABEL "%s%s%s has %" PRIu64 " running, %" PRIu64 " busy, %" PRIu64
                        " queued; %" PRIu64 " request%s, %" PRIu64 " failed",
                  "Helper:", helper->kind, *helper->name ? " " : "", helper->name, now->running,
                  now->busy, now->queued, now->requests, PLURAL(now->requests), now->failures);
}

static void print_dns(struct session *session, const struct counter_totals *totals)
{
    uint64_t queries = totals->values[COUNTER_DNS_QUERIES];
    if (queries)
        session_print(session,
                      LABEL "%" PRIu64 " quer%s of %.1f ms on average, %" PRIu64 " failed; %" PRIu64
                            " answered from the cache",
                      "DNS:", queries, queries == 1 ? "y" : "ies",
                      (double)totals->dns_time / MILLISECONDS(1) / (double)queries,
                      totals->values[COUNTER_DNS_FAILURES], totals->values[COUNTER_DNS_CACHE_HITS]);
}

static void print_outages(struct session *session, const struct stats *stats)
{
    uint64_t stale = stats->totals.values[COUNTER_STALE_RESPONSES];
    if (stale)
        session_print(session, LABEL "%" PRIu64 " stale response%s served for failing origins",
                      "Stale:", stale, PLURAL(stale));
    for (size_t i = 0; i < stats->outage_count; i++) {
        const struct outage *outage = &stats->outages[i];
        session_print(session, LABEL "%s has been %s for %s: it %s; %" PRIu64 " served stale",
                      "Outage:", outage->origin, outage->is_down ? "DOWN" : "failing",
                      copy_format_time(stats->now - outage->since).text, outage->cause,
                      outage->stale_responses);
    }
}

static void print_lists(struct session *session)
{
    for (const struct subscribed_list *list = session->config->subscriptions; list;
         list = list->next) {
        buf_printf(&session->line, LABEL, "List:");
        subscription_describe(&session->line, list);
        session_end_line(session);
    }
}

static void print_last_reload(struct session *session, const struct stats *stats)
{
    const struct last_reload *reload = &stats->last_reload;
    struct units_text age = copy_format_time(stats->now - reload->time);
    if (reload->has_failed)
        session_print(session, LABEL "FAILED %s ago, so the old configuration is in force: %s",
                      "Reload:", age.text, reload->error.text);
    else if (reload->time)
        session_print(session, LABEL "worked, %s ago", "Reload:", age.text);
}

static void print_history(struct session *session, const struct history_status *history)
{
    struct buf *line = &session->line;
    buf_printf(line, LABEL, "History:");
    if (history->state == HISTORY_OFF)
        buf_printf(line, "off: %s", history->reason);
    else
        buf_printf(line, "%s of %s, %" PRIu64 " request%s written",
                   units_format_size(history->size).text, units_format_size(history->max_size).text,
                   history->requests_written, PLURAL(history->requests_written));
    if (history->requests_dropped)
        buf_printf(line, ", %" PRIu64 " only in the totals", history->requests_dropped);
    if (history->set_aside)
        buf_printf(line, "; %" PRIu64 " damaged database%s set aside", history->set_aside,
                   PLURAL(history->set_aside));
    if (history->state == HISTORY_TROUBLED)
        buf_printf(line, "; NOT BEING WRITTEN: %s", history->reason);
    session_end_line(session);
}

static void print_port(struct session *session, const struct address *address)
{
    static const char *const uses[] = {[PORT_PROXY] = "",
                                       [PORT_INTERCEPT] = ", intercepting",
                                       [PORT_ACCEL] = ", accelerating",
                                       [PORT_STEERED] = ", steered",
                                       [PORT_REGISTRY] = ", mirroring a registry"};
    const struct port *port = config_port(session->config, address);
    session_print(session, LABEL "%s%s%s%s", "Listening:", address_format(address).text,
                  port->is_tproxy ? ", intercepting by TPROXY" : uses[port->mode],
                  port->proxy_protocol ? ", with the PROXY protocol" : "",
                  port->tls.cert ? ", with TLS" : "");
}

static void print_status(struct session *session, const struct stats *stats)
{
    const struct config *config = session->config;
    struct traffic traffic = stats->traffic;
    uint64_t hits = traffic_hits(traffic.requests), saved = traffic_hits(traffic.bytes);
    session_print(session, LABEL PACKAGE_STRING ", process %d, up %s, %zu worker%s",
                  "Running:", getpid(), copy_format_time(stats->uptime).text,
                  session->proxy->worker_count, PLURAL(session->proxy->worker_count));
    session_print(session, LABEL "%s", "Config:", config->path ? config->path : "the defaults");
    print_last_reload(session, stats);
    for (size_t i = 0; i < session->listening.count; i++)
        print_port(session, &session->listening.items[i]);
    if (stats->is_drained)
        session_print(session, LABEL "/healthz fails until \"webcachectl resume\"", "Drained:");
    session_print(session, LABEL "%" PRIu64 " open, %" PRIu64 " in all",
                  "Connections:", stats->totals.values[COUNTER_CONNECTIONS_OPEN],
                  stats->totals.values[COUNTER_CONNECTIONS_ACCEPTED]);
    session_print(session, LABEL "%" PRIu64 ", with %" PRIu64 " hit%s (%.1f%% of lookups)",
                  "Requests:", traffic_all(traffic.requests), hits, PLURAL(hits),
                  percent(hits, traffic_lookups(traffic.requests)));
    session_print(session, LABEL "%s, with %s from the cache (%.1f%% of lookups)",
                  "Sent:", units_format_size(traffic_all(traffic.bytes)).text,
                  units_format_size(saved).text, percent(saved, traffic_lookups(traffic.bytes)));
    if (!isnan(stats->delay_savings_ratio))
        session_print(session, LABEL "%s of fetching saved (delay-savings ratio %.1f%%)",
                      "Waiting:", copy_format_time((usec_t)stats->totals.time_saved).text,
                      100 * stats->delay_savings_ratio);
    for (size_t i = 0; i < stats->tier_count; i++)
        print_tier(session, &stats->tiers[i]);
    print_history(session, &stats->history);
    print_what_if(session, stats);
    for (size_t i = 0; i < config->route.peers.count; i++)
        print_peer(session, &stats->peers[i]);
    for (size_t i = 0; i < stats->helper_count; i++)
        print_helper(session, &stats->helpers[i]);
    print_dns(session, &stats->totals);
    print_outages(session, stats);
    print_lists(session);
}

static void write_status(struct session *session, const struct stats *stats)
{
    const struct config *config = session->config;
    struct json *json = session->json;
    json_open(json, NULL, '{');
    json_text(json, "version", STR(PACKAGE_VERSION));
    json_count(json, "pid", (uint64_t)getpid());
    json_real(json, "uptime", clock_in_seconds(stats->uptime));
    json_text(json, "config", str_from(config->path));
    json_count(json, "workers", session->proxy->worker_count);
    json_open(json, "listen", '[');
    for (size_t i = 0; i < session->listening.count; i++)
        json_text(json, NULL, str_from(address_format(&session->listening.items[i]).text));
    json_close(json, ']');
    stats_json_add_savings(json, stats);
    for (size_t i = 0; i < COUNTER_COUNT; i++)
        json_count(json, counter_table[i].name, stats->totals.values[i]);
    json_open(json, "memory", '{');
    stats_json_add_tier(json, &stats->tiers[0]);
    json_text(json, "policy", str_from(policy_spec_name(&config->cache.memory.policy)));
    json_close(json, '}');
    json_open(json, "disks", '[');
    for (size_t i = 1; i < stats->tier_count; i++) {
        session_open_row(session);
        stats_json_add_tier(json, &stats->tiers[i]);
        json_close(json, '}');
    }
    json_close(json, ']');
    stats_json_add_what_if(json, stats);
    stats_json_add_peers(json, stats);
    stats_json_add_health(json, stats);
    subscriptions_write_json(json, config);
    stats_json_add_outages(json, stats->outages, stats->outage_count);
    json_close(json, '}');
}

bool command_status(struct session *session, const struct invocation *call UNUSED)
{
    const struct stats *stats = stats_take(session->proxy, session->generation, &session->arena);
    if (!stats)
        return error_set(&session->error, "out of memory");
    (session->json ? write_status : print_status)(session, stats);
    return true;
}
