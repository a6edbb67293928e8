#include "admin/web/metrics.h"

#include "admin/subscriptions/report.h"
#include "base/percent.h"
#include "base/text.h"
#include "proxy/server/conn_balancer.h"

#include <math.h>
#include <stdio.h>
#include <time.h>

/* Writes one metric at a time: describe it, then for each sample give labels and a value. */
struct writer {
    struct buf *out;
    const char *name, *suffix;
    bool has_labels;
};

static void describe_as(struct writer *writer, const char *name, const char *suffix,
                        const char *type, const char *help)
{
    writer->name = name;
    writer->suffix = suffix;
    buf_printf(writer->out, "# HELP webcache_%s%s %s\n# TYPE webcache_%s%s %s\n", name, suffix,
               help, name, suffix, type);
}

static void gauge(struct writer *writer, const char *name, const char *help)
{
    describe_as(writer, name, "", "gauge", help);
}

static void counter(struct writer *writer, const char *name, const char *help)
{
    describe_as(writer, name, "_total", "counter", help);
}

static void describe(struct writer *writer, const struct counter_info *info)
{
    (info->kind == COUNTER_KIND_TOTAL ? counter : gauge)(writer, info->name, info->help);
}

static void add_name(struct writer *writer)
{
    buf_printf(writer->out, "webcache_%s%s", writer->name, writer->suffix);
}

/* One byte that is not UTF-8, say in a path, would make Prometheus refuse the whole scrape. */
static void add_escaped(struct buf *out, struct str text)
{
    while (text.len) {
        size_t len = text_utf8_len(text);
        char c = text.data[0];
        if (!len)
            percent_encode(out, str_take(text, 1), &percent_all);
        else if (c == '\n' || c == '"' || c == '\\')
            buf_printf(out, "\\%c", c == '\n' ? 'n' : c);
        else
            buf_add(out, str_take(text, len));
        text = str_skip(text, MAX(len, 1));
    }
}

static void label_str(struct writer *writer, const char *name, struct str value)
{
    if (!writer->has_labels)
        add_name(writer);
    buf_add_char(writer->out, writer->has_labels ? ',' : '{');
    buf_add(writer->out, str_from(name));
    buf_add(writer->out, STR("=\""));
    add_escaped(writer->out, value);
    buf_add_char(writer->out, '"');
    writer->has_labels = true;
}

static void label(struct writer *writer, const char *name, const char *value)
{
    label_str(writer, name, str_from(value));
}

static void end_labels(struct writer *writer)
{
    if (!writer->has_labels)
        add_name(writer);
    buf_add(writer->out, writer->has_labels ? STR("} ") : STR(" "));
    writer->has_labels = false;
}

static void count(struct writer *writer, uint64_t value)
{
    end_labels(writer);
    buf_add_u64(writer->out, value);
    buf_add_char(writer->out, '\n');
}

static void real(struct writer *writer, double value)
{
    end_labels(writer);
    if (isnan(value))
        buf_add(writer->out, STR("NaN\n"));
    else
        buf_printf(writer->out, "%.15g\n", value);
}

static void add_process(struct writer *writer, const struct stats *stats)
{
    gauge(writer, "build_info", "Always 1, with the version as a label.");
    label(writer, "version", PACKAGE_VERSION);
    count(writer, 1);
    gauge(writer, "uptime_seconds", "Time since this process began to serve.");
    real(writer, clock_in_seconds(stats->uptime));
    struct timespec cpu = {0};
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &cpu);
    counter(writer, "cpu_seconds", "Processor time used.");
    real(writer, (double)cpu.tv_sec + (double)cpu.tv_nsec / 1e9);
    gauge(writer, "drained", "1 while webcachectl drain makes /healthz fail.");
    count(writer, stats->is_drained);
    gauge(writer, "connections_limit", "Client connections that may be open at once.");
    count(writer, conn_balancer_limit(stats->config));
    for (enum counter i = 0; i < COUNTER_COUNT; i++) {
        describe(writer, &counter_table[i]);
        count(writer, stats->totals.values[i]);
    }
    counter(writer, "dns_query_seconds", "Time that DNS queries took.");
    real(writer, clock_in_seconds((usec_t)stats->totals.dns_time));
}

