#include "admin/web/history_json.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    TIMINGS_SAMPLE = 250 /* of each outcome that goes to a server */
};

static const char *const phase_names[PHASE_COUNT] = {"dns", "connect", "tls", "first_byte"};

static void add_time(struct json *json, const char *key, usec_t time)
{
    json_real(json, key, clock_in_seconds(time - time % MILLISECONDS(1)));
}

static void add_text(struct json *json, const char *key, struct str text)
{
    json_text(json, key, text.len ? text : (struct str){0});
}

/* As text, since it may have more digits than JavaScript's numbers. */
static void add_id(struct json *json, const char *key, usec_t id)
{
    char text[24] = "";
    if (id)
        snprintf(text, sizeof text, "%jd", (intmax_t)id);
    add_text(json, key, str_from(text));
}

static void add_milliseconds(struct json *json, const char *key, usec_t time)
{
    json_real(json, key, (double)time / MILLISECONDS(1));
}

static void add_sum_members(struct json *json, const struct history_sum *sum)
{
    json_count(json, "requests", traffic_all(sum->traffic.requests));
    json_count(json, "bytes_sent", traffic_all(sum->traffic.bytes));
    json_count(json, "bytes_saved", traffic_hits(sum->traffic.bytes));
    json_count(json, "failures", sum->failures);
    json_count(json, "dropped", sum->dropped);
    json_open(json, "outcomes", '{');
    for (enum outcome outcome = 0; outcome < OUTCOME_COUNT; outcome++) {
        json_open(json, record_outcome_name(outcome), '{');
        json_count(json, "requests", sum->traffic.requests[outcome]);
        json_count(json, "bytes", sum->traffic.bytes[outcome]);
        json_close(json, '}');
    }
    json_close(json, '}');
}

static void add_sum(struct json *json, const char *key, const struct history_sum *sum)
{
    json_open(json, key, '{');
    add_sum_members(json, sum);
    json_close(json, '}');
}

void history_json_coverage(struct json *json, struct history_reader *reader,
                           const struct history_question *question, struct arena *arena UNUSED)
{
    struct history_coverage coverage = history_coverage(reader);
    bool is_all = question->bound_count && question->dimension == HISTORY_ALL;
    struct period period =
        history_widen(reader, is_all ? HISTORY_ALL : HISTORY_SITE, question->period);
    add_time(json, "now", coverage.now);
    add_time(json, "totals_since", coverage.totals_since);
    add_time(json, "requests_since", coverage.requests_since);
    add_time(json, "since", period.since);
    add_time(json, "until", period.until);
}

void history_json_series(struct json *json, struct history_reader *reader,
                         const struct history_question *question, struct arena *arena UNUSED)
{
    const usec_t whole[] = {question->period.since, question->period.until};
    size_t steps = question->bound_count > 1 ? question->bound_count - 1 : 1;
    const struct history_sum *sums =
        history_series(reader, question->dimension, question->name,
                       question->bound_count > 1 ? question->bounds : whole, steps);
    struct history_sum total = {0};
    json_open(json, "steps", '[');
    for (size_t i = 0; i < steps; i++) {
        add_sum(json, NULL, &sums[i]);
        history_sum_add(&total, &sums[i]);
    }
    json_close(json, ']');
    add_sum(json, "total", &total);
    struct history_runs runs = history_runs(reader, question->period);
    json_open(json, "runs", '[');
    for (size_t i = 0; i < runs.count; i++) {
        json_open(json, NULL, '[');
        add_time(json, NULL, runs.items[i].since);
        add_time(json, NULL, runs.items[i].until);
        json_close(json, ']');
    }
    json_close(json, ']');
}

void history_json_top(struct json *json, struct history_reader *reader,
                      const struct history_question *question, struct arena *arena UNUSED)
{
    struct history_ranks ranks =
        question->dimension == HISTORY_ALL
            ? history_rank(reader, &question->ranking)
            : history_rank_within(reader, question->dimension, question->name, &question->ranking);
    json_count(json, "names", ranks.names);
    add_sum(json, "total", &ranks.all);
    json_open(json, "items", '[');
    for (size_t i = 0; i < ranks.count; i++) {
        json_open(json, NULL, '{');
        add_text(json, "name", ranks.items[i].name);
        add_sum_members(json, &ranks.items[i].sum);
        json_close(json, '}');
    }
    json_close(json, ']');
}

void history_json_costs(struct json *json, struct history_reader *reader,
                        const struct history_question *question, struct arena *arena UNUSED)
{
    struct history_costs costs =
        history_costs(reader, question->search.site, question->period, question->limit);
    json_open(json, "items", '[');
    for (size_t i = 0; i < costs.count; i++) {
        const struct history_cost *cost = &costs.items[i];
        json_open(json, NULL, '{');
        add_text(json, "site", cost->site);
        add_text(json, "outcome", str_from(record_outcome_name(cost->outcome)));
        add_text(json, "not_stored", cost->not_stored);
        json_count(json, "requests", cost->requests);
        json_count(json, "bytes_sent", cost->bytes);
        json_close(json, '}');
    }
    json_close(json, ']');
}

