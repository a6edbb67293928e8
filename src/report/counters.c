#include "report/counters.h"

#define INFO(identifier, name, kind, help) {name, help, COUNTER_KIND_##kind},

const struct counter_info counter_table[COUNTER_COUNT] = {COUNTER_TABLE(INFO)};
const struct counter_info result_counter_table[RESULT_COUNTER_COUNT] = {RESULT_COUNTER_TABLE(INFO)};

const usec_t duration_bounds[DURATION_BUCKETS] = {1000,
                                                  2500,
                                                  5000,
                                                  MILLISECONDS(10),
                                                  MILLISECONDS(25),
                                                  MILLISECONDS(50),
                                                  MILLISECONDS(100),
                                                  MILLISECONDS(250),
                                                  MILLISECONDS(500),
                                                  SECONDS(1),
                                                  MILLISECONDS(2500),
                                                  SECONDS(5),
                                                  SECONDS(10),
                                                  MINUTES(1),
                                                  MINUTES(10),
                                                  INT64_MAX};

static _Atomic uint64_t *row_of(struct counters *counters, const struct record *record)
{
    ASSERT(record->class_id < POLICY_MAX_CLASSES);
    return counters->by_class[record->class_id][record->result];
}

static void add_ranks(struct counters *counters, const struct record *record, uint64_t requests,
                      uint64_t bytes)
{
    enum outcome outcome = record_outcome(record->result);
    struct rank_tally tally = {requests, bytes, outcome_is_hit(outcome) ? bytes : 0};
    struct rankings *rankings = &counters->rankings;
    struct str client = {(const char *)record->client.ip, sizeof record->client.ip};
    ranking_add(&rankings->clients, client, bytes, &tally);
    /* Refused requests stay out of the rankings, or anybody could put text on the status page. */
    if (outcome != OUTCOME_DENIED && outcome != OUTCOME_OTHER)
        ranking_add(&rankings->sites, record->host, bytes, &tally);
    if (outcome == OUTCOME_MISS)
        ranking_add(&rankings->reasons, record->not_stored, requests, &tally);
}

static void add_duration(struct counters *counters, enum outcome outcome, usec_t elapsed)
{
    size_t bucket = 0;
    while (elapsed > duration_bounds[bucket])
        bucket++;
    counters_bump(&counters->durations[outcome][bucket], 1);
    counters_bump(&counters->time_taken[outcome], (uint64_t)MAX(elapsed, 0));
}

/* A bumped CONNECT has no result either, and gets a 200. */
static bool is_refusal(const struct record *record)
{
    return record_outcome(record->result) == OUTCOME_DENIED ||
           (record->result == RESULT_NONE && record->status >= 400);
}

/* As in Squid's clientUpdateStatHistCounters. */
static enum service_kind service_kind_of(enum result result)
{
    switch (result) {
    case RESULT_MISS:
    case RESULT_CLIENT_REFRESH_MISS:
        return SERVICE_MISS;
    case RESULT_HIT:
    case RESULT_MEM_HIT:
    case RESULT_OFFLINE_HIT:
        return SERVICE_HIT;
    case RESULT_REFRESH_UNMODIFIED:
        return SERVICE_NEAR_HIT;
    case RESULT_IMS_HIT:
    case RESULT_INM_HIT:
        return SERVICE_NOT_MODIFIED;
    default:
        return SERVICE_OTHER;
    }
}

static usec_t time_saved_by(const struct record *record)
{
    enum outcome outcome = record_outcome(record->result);
    usec_t spent = outcome == OUTCOME_REVALIDATED ? record->elapsed : 0;
    return outcome_is_hit(outcome) ? MAX(record->fetch_time - spent, 0) : 0;
}

void counters_add_record(struct counters *counters, const struct record *record)
{
    if (record->own_page) {
        counters_add(counters, COUNTER_OWN_PAGES, 1);
        return;
    }
    _Atomic uint64_t *row = row_of(counters, record);
    counters_bump(&row[COUNTER_REQUESTS], 1);
    counters_bump(&row[COUNTER_BYTES_SENT], record->bytes_sent - record->bytes_counted);
    counters_bump(&counters->ended_bytes[record_outcome(record->result)], record->bytes_sent);
    counters_bump(&row[COUNTER_BYTES_RECEIVED], record->bytes_received);
    if (is_refusal(record))
        counters_add(counters, COUNTER_REFUSALS, 1);
    if (is_refusal(record) || record->why.error.len || record->ending != ENDING_COMPLETE)
        counters_add(counters, COUNTER_ERRORS, 1);
    counters_add_time(counters, service_kind_of(record->result), record->elapsed);
    add_ranks(counters, record, 1, record->bytes_sent - record->bytes_ranked);
    add_duration(counters, record_outcome(record->result), record->elapsed);
    counters_bump(&counters->time_saved, (uint64_t)time_saved_by(record));
}

void counters_add_progress(struct counters *counters, struct record *record, uint64_t bytes_sent)
{
    if (record->own_page || bytes_sent <= record->bytes_counted)
        return;
    counters_bump(&row_of(counters, record)[COUNTER_BYTES_SENT],
                  bytes_sent - record->bytes_counted);
    record->bytes_counted = bytes_sent;
}

void counters_rank_progress(struct counters *counters, struct record *record)
{
    if (record->bytes_counted > record->bytes_ranked)
        add_ranks(counters, record, 0, record->bytes_counted - record->bytes_ranked);
    record->bytes_ranked = record->bytes_counted;
}

static void sum(uint64_t *totals, const _Atomic uint64_t *values, size_t count)
{
    for (size_t i = 0; i < count; i++)
        totals[i] += atomic_load_explicit(&values[i], memory_order_relaxed);
}

void counters_sum(struct counter_totals *totals, const struct counters *counters)
{
    sum(totals->values, counters->values, COUNTER_COUNT);
    sum(&totals->time_saved, &counters->time_saved, 1);
    sum(totals->ended_bytes, counters->ended_bytes, OUTCOME_COUNT);
    sum(totals->time_taken, counters->time_taken, OUTCOME_COUNT);
    for (size_t outcome = 0; outcome < OUTCOME_COUNT; outcome++)
        sum(totals->durations[outcome], counters->durations[outcome], DURATION_BUCKETS);
    for (size_t kind = 0; kind < SERVICE_KINDS; kind++)
        sum(totals->service_times[kind], counters->service_times[kind], LATENCY_BUCKETS);
    for (size_t id = 0; id < POLICY_MAX_CLASSES; id++) {
        for (size_t result = 0; result < RESULT_COUNT; result++) {
            uint64_t row[RESULT_COUNTER_COUNT] = {0};
            sum(row, counters->by_class[id][result], RESULT_COUNTER_COUNT);
            for (size_t i = 0; i < RESULT_COUNTER_COUNT; i++) {
                totals->by_class[id][result][i] += row[i];
                totals->by_result[result][i] += row[i];
            }
        }
    }
}
