#include "admin/web/stats_json.h"

#include "admin/subscriptions/report.h"
#include <math.h>

enum {
    TOP_LENGTH = 10
};

static void add_summary(struct json *json, const struct traffic *traffic)
{
    json_count(json, "requests", traffic_all(traffic->requests));
    json_count(json, "lookups", traffic_lookups(traffic->requests));
    json_count(json, "hits", traffic_hits(traffic->requests));
    json_real(json, "hit_ratio", traffic_hit_ratio(traffic->requests));
    json_count(json, "bytes_sent", traffic_all(traffic->bytes));
    json_count(json, "lookup_bytes", traffic_lookups(traffic->bytes));
    json_count(json, "bytes_saved", traffic_hits(traffic->bytes));
    json_real(json, "byte_hit_ratio", traffic_hit_ratio(traffic->bytes));
}

/* The bound of the bucket that holds a percentile; NAN if it has none, or nothing was timed. */
static double seconds_at_most(const uint64_t buckets[DURATION_BUCKETS], unsigned percent)
{
    uint64_t total = 0, seen = 0;
    for (size_t i = 0; i < DURATION_BUCKETS; i++)
        total += buckets[i];
    for (size_t i = 0; total && i < DURATION_BUCKETS - 1; i++)
        if ((seen += buckets[i]) * 100 >= total * percent)
            return clock_in_seconds(duration_bounds[i]);
    return NAN;
}

static void add_outcomes(struct json *json, const struct stats *stats)
{
    json_open(json, "outcomes", '{');
    for (enum outcome outcome = 0; outcome < OUTCOME_COUNT; outcome++) {
        json_open(json, record_outcome_name(outcome), '{');
        json_count(json, "requests", stats->traffic.requests[outcome]);
        json_count(json, "bytes_sent", stats->traffic.bytes[outcome]);
        json_real(json, "p50_seconds", seconds_at_most(stats->totals.durations[outcome], 50));
        json_real(json, "p95_seconds", seconds_at_most(stats->totals.durations[outcome], 95));
        json_close(json, '}');
    }
    json_close(json, '}');
}

static void add_counters(struct json *json, const struct counter_totals *totals)
{
    for (enum counter counter = 0; counter < COUNTER_COUNT; counter++)
        json_count(json, counter_table[counter].name, totals->values[counter]);
    json_open(json, "results", '{');
    for (enum result result = 0; result < RESULT_COUNT; result++) {
        json_open(json, record_result_name(result).data, '{');
        for (enum result_counter counter = 0; counter < RESULT_COUNTER_COUNT; counter++)
            json_count(json, result_counter_table[counter].name,
                       totals->by_result[result][counter]);
        json_close(json, '}');
    }
    json_close(json, '}');
}

void stats_json_add_tier(struct json *json, const struct tier_status *tier)
{
    json_text(json, "tier", str_from(tier->tier));
    json_text(json, "path", str_from(tier->path));
    json_count(json, "size", tier->size);
    json_count(json, "capacity", tier->capacity);
    json_count(json, "used", tier->used);
    json_count(json, "objects", tier->objects);
    json_count(json, "pinned_bytes", tier->pinned_bytes);
    json_count(json, "evictions", tier->evictions);
    json_count(json, "damaged", tier->damaged);
    json_count(json, "write_errors", tier->write_errors);
    json_bool(json, "scanning", tier->scanning);
    json_bool(json, "failing", tier->failing);
    json_bool(json, "hung", tier->hung);
    json_count(json, "history_bytes", tier->history_bytes);
    if (*tier->path) {
        json_count(json, "index_bytes", tier->index_bytes);
        json_count(json, "excess_bytes", tier->excess);
        json_count(json, "deleting", tier->deleting);
    }
}

void stats_json_add_peers(struct json *json, const struct stats *stats)
{
    json_bool(json, "drained", stats->is_drained);
    json_open(json, "peers", '[');
    for (size_t i = 0; i < stats->config->route.peers.count; i++) {
        const struct peer_report *peer = &stats->peers[i];
        json_open(json, NULL, '{');
        json_text(json, "name", str_from(peer->name));
        json_text(json, "type", str_from(peer->type));
        json_bool(json, "up", !peer->is_dead);
        json_count(json, "requests", peer->uses);
        json_count(json, "failures", peer->failures);
        json_close(json, '}');
    }
    json_close(json, ']');
}

static void add_last_reload(struct json *json, const struct last_reload *reload)
{
    if (!reload->time) {
        json_null(json, "last_reload");
        return;
    }
    json_open(json, "last_reload", '{');
    json_real(json, "time", clock_in_seconds(reload->time));
    json_bool(json, "ok", !reload->has_failed);
    json_text(json, "error", str_from(reload->has_failed ? reload->error.text : NULL));
    json_close(json, '}');
}