static void add_request(struct json *json, const struct history_request *request)
{
    static const char *const phase_keys[PHASE_COUNT] = {"dns_ms", "connect_ms", "tls_ms",
                                                        "first_byte_ms"};
    json_open(json, NULL, '{');
    add_id(json, "id", request->finished);
    add_time(json, "time", request->finished);
    add_milliseconds(json, "elapsed_ms", request->elapsed);
    add_text(json, "outcome", str_from(record_outcome_name(request->outcome)));
    add_text(json, "result", request->result);
    json_count(json, "status", request->status);
    json_count(json, "bytes_sent", request->bytes_sent);
    json_count(json, "bytes_received", request->bytes_received);
    add_text(json, "client", request->client);
    add_text(json, "user", request->user);
    add_text(json, "site", request->site);
    add_text(json, "method", request->method);
    add_text(json, "url", request->url);
    add_text(json, "class", request->class_name);
    add_text(json, "media_type", request->media_type);
    add_text(json, "rule", request->rule);
    add_text(json, "list", request->list);
    add_text(json, "entry", request->entry);
    add_text(json, "not_stored", request->not_stored);
    add_text(json, "error", request->error);
    add_text(json, "cause", request->cause);
    add_text(json, "reference", request->reference);
    add_text(json, "server", request->server);
    add_text(json, "peer", request->peer);
    add_text(json, "tls_action", request->tls_action);
    for (enum phase phase = 0; phase < PHASE_COUNT; phase++) {
        if (request->timings.phases[phase])
            add_milliseconds(json, phase_keys[phase], request->timings.phases[phase]);
        else
            json_null(json, phase_keys[phase]);
    }
    json_close(json, '}');
}

void history_json_requests(struct json *json, struct history_reader *reader,
                           const struct history_question *question, struct arena *arena UNUSED)
{
    struct history_requests found = history_search(reader, &question->search);
    add_id(json, "more", found.more);
    json_open(json, "items", '[');
    for (size_t i = 0; i < found.count; i++)
        add_request(json, &found.items[i]);
    json_close(json, ']');
}

static int compare_times(const void *left, const void *right)
{
    usec_t a = *(const usec_t *)left, b = *(const usec_t *)right;
    return (a > b) - (a < b);
}

/* The quantiles are by nearest rank. */
static void add_phase(struct json *json, const char *key, usec_t *times, size_t count)
{
    qsort(times, count, sizeof *times, compare_times);
    json_open(json, key, '{');
    json_count(json, "count", count);
    if (count) {
        add_milliseconds(json, "median_ms", times[(count - 1) / 2]);
        add_milliseconds(json, "p95_ms", times[(count * 95 - 1) / 100]);
    } else {
        json_null(json, "median_ms");
        json_null(json, "p95_ms");
    }
    json_close(json, '}');
}

void history_json_timings(struct json *json, struct history_reader *reader,
                          const struct history_question *question, struct arena *arena UNUSED)
{
    static const enum outcome outcomes[] = {OUTCOME_MISS, OUTCOME_REVALIDATED, OUTCOME_TUNNEL};
    usec_t times[PHASE_COUNT][COUNT_OF(outcomes) * TIMINGS_SAMPLE];
    size_t counts[PHASE_COUNT] = {0}, sampled = 0;
    struct history_search search = question->search;
    search.has_outcome = true;
    search.limit = TIMINGS_SAMPLE;
    /* The totals tell which outcomes there are, which spares a long search for one that is not. */
    const usec_t whole[] = {question->period.since, question->period.until};
    const struct traffic *traffic =
        &history_series(reader, question->dimension, question->name, whole, 1)->traffic;
    for (size_t i = 0; i < COUNT_OF(outcomes); i++) {
        search.outcome = outcomes[i];
        if (traffic_all(traffic->requests) && !traffic->requests[search.outcome])
            continue;
        struct history_requests found = history_search(reader, &search);
        sampled += found.count;
        for (size_t j = 0; j < found.count; j++)
            for (enum phase phase = 0; phase < PHASE_COUNT; phase++)
                if (found.items[j].timings.phases[phase])
                    times[phase][counts[phase]++] = found.items[j].timings.phases[phase];
    }
    json_count(json, "sampled", sampled);
    for (enum phase phase = 0; phase < PHASE_COUNT; phase++)
        add_phase(json, phase_names[phase], times[phase], counts[phase]);
}