static void add_last_reload(struct writer *writer, const struct last_reload *reload)
{
    gauge(writer, "last_reload_successful", "0 if the last reload failed.");
    count(writer, !reload->has_failed);
    gauge(writer, "last_reload_timestamp_seconds", "When the last reload ended, if there was one.");
    if (reload->time)
        real(writer, clock_in_seconds(reload->time));
    gauge(writer, "last_reload_error_info", "Why the last reload failed.");
    if (reload->has_failed) {
        label(writer, "error", reload->error.text);
        count(writer, 1);
    }
}

static void add_history(struct writer *writer, const struct history_status *history)
{
    gauge(writer, "history_state", "1 for the state that the history is in.");
    for (enum history_state state = HISTORY_OFF; state <= HISTORY_TROUBLED; state++) {
        label(writer, "state", history_state_name(state));
        count(writer, state == history->state);
    }
    gauge(writer, "history_size_bytes", "What its database takes.");
    count(writer, history->size);
    gauge(writer, "history_max_size_bytes", "What it may take.");
    count(writer, history->max_size);
    counter(writer, "history_requests_written", "Single requests that it has kept.");
    count(writer, history->requests_written);
    counter(writer, "history_requests_dropped", "Single requests that are only in its totals.");
    count(writer, history->requests_dropped);
    counter(writer, "history_set_aside", "Damaged databases that were set aside.");
    count(writer, history->set_aside);
}

static void add_savings(struct writer *writer, const struct traffic *traffic)
{
    counter(writer, "lookups", "Requests that were hits or misses.");
    count(writer, traffic_lookups(traffic->requests));
    counter(writer, "hits", "Requests answered from the cache.");
    count(writer, traffic_hits(traffic->requests));
    counter(writer, "lookup_bytes", "Bytes sent to clients in hits and misses.");
    count(writer, traffic_lookups(traffic->bytes));
    counter(writer, "bytes_saved", "Bytes sent to clients in hits.");
    count(writer, traffic_hits(traffic->bytes));
}

static void add_delay_savings(struct writer *writer, const struct stats *stats)
{
    counter(writer, "fetch_spent_seconds", "Time that misses and revalidations took.");
    real(writer, stats->fetch_seconds_spent);
    counter(writer, "fetch_saved_seconds", "Time that hits would have taken to fetch.");
    real(writer, stats->fetch_seconds_saved);
    gauge(writer, "delay_savings_ratio", "The share of all fetch time that hits have saved.");
    real(writer, stats->delay_savings_ratio);
}

static void add_result(struct writer *writer, const struct stats *stats, enum result result,
                       enum result_counter which)
{
    enum outcome outcome = record_outcome(result);
    /* Only a lookup has a class. */
    size_t classes = outcome_is_hit(outcome) || outcome == OUTCOME_MISS ? stats->class_count : 0;
    for (size_t i = 0; i < MAX(classes, 1); i++) {
        label_str(writer, "result", record_result_name(result));
        label(writer, "outcome", record_outcome_name(outcome));
        label(writer, "tier", record_tier_name(result));
        label(writer, "class", classes ? stats->classes[i].name : "");
        count(writer, classes ? stats->totals.by_class[stats->classes[i].id][result][which]
                              : stats->totals.by_result[result][which]);
    }
}

static void add_results(struct writer *writer, const struct stats *stats)
{
    for (enum result_counter which = 0; which < RESULT_COUNTER_COUNT; which++) {
        describe(writer, &result_counter_table[which]);
        for (enum result result = 0; result < RESULT_COUNT; result++)
            add_result(writer, stats, result, which);
    }
}

