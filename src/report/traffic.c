#include "report/traffic.h"

#include <math.h>

static struct traffic by_outcome(const uint64_t by_result[RESULT_COUNT][RESULT_COUNTER_COUNT])
{
    struct traffic traffic = {0};
    for (enum result result = 0; result < RESULT_COUNT; result++) {
        enum outcome outcome = record_outcome(result);
        traffic.requests[outcome] += by_result[result][COUNTER_REQUESTS];
        traffic.bytes[outcome] += by_result[result][COUNTER_BYTES_SENT];
    }
    return traffic;
}

struct traffic traffic_of(const struct counter_totals *totals)
{
    return by_outcome(totals->by_result);
}

struct traffic traffic_of_class(const struct counter_totals *totals, size_t class_id)
{
    return by_outcome(totals->by_class[class_id]);
}

uint64_t traffic_all(const uint64_t amounts[OUTCOME_COUNT])
{
    uint64_t sum = 0;
    for (enum outcome outcome = 0; outcome < OUTCOME_COUNT; outcome++)
        sum += amounts[outcome];
    return sum;
}

uint64_t traffic_hits(const uint64_t amounts[OUTCOME_COUNT])
{
    uint64_t sum = 0;
    for (enum outcome outcome = 0; outcome < OUTCOME_COUNT; outcome++)
        sum += outcome_is_hit(outcome) ? amounts[outcome] : 0;
    return sum;
}

uint64_t traffic_lookups(const uint64_t amounts[OUTCOME_COUNT])
{
    return traffic_hits(amounts) + amounts[OUTCOME_MISS];
}

double traffic_hit_ratio(const uint64_t amounts[OUTCOME_COUNT])
{
    uint64_t lookups = traffic_lookups(amounts);
    return lookups ? (double)traffic_hits(amounts) / (double)lookups : NAN;
}
