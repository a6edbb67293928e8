#include "admin/stats_json.h"

#include "base/escape.h"

#include <math.h>

enum {
    TOP_LENGTH = 10
};

/* Starts a member, or with no name an element. */
static void begin(struct buf *out, const char *name)
{
    if (out->len && !strchr("{[", out->data[out->len - 1]))
        buf_add_char(out, ',');
    if (name)
        buf_printf(out, "\"%s\":", name);
}

static void add_raw(struct buf *out, const char *name, const char *json)
{
    begin(out, name);
    buf_add(out, str_from(json));
}

static void add_count(struct buf *out, const char *name, uint64_t count)
{
    begin(out, name);
    buf_add_u64(out, count);
}

static void add_real(struct buf *out, const char *name, double value)
{
    begin(out, name);
    if (isfinite(value))
        buf_printf(out, value < 1 ? "%.6g" : "%.6f", value);
    else
        buf_add(out, STR("null"));
}

static void add_text(struct buf *out, const char *name, struct str text)
{
    begin(out, name);
    escape_json(out, text);
}

static void add_flag(struct buf *out, const char *name, bool flag)
{
    add_raw(out, name, flag ? "true" : "false");
}

static void add_summary(struct buf *out, const struct traffic *traffic)
{
    add_count(out, "requests", traffic_all(traffic->requests));
    add_count(out, "lookups", traffic_lookups(traffic->requests));
    add_count(out, "hits", traffic_hits(traffic->requests));
    add_real(out, "hit_ratio", traffic_hit_ratio(traffic->requests));
    add_count(out, "bytes_sent", traffic_all(traffic->bytes));
    add_count(out, "lookup_bytes", traffic_lookups(traffic->bytes));
    add_count(out, "bytes_saved", traffic_hits(traffic->bytes));
    add_real(out, "byte_hit_ratio", traffic_hit_ratio(traffic->bytes));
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

static void add_outcomes(struct buf *out, const struct stats *stats)
{
    add_raw(out, "outcomes", "{");
    for (enum outcome outcome = 0; outcome < OUTCOME_COUNT; outcome++) {
        add_raw(out, record_outcome_name(outcome), "{");
        add_count(out, "requests", stats->traffic.requests[outcome]);
        add_count(out, "bytes_sent", stats->traffic.bytes[outcome]);
        add_real(out, "p50_seconds", seconds_at_most(stats->totals.durations[outcome], 50));
        add_real(out, "p95_seconds", seconds_at_most(stats->totals.durations[outcome], 95));
        buf_add_char(out, '}');
    }
    buf_add_char(out, '}');
}

static void add_counters(struct buf *out, const struct counter_totals *totals)
{
    for (enum counter counter = 0; counter < COUNTER_COUNT; counter++)
        add_count(out, counter_table[counter].name, totals->values[counter]);
    add_raw(out, "results", "{");
    for (enum result result = 0; result < RESULT_COUNT; result++) {
        add_raw(out, record_result_name(result).data, "{");
        for (enum result_counter counter = 0; counter < RESULT_COUNTER_COUNT; counter++)
            add_count(out, result_counter_table[counter].name, totals->by_result[result][counter]);
        buf_add_char(out, '}');
    }
    buf_add_char(out, '}');
}

static void add_tier(struct buf *out, const struct tier_stats *tier)
{
    add_raw(out, NULL, "{");
    add_text(out, "tier", str_from(tier->tier));
    add_text(out, "path", str_from(tier->path));
    add_count(out, "size", tier->size);
    add_count(out, "used", tier->used);
    add_count(out, "objects", tier->objects);
    add_count(out, "pinned_bytes", tier->pinned_bytes);
    add_count(out, "evictions", tier->evictions);
    add_count(out, "damaged", tier->damaged);
    add_count(out, "write_errors", tier->write_errors);
    add_flag(out, "scanning", tier->scanning);
    add_flag(out, "failing", tier->failing);
    buf_add_char(out, '}');
}

static void add_class(struct buf *out, const struct class_stats *class)
{
    add_raw(out, NULL, "{");
    add_text(out, "name", str_from(class->name));
    add_count(out, "lookups", traffic_lookups(class->traffic.requests));
    add_count(out, "hits", traffic_hits(class->traffic.requests));
    add_real(out, "target", class->target);
    add_real(out, "share", class->share);
    add_real(out, "hit_ratio", class->hit_ratio);
    add_real(out, "weight", class->weight);
    add_count(out, "bytes_held", class->bytes);
    add_flag(out, "out_of_reach", class->out_of_reach);
    buf_add_char(out, '}');
}

static void add_address(struct buf *out, const char *name, struct str bytes)
{
    struct address address = {0};
    memcpy(address.ip, bytes.data, sizeof address.ip);
    struct address_text text = address_format_ip(&address);
    add_text(out, name, str_from(text.text));
}

static void add_ranking(struct buf *out, const char *name, const struct ranking *ranking,
                        enum rank_order order,
                        void (*add_name)(struct buf *, const char *, struct str))
{
    const struct rank *top[TOP_LENGTH];
    size_t count = ranking_top(ranking, order, top, TOP_LENGTH);
    add_raw(out, name, "[");
    for (size_t i = 0; i < count; i++) {
        add_raw(out, NULL, "{");
        add_name(out, "name", rank_name(top[i]));
        add_count(out, "requests", top[i]->tally.requests);
        add_count(out, "bytes_sent", top[i]->tally.bytes);
        add_count(out, "bytes_saved", top[i]->tally.saved_bytes);
        buf_add_char(out, '}');
    }
    buf_add_char(out, ']');
}

static void add_series(struct buf *out, const struct timeline *timeline, bool of_bytes,
                       uint64_t sums[OUTCOME_COUNT])
{
    add_raw(out, of_bytes ? "bytes_by_step" : "requests_by_step", "{");
    for (enum outcome outcome = 0; outcome < OUTCOME_COUNT; outcome++) {
        add_raw(out, record_outcome_name(outcome), "[");
        for (size_t i = 0; i < timeline_length(timeline); i++) {
            const struct traffic *step = timeline_at(timeline, i);
            uint64_t amount = of_bytes ? step->bytes[outcome] : step->requests[outcome];
            add_count(out, NULL, amount);
            sums[outcome] += amount;
        }
        buf_add_char(out, ']');
    }
    buf_add_char(out, '}');
}

static void add_timeline(struct buf *out, const char *name, const struct timeline *timeline,
                         usec_t started)
{
    struct traffic sum = {0};
    add_raw(out, name, "{");
    add_real(out, "start", clock_in_seconds(started + timeline_start(timeline)));
    add_real(out, "end", clock_in_seconds(started + timeline->now));
    add_real(out, "step_seconds", clock_in_seconds(timeline->step));
    add_series(out, timeline, false, sum.requests);
    add_series(out, timeline, true, sum.bytes);
    add_summary(out, &sum);
    buf_add_char(out, '}');
}

void stats_json_write(struct buf *out, const struct stats *stats)
{
    buf_add_char(out, '{');
    add_text(out, "version", STR(PACKAGE_VERSION));
    add_text(out, "hostname", str_from(stats->config->hostname));
    add_real(out, "time", clock_in_seconds(stats->now));
    add_real(out, "uptime_seconds", clock_in_seconds(stats->uptime));
    add_summary(out, &stats->traffic);
    add_outcomes(out, stats);
    add_counters(out, &stats->totals);
    add_raw(out, "tiers", "[");
    for (size_t i = 0; i < stats->tier_count; i++)
        add_tier(out, &stats->tiers[i]);
    buf_add_char(out, ']');
    add_raw(out, "classes", "[");
    for (size_t i = 0; i < stats->class_count; i++)
        add_class(out, &stats->classes[i]);
    buf_add_char(out, ']');

    const struct rankings *rankings = &stats->recent.rankings;
    add_ranking(out, "top_sites", &rankings->sites, RANK_BY_BYTES, add_text);
    add_ranking(out, "top_clients", &rankings->clients, RANK_BY_BYTES, add_address);
    add_ranking(out, "not_stored", &rankings->reasons, RANK_BY_REQUESTS, add_text);
    add_timeline(out, "hour", &stats->recent.hour, stats->now - stats->uptime);
    add_timeline(out, "day", &stats->recent.day, stats->now - stats->uptime);
    buf_add(out, STR("}\n"));
}
