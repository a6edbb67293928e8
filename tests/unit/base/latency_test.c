#include "base/latency.h"
#include "unit/unit.h"

TEST(a_percentile_is_within_an_eighth_of_the_truth)
{
    for (usec_t time = 0; time < HOURS(9); time += time / 50 + 1) {
        uint32_t counts[LATENCY_BUCKETS] = {0};
        counts[latency_bucket(time)] = 3;
        double truth = clock_in_seconds(time);
        for (unsigned percent = 5; percent < 100; percent += 45)
            ck_assert_double_eq_tol(latency_percentile(counts, percent), truth,
                                    MAX(truth / 8, 2e-6));
    }
}

TEST(percentiles_follow_the_ranks)
{
    uint32_t counts[LATENCY_BUCKETS] = {0};
    ck_assert_double_eq(latency_percentile(counts, 50), 0);
    for (int i = 1; i <= 1000; i++)
        counts[latency_bucket(MILLISECONDS(i))]++;
    for (unsigned percent = 5; percent < 100; percent += 5)
        ck_assert_double_eq_tol(latency_percentile(counts, percent), percent / 100.0, 0.002);
}

TEST(any_time_has_a_bucket)
{
    ck_assert_uint_eq(latency_bucket(-5), 0);
    ck_assert_uint_eq(latency_bucket(INT64_MAX), LATENCY_BUCKETS - 1);
}