static void add_histogram(struct writer *writer, const struct counter_totals *totals,
                          enum outcome outcome)
{
    const char *name = record_outcome_name(outcome);
    uint64_t so_far = 0;
    writer->suffix = "_bucket";
    for (size_t i = 0; i < DURATION_BUCKETS; i++) {
        char bound[16] = "+Inf";
        if (i < DURATION_BUCKETS - 1)
            snprintf(bound, sizeof bound, "%g", clock_in_seconds(duration_bounds[i]));
        so_far += totals->durations[outcome][i];
        label(writer, "outcome", name);
        label(writer, "le", bound);
        count(writer, so_far);
    }
    writer->suffix = "_sum";
    label(writer, "outcome", name);
    real(writer, clock_in_seconds((usec_t)totals->time_taken[outcome]));
    writer->suffix = "_count";
    label(writer, "outcome", name);
    count(writer, so_far);
}

static void add_durations(struct writer *writer, const struct counter_totals *totals)
{
    describe_as(writer, "request_duration_seconds", "", "histogram",
                "Time from a request's first byte to its response's last.");
    for (enum outcome outcome = 0; outcome < OUTCOME_COUNT; outcome++)
        add_histogram(writer, totals, outcome);
}

static void add_reasons(struct writer *writer, const struct ranking *reasons)
{
    const struct rank *top[RANKING_SIZE];
    size_t length = ranking_top(reasons, RANK_BY_REQUESTS, top, COUNT_OF(top));
    counter(writer, "not_stored", "Misses whose response was not cached.");
    for (size_t i = 0; i < length; i++) {
        label_str(writer, "reason", rank_name(top[i]));
        count(writer, top[i]->tally.requests);
    }
}

static void add_tiers(struct writer *writer, const struct stats *stats)
{
    static const struct counter_info metrics[] = {
        {"tier_size_bytes", "What a tier may hold.", COUNTER_KIND_GAUGE},
        {"tier_capacity_bytes", "As much of its size as a tier has room for.", COUNTER_KIND_GAUGE},
        {"tier_used_bytes", "What a tier holds.", COUNTER_KIND_GAUGE},
        {"tier_pinned_bytes", "What a tier holds pinned.", COUNTER_KIND_GAUGE},
        {"tier_objects", "Objects in a tier.", COUNTER_KIND_GAUGE},
        {"tier_evictions", "Objects removed to make room.", COUNTER_KIND_TOTAL},
        {"tier_damaged", "Objects found damaged, and dropped.", COUNTER_KIND_TOTAL},
        {"tier_write_errors", "Writes that failed.", COUNTER_KIND_TOTAL},
        {"tier_scanning", "1 while a disk's index is being rebuilt.", COUNTER_KIND_GAUGE},
        {"tier_failing", "1 while a disk cannot be written to.", COUNTER_KIND_GAUGE},
        {"tier_hung", "1 while a disk does not answer, and is passed by.", COUNTER_KIND_GAUGE},
    };
    for (size_t metric = 0; metric < COUNT_OF(metrics); metric++) {
        describe(writer, &metrics[metric]);
        for (size_t i = 0; i < stats->tier_count; i++) {
            const struct tier_status *tier = &stats->tiers[i];
            uint64_t values[COUNT_OF(metrics)] = {
                tier->size,     tier->capacity,  tier->used,    tier->pinned_bytes,
                tier->objects,  tier->evictions, tier->damaged, tier->write_errors,
                tier->scanning, tier->failing,   tier->hung};
            label(writer, "tier", tier->tier);
            label(writer, "path", tier->path);
            count(writer, values[metric]);
        }
    }
}