static void add_history(struct json *json, const struct history_status *history)
{
    json_open(json, "history", '{');
    json_text(json, "state", str_from(history_state_name(history->state)));
    json_text(json, "reason", str_from(history->state == HISTORY_ON ? NULL : history->reason));
    json_count(json, "size", history->size);
    json_count(json, "max_size", history->max_size);
    json_count(json, "requests_written", history->requests_written);
    json_count(json, "requests_dropped", history->requests_dropped);
    json_count(json, "set_aside", history->set_aside);
    json_real(json, "keep_totals_seconds", clock_in_seconds(history->keep_totals));
    json_real(json, "keep_requests_seconds", clock_in_seconds(history->keep_requests));
    json_close(json, '}');
}

static void add_helper(struct json *json, const struct helper_stats *helper)
{
    json_open(json, NULL, '{');
    json_text(json, "helper", str_from(helper->kind));
    json_text(json, "name", str_from(helper->name));
    json_count(json, "running", helper->status.running);
    json_count(json, "busy", helper->status.busy);
    json_count(json, "queued", helper->status.queued);
    json_count(json, "requests", helper->status.requests);
    json_count(json, "failures", helper->status.failures);
    json_count(json, "cache_hits", helper->status.cache_hits);
    json_real(json, "request_seconds", clock_in_seconds((usec_t)helper->status.time));
    json_close(json, '}');
}

void stats_json_add_health(struct json *json, const struct stats *stats)
{
    add_last_reload(json, &stats->last_reload);
    add_history(json, &stats->history);
    json_real(json, "dns_query_seconds", clock_in_seconds((usec_t)stats->totals.dns_time));
    json_open(json, "helpers", '[');
    for (size_t i = 0; i < stats->helper_count; i++)
        add_helper(json, &stats->helpers[i]);
    json_close(json, ']');
}

void stats_json_add_savings(struct json *json, const struct stats *stats)
{
    add_summary(json, &stats->traffic);
    json_real(json, "fetch_seconds_spent", stats->fetch_seconds_spent);
    json_real(json, "fetch_seconds_saved", stats->fetch_seconds_saved);
    json_real(json, "delay_savings_ratio", stats->delay_savings_ratio);
}

void stats_json_add_what_if(struct json *json, const struct stats *stats)
{
    json_open(json, "what_if", '[');
    for (size_t i = 0; i < stats->what_if_count; i++) {
        const struct what_if_stats *row = &stats->what_if[i];
        json_open(json, NULL, '{');
        json_text(json, "tier", str_from(row->tier));
        json_text(json, "change", str_from(what_if_change_name(row->change)));
        json_text(json, "policy", str_from(row->policy));
        json_count(json, "size", row->size);
        json_real(json, "hit_ratio", row->hit_ratio);
        json_real(json, "byte_hit_ratio", row->byte_hit_ratio);
        json_real(json, "hit_ratio_margin", row->hit_ratio_margin);
        json_real(json, "byte_hit_ratio_margin", row->byte_hit_ratio_margin);
        json_real(json, "more_hits", row->more_hits);
        json_real(json, "more_tier_hits", row->more_tier_hits);
        json_real(json, "more_bytes_saved", row->more_bytes_saved);
        json_real(json, "more_bytes_saved_a_day", row->more_bytes_saved_a_day);
        json_bool(json, "too_little_traffic", row->too_little_traffic);
        json_text(json, "unsure", str_from(row->unsure));
        json_close(json, '}');
    }
    json_close(json, ']');
    json_count(json, "what_if_memory_bytes", stats->what_if_memory_bytes);
    json_real(json, "what_if_sample_rate", stats->what_if_sample_rate);
}

static void add_class(struct json *json, const struct class_stats *class)
{
    json_open(json, NULL, '{');
    json_text(json, "name", str_from(class->name));
    json_count(json, "lookups", traffic_lookups(class->traffic.requests));
    json_count(json, "hits", traffic_hits(class->traffic.requests));
    json_real(json, "target", class->target);
    json_real(json, "share", class->share);
    json_real(json, "hit_ratio", class->hit_ratio);
    json_real(json, "weight", class->weight);
    json_count(json, "bytes_held", class->bytes);
    json_bool(json, "out_of_reach", class->out_of_reach);
    json_real(json, "reachable", class->reachable);
    json_text(json, "verdict", str_from(class->verdict));
    json_real(json, "price", class->price);
    json_close(json, '}');
}

static void add_address(struct json *json, const char *name, struct str bytes)
{
    struct address address = address_from_bytes(bytes);
    json_text(json, name, str_from(address_format_ip(&address).text));
}

static void add_ranking(struct json *json, const char *name, const struct ranking *ranking,
                        enum rank_order order,
                        void (*add_name)(struct json *, const char *, struct str))
{
    const struct rank *top[TOP_LENGTH];
    size_t count = ranking_top(ranking, order, top, TOP_LENGTH);
    json_open(json, name, '[');
    for (size_t i = 0; i < count; i++) {
        json_open(json, NULL, '{');
        add_name(json, "name", rank_name(top[i]));
        json_count(json, "requests", top[i]->tally.requests);
        json_count(json, "bytes_sent", top[i]->tally.bytes);
        json_count(json, "bytes_saved", top[i]->tally.saved_bytes);
        json_close(json, '}');
    }
    json_close(json, ']');
}

