#include "report/counters.h"
#include "unit/report/sample.h"
#include "unit/unit.h"

TEST(sets_are_summed_by_result)
{
    static struct counters first, second;
    struct record record = sample_record();
    counters_add_record(&first, &record);
    counters_add_record(&second, &record);
    record.result = RESULT_MISS;
    counters_add_record(&second, &record);

    struct counter_totals totals = {0};
    counters_sum(&totals, &first);
    counters_sum(&totals, &second);
    ck_assert_uint_eq(totals.by_result[RESULT_MEM_HIT][COUNTER_REQUESTS], 2);
    ck_assert_uint_eq(totals.by_result[RESULT_MEM_HIT][COUNTER_BYTES_SENT], 2512);
    ck_assert_uint_eq(totals.by_result[RESULT_MISS][COUNTER_BYTES_RECEIVED], 80);
    ck_assert_uint_eq(totals.by_result[RESULT_DENIED][COUNTER_REQUESTS], 0);
}

TEST(a_gauge_may_rise_in_one_set_and_fall_in_another)
{
    static struct counters first, second;
    counters_add(&first, COUNTER_CONNECTIONS_OPEN, 3);
    counters_add(&second, COUNTER_CONNECTIONS_OPEN, -1);
    struct counter_totals totals = {0};
    counters_sum(&totals, &second);
    counters_sum(&totals, &first);
    ck_assert_uint_eq(totals.values[COUNTER_CONNECTIONS_OPEN], 2);
    ck_assert_str_eq(counter_table[COUNTER_CONNECTIONS_OPEN].name, "connections_open");
    ck_assert_int_eq(counter_table[COUNTER_CONNECTIONS_OPEN].kind, COUNTER_KIND_GAUGE);
}

TEST(every_result_has_a_name_of_its_own)
{
    for (enum result result = 0; result < RESULT_COUNT; result++) {
        ck_assert_uint_gt(record_result_name(result).len, 0);
        for (enum result other = 0; other < result; other++)
            ck_assert(!str_equal(record_result_name(result), record_result_name(other)));
    }
}