static void add_classes(struct writer *writer, const struct stats *stats)
{
    static const char *const metrics[][2] = {
        {"class_target_ratio", "The share that a class should have."},
        {"class_share_ratio", "The share that a class has."},
        {"class_hit_ratio", "A class's hit ratio, as the adaptor smooths it."},
        {"class_weight", "How strongly the adaptor favours a class."},
        {"class_held_bytes", "What the cache holds of a class."},
        {"class_out_of_reach", "1 if more room would not bring a class to its target."},
        {"class_price", "The hits that others would lose for each that more weight gains a class."},
    };
    for (size_t metric = 0; metric < COUNT_OF(metrics); metric++) {
        gauge(writer, metrics[metric][0], metrics[metric][1]);
        for (size_t i = 0; i < stats->class_count; i++) {
            const struct class_stats *class = &stats->classes[i];
            double values[COUNT_OF(metrics)] = {
                class->target,        class->share,        class->hit_ratio, class->weight,
                (double)class->bytes, class->out_of_reach, class->price};
            label(writer, "class", class->name);
            real(writer, values[metric]);
        }
    }
    gauge(writer, "classes_weighted_deviation", "By how much shares fall short of their targets.");
    if (stats->class_count)
        real(writer, stats->weighted_deviation);
}

static void add_what_if(struct writer *writer, const struct stats *stats)
{
    static const char *const metrics[][2] = {
        {"what_if_size_bytes", "The size that a miniature cache stands for."},
        {"what_if_hit_ratio", "What the hit ratio since the start would be with this change."},
        {"what_if_byte_hit_ratio", "Likewise, the byte hit ratio."},
        {"what_if_more_saved_bytes", "How much more this change would have saved since the start."},
        {"what_if_too_little_traffic", "1 while there is too little traffic to tell."},
        {"what_if_unsure", "1 while the ratios may be over two points off, for any reason."},
    };
    for (size_t metric = 0; metric < COUNT_OF(metrics); metric++) {
        gauge(writer, metrics[metric][0], metrics[metric][1]);
        for (size_t i = 0; i < stats->what_if_count; i++) {
            const struct what_if_stats *row = &stats->what_if[i];
            double values[COUNT_OF(metrics)] = {(double)row->size,       row->hit_ratio,
                                                row->byte_hit_ratio,     row->more_bytes_saved,
                                                row->too_little_traffic, row->unsure != NULL};
            label(writer, "tier", row->tier);
            label(writer, "change", what_if_change_name(row->change));
            label(writer, "policy", row->policy);
            real(writer, values[metric]);
        }
    }
    gauge(writer, "what_if_memory_bytes", "The memory that the miniature caches take.");
    count(writer, stats->what_if_memory_bytes);
}

static void add_peers(struct writer *writer, const struct stats *stats)
{
    static const struct counter_info metrics[] = {
        {"peer_up", "0 while a peer counts as dead.", COUNTER_KIND_GAUGE},
        {"peer_requests", "Requests and tunnels sent to a peer.", COUNTER_KIND_TOTAL},
        {"peer_failures", "Connections to a peer that failed.", COUNTER_KIND_TOTAL},
    };
    for (size_t metric = 0; metric < COUNT_OF(metrics); metric++) {
        describe(writer, &metrics[metric]);
        for (size_t i = 0; i < stats->config->route.peers.count; i++) {
            const struct peer_report *peer = &stats->peers[i];
            uint64_t values[COUNT_OF(metrics)] = {!peer->is_dead, peer->uses, peer->failures};
            label(writer, "peer", peer->name);
            label(writer, "type", peer->type);
            count(writer, values[metric]);
        }
    }
}

static void add_helpers(struct writer *writer, const struct stats *stats)
{
    static const struct counter_info metrics[] = {
        {"helper_running", "A helper's processes.", COUNTER_KIND_GAUGE},
        {"helper_busy", "Those that have a question, or are reserved.", COUNTER_KIND_GAUGE},
        {"helper_queued", "Questions that wait for a process.", COUNTER_KIND_GAUGE},
        {"helper_requests", "Questions that have ended.", COUNTER_KIND_TOTAL},
        {"helper_failures", "Those that got no answer, or BH.", COUNTER_KIND_TOTAL},
        {"helper_cache_hits", "Questions spared by a remembered answer.", COUNTER_KIND_TOTAL},
        {"helper_request_seconds", "Time that questions took, with queueing.", COUNTER_KIND_TOTAL},
    };
    for (size_t metric = 0; metric < COUNT_OF(metrics); metric++) {
        describe(writer, &metrics[metric]);
        for (size_t i = 0; i < stats->helper_count; i++) {
            const struct helper_status *now = &stats->helpers[i].status;
            double values[COUNT_OF(metrics)] = {(double)now->running,
                                                (double)now->busy,
                                                (double)now->queued,
                                                (double)now->requests,
                                                (double)now->failures,
                                                (double)now->cache_hits,
                                                clock_in_seconds((usec_t)now->time)};
            label(writer, "helper", stats->helpers[i].kind);
            label(writer, "name", stats->helpers[i].name);
            real(writer, values[metric]);
        }
    }
}