void stats_json_add_bump_failures(struct json *json, const struct bump_failure *bump_failures,
                                  size_t count)
{
    json_open(json, "refusers", '[');
    for (const struct bump_failure *failure = bump_failures; failure < bump_failures + count;
         failure++) {
        json_open(json, NULL, '{');
        json_text(json, "client", str_from(address_format_ip(&failure->client).text));
        json_text(json, "host", str_from(failure->host));
        json_text(json, "reason", str_from(failure->reason));
        json_count(json, "count", failure->count);
        json_real(json, "last", clock_in_seconds(failure->last));
        json_close(json, '}');
    }
    json_close(json, ']');
}

void stats_json_add_outages(struct json *json, const struct outage *outages, size_t count)
{
    json_open(json, "outages", '[');
    for (const struct outage *outage = outages; outage < outages + count; outage++) {
        json_open(json, NULL, '{');
        json_text(json, "origin", str_from(outage->origin));
        json_bool(json, "down", outage->is_down);
        json_text(json, "cause", str_from(outage->cause));
        json_real(json, "since", clock_in_seconds(outage->since));
        json_count(json, "stale_responses", outage->stale_responses);
        json_close(json, '}');
    }
    json_close(json, ']');
}

static void add_series(struct json *json, const struct timeline *timeline, bool of_bytes,
                       uint64_t sums[OUTCOME_COUNT])
{
    json_open(json, of_bytes ? "bytes_by_step" : "requests_by_step", '{');
    for (enum outcome outcome = 0; outcome < OUTCOME_COUNT; outcome++) {
        json_open(json, record_outcome_name(outcome), '[');
        for (size_t i = 0; i < timeline_length(timeline); i++) {
            const struct traffic *step = timeline_at(timeline, i);
            uint64_t amount = of_bytes ? step->bytes[outcome] : step->requests[outcome];
            json_count(json, NULL, amount);
            sums[outcome] += amount;
        }
        json_close(json, ']');
    }
    json_close(json, '}');
}

static void add_timeline(struct json *json, const char *name, const struct timeline *timeline,
                         usec_t started)
{
    struct traffic sum = {0};
    json_open(json, name, '{');
    json_real(json, "start", clock_in_seconds(started + timeline_start(timeline)));
    json_real(json, "end", clock_in_seconds(started + timeline->now));
    json_real(json, "step_seconds", clock_in_seconds(timeline->step));
    add_series(json, timeline, false, sum.requests);
    add_series(json, timeline, true, sum.bytes);
    json_open(json, "down_seconds_by_step", '[');
    for (size_t i = 0; i < timeline_length(timeline); i++)
        json_real(json, NULL, clock_in_seconds(timeline_downtime_at(timeline, i)));
    json_close(json, ']');
    add_summary(json, &sum);
    json_close(json, '}');
}

static void add_adaptor(struct json *json, const struct adaptor_options *options)
{
    json_open(json, "adaptor", '{');
    json_text(json, "measure", str_from(adaptor_measures[options->measure]));
    json_real(json, "interval_seconds", clock_in_seconds(options->interval));
    json_count(json, "min_requests", options->min_requests);
    json_close(json, '}');
}

void stats_json_write(struct buf *out, const struct stats *stats)
{
    struct json *json = &(struct json){.out = out};
    json_open(json, NULL, '{');
    json_text(json, "version", STR(PACKAGE_VERSION));
    json_text(json, "hostname", str_from(stats->config->hostname));
    json_real(json, "time", clock_in_seconds(stats->now));
    json_real(json, "uptime_seconds", clock_in_seconds(stats->uptime));
    stats_json_add_savings(json, stats);
    add_outcomes(json, stats);
    add_counters(json, &stats->totals);
    json_open(json, "tiers", '[');
    for (size_t i = 0; i < stats->tier_count; i++) {
        json_open(json, NULL, '{');
        stats_json_add_tier(json, &stats->tiers[i]);
        json_close(json, '}');
    }
    json_close(json, ']');
    json_open(json, "classes", '[');
    for (size_t i = 0; i < stats->class_count; i++)
        add_class(json, &stats->classes[i]);
    json_close(json, ']');
    add_adaptor(json, &stats->config->adaptor);
    stats_json_add_what_if(json, stats);
    json_real(json, "weighted_deviation", stats->weighted_deviation);
    stats_json_add_peers(json, stats);
    stats_json_add_health(json, stats);
    subscriptions_write_json(json, stats->config);
    stats_json_add_outages(json, stats->outages, stats->outage_count);

    const struct rankings *rankings = &stats->recent.rankings;
    add_ranking(json, "top_sites", &rankings->sites, RANK_BY_BYTES, json_text);
    add_ranking(json, "top_clients", &rankings->clients, RANK_BY_BYTES, add_address);
    add_ranking(json, "not_stored", &rankings->reasons, RANK_BY_REQUESTS, json_text);
    stats_json_add_bump_failures(json, stats->bump_failures, stats->bump_failure_count);
    add_timeline(json, "hour", &stats->recent.hour, stats->now - stats->uptime);
    add_timeline(json, "day", &stats->recent.day, stats->now - stats->uptime);
    json_close(json, '}');
    buf_add_char(out, '\n');
}
