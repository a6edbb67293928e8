#include "report/counters.h"

#define INFO(identifier, name, kind, help) {name, help, COUNTER_KIND_##kind},

const struct counter_info counter_table[COUNTER_COUNT] = {COUNTER_TABLE(INFO)};
const struct counter_info result_counter_table[RESULT_COUNTER_COUNT] = {RESULT_COUNTER_TABLE(INFO)};

void counters_add_record(struct counters *counters, const struct record *record)
{
    _Atomic uint64_t *row = counters->by_result[record->result];
    counters_bump(&row[COUNTER_REQUESTS], 1);
    counters_bump(&row[COUNTER_BYTES_SENT], record->bytes_sent);
    counters_bump(&row[COUNTER_BYTES_RECEIVED], record->bytes_received);
}

static void sum(uint64_t *totals, const _Atomic uint64_t *values, size_t count)
{
    for (size_t i = 0; i < count; i++)
        totals[i] += atomic_load_explicit(&values[i], memory_order_relaxed);
}

void counters_sum(struct counter_totals *totals, const struct counters *counters)
{
    sum(totals->values, counters->values, COUNTER_COUNT);
    for (size_t result = 0; result < RESULT_COUNT; result++)
        sum(totals->by_result[result], counters->by_result[result], RESULT_COUNTER_COUNT);
}