static void add_outages(struct writer *writer, const struct stats *stats)
{
    gauge(writer, "origin_down_since_seconds", "When an origin that is down began to fail.");
    for (size_t i = 0; i < stats->outage_count; i++) {
        if (!stats->outages[i].is_down)
            continue;
        label(writer, "origin", stats->outages[i].origin);
        real(writer, clock_in_seconds(stats->outages[i].since));
    }
}

static void label_list(struct writer *writer, const struct subscribed_list *list)
{
    label_str(writer, "acl", list->acl);
    label(writer, "type", list->format.type->name);
    label_str(writer, "url", list->url.text);
}

static void add_lists(struct writer *writer, const struct stats *stats)
{
    static const struct counter_info metrics[] = {
        {"list_arrived", "0 while a subscribed list has never arrived.", COUNTER_KIND_GAUGE},
        {"list_age_seconds", "Since its server last said that it was current.", COUNTER_KIND_GAUGE},
        {"list_interval_seconds", "How often it is to be fetched.", COUNTER_KIND_GAUGE},
        {"list_size_bytes", "Its size as it was sent.", COUNTER_KIND_GAUGE},
        {"list_entries", "The values that it holds.", COUNTER_KIND_GAUGE},
        {"list_bad_lines", "Its lines that could not be read.", COUNTER_KIND_GAUGE},
        {"list_saved", "1 while it has a copy in state_dir.", COUNTER_KIND_GAUGE},
        {"list_failing", "1 if its last update failed.", COUNTER_KIND_GAUGE},
        {"list_update_failures", "Its updates that failed.", COUNTER_KIND_TOTAL},
    };
    const struct subscribed_list *first = stats->config->subscriptions, *list;
    for (size_t metric = 0; metric < COUNT_OF(metrics); metric++) {
        describe(writer, &metrics[metric]);
        for (list = first; list; list = list->next) {
            struct subscription_status now = subscription_status(list->subscription);
            double values[COUNT_OF(metrics)] = {now.has_arrived,
                                                subscription_age(&now),
                                                clock_in_seconds(list->every),
                                                (double)now.size,
                                                (double)now.entries,
                                                (double)now.bad,
                                                now.place == COPY_IN_STATE_DIR,
                                                now.is_failing,
                                                (double)now.failures};
            label_list(writer, list);
            real(writer, values[metric]);
        }
    }
    gauge(writer, "list_last_error_info", "Why a list's last update failed, or was not saved.");
    for (list = first; list; list = list->next) {
        struct subscription_status now = subscription_status(list->subscription);
        if (!*now.error)
            continue;
        label_list(writer, list);
        label(writer, "error", now.error);
        count(writer, 1);
    }
}

void metrics_write(struct buf *out, const struct stats *stats)
{
    struct writer writer = {.out = out};
    add_process(&writer, stats);
    add_last_reload(&writer, &stats->last_reload);
    add_history(&writer, &stats->history);
    add_savings(&writer, &stats->traffic);
    add_delay_savings(&writer, stats);
    add_results(&writer, stats);
    add_durations(&writer, &stats->totals);
    add_reasons(&writer, &stats->recent.rankings.reasons);
    add_tiers(&writer, stats);
    add_classes(&writer, stats);
    add_what_if(&writer, stats);
    add_peers(&writer, stats);
    add_helpers(&writer, stats);
    add_lists(&writer, stats);
    add_outages(&writer, stats);
}
