#include "history/spans.h"
#include "unit/unit.h"

#include <stdlib.h>

static int64_t below(unsigned short state[3], int64_t bound)
{
    return (int64_t)(erand48(state) * (double)bound);
}

static int64_t some_time_before(unsigned short state[3], int64_t now)
{
    return now + SPAN_MINUTE - below(state, spans[below(state, SPAN_COUNT)] * 20);
}

static void check_bucket(const struct grain *grain, struct bucket bucket, int64_t until)
{
    ck_assert_int_eq(bucket.start % bucket.span, 0);
    ck_assert_int_ge(bucket.start, grain->since);
    ck_assert(bucket.span > SPAN_HOUR || bucket.start >= grain->hours_since);
    ck_assert(bucket.span > SPAN_MINUTE || bucket.start >= grain->minutes_since);
    ck_assert(bucket.start + bucket.span <= until || until > grain->now);
}

TEST(a_period_is_covered_exactly_by_few_buckets_that_still_exist)
{
    unsigned short state[3] = {1};
    for (int round = 0; round < 2000; round++) {
        int64_t now = 1800000000 + below(state, SPAN_MONTH);
        const struct grain grain = {
            span_floor(some_time_before(state, now - SPAN_HOUR), SPAN_HOUR),
            span_floor(some_time_before(state, now - 35 * (int64_t)SPAN_DAY), SPAN_DAY),
            span_minutes_since(now, round % 2), SPAN_MONTH, now};
        int64_t a = some_time_before(state, now), b = some_time_before(state, now);
        int64_t since = grain_floor(&grain, MIN(a, b)), until = grain_ceiling(&grain, MAX(a, b));
        ck_assert(since <= MIN(a, b) || MIN(a, b) < grain.since + SPAN_DAY || MIN(a, b) > now);
        ck_assert_int_ge(until, MIN(MAX(a, b), now + 1));
        int64_t reached = since, count = 0;
        for (struct bucket bucket = {since, 0}; grain_next(&grain, &bucket, until); count++) {
            ck_assert_int_eq(bucket.start, reached);
            check_bucket(&grain, bucket, until);
            reached += bucket.span;
        }
        ck_assert_int_ge(reached, until);
        ck_assert_int_le(count, 2 * (59 + 23 + 29) + 20);
    }
}
