#include "report/traffic.h"
#include "unit/report/sample.h"
#include "unit/unit.h"

#include <math.h>

static struct counters counters;
static struct counter_totals totals;

static struct traffic count(const struct record *record)
{
    counters_add_record(&counters, record);
    totals = (struct counter_totals){0};
    counters_sum(&totals, &counters);
    return traffic_of(&totals);
}

TEST(only_hits_and_misses_move_the_ratios)
{
    struct record record = sample_record();
    const enum result bystanders[] = {RESULT_TUNNEL, RESULT_DENIED, RESULT_NONE};
    for (size_t i = 0; i < COUNT_OF(bystanders); i++) {
        record.result = bystanders[i];
        struct traffic traffic = count(&record);
        ck_assert(isnan(traffic_hit_ratio(traffic.requests)));
        ck_assert_uint_eq(traffic_all(traffic.requests), i + 1);
    }
    record.result = RESULT_REFRESH_MODIFIED;
    record.bytes_sent = 100;
    count(&record);
    record.result = RESULT_REFRESH_UNMODIFIED;
    record.bytes_sent = 300;
    count(&record);
    record.own_page = true;
    struct traffic traffic = count(&record);
    ck_assert_double_eq(traffic_hit_ratio(traffic.requests), 0.5);
    ck_assert_double_eq(traffic_hit_ratio(traffic.bytes), 0.75);
    ck_assert_uint_eq(traffic_hits(traffic.bytes), 300);
}

TEST(bytes_counted_early_stay_with_the_result_that_they_had)
{
    struct record record = sample_record();
    record.class_id = POLICY_MAX_CLASSES - 1;
    counters_add_progress(&counters, &record, 600);
    counters_add_progress(&counters, &record, 1000);
    record.result = RESULT_MISS;
    count(&record);
    struct traffic traffic = traffic_of_class(&totals, record.class_id);
    ck_assert_uint_eq(traffic.bytes[OUTCOME_HIT], 1000);
    ck_assert_uint_eq(traffic.bytes[OUTCOME_MISS], record.bytes_sent - 1000);
    ck_assert_uint_eq(traffic_all(traffic.requests), 1);
}

TEST(a_bucket_takes_its_own_bound)
{
    struct record record = sample_record();
    const usec_t times[] = {0, MILLISECONDS(1), MILLISECONDS(1) + 1, DAYS(9)};
    for (size_t i = 0; i < COUNT_OF(times); i++) {
        record.elapsed = times[i];
        count(&record);
    }
    ck_assert_uint_eq(totals.durations[OUTCOME_HIT][0], 2);
    ck_assert_uint_eq(totals.durations[OUTCOME_HIT][1], 1);
    ck_assert_uint_eq(totals.durations[OUTCOME_HIT][DURATION_BUCKETS - 1], 1);
    ck_assert_uint_eq(totals.time_taken[OUTCOME_HIT], DAYS(9) + 2001);
}
