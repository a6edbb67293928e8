#include "report/timeline.h"
#include "unit/unit.h"

static struct timeline hour;

static void advance(usec_t now, uint64_t total)
{
    timeline_advance(&hour, now, &(struct traffic){.bytes[OUTCOME_MISS] = total});
}

static uint64_t at(size_t index)
{
    return timeline_at(&hour, index)->bytes[OUTCOME_MISS];
}

TEST(a_late_reading_is_spread_over_the_steps_that_it_covers)
{
    timeline_init(&hour, HOURS(1));
    ck_assert_uint_eq(timeline_length(&hour), 0);
    advance(SECONDS(15), 7);
    advance(SECONDS(75), 4007);
    ck_assert_uint_eq(timeline_length(&hour), 3);
    ck_assert_uint_eq(at(0), 1007);
    ck_assert_double_eq_tol((double)at(1), 2000, 1.5);
    ck_assert_uint_eq(at(0) + at(1) + at(2), 4007);
}

TEST(a_reading_at_the_same_time_is_not_lost)
{
    timeline_init(&hour, HOURS(1));
    advance(SECONDS(30), 1);
    advance(SECONDS(30), 5);
    ck_assert_uint_eq(timeline_length(&hour), 1);
    advance(SECONDS(31), 5);
    ck_assert_uint_eq(at(1), 4);
}

TEST(old_steps_are_forgotten)
{
    timeline_init(&hour, HOURS(1));
    uint64_t total = 0;
    for (uint64_t step = 1; step <= 300; step++)
        advance(SECONDS(30 * step), total += step);
    ck_assert_uint_eq(timeline_length(&hour), TIMELINE_STEPS);
    ck_assert_int_eq(timeline_start(&hour), SECONDS(30 * 180));
    ck_assert_uint_eq(at(0), 181);
    ck_assert_uint_eq(at(TIMELINE_STEPS - 1), 300);

    advance(DAYS(30), total);
    for (size_t i = 0; i < TIMELINE_STEPS; i++)
        ck_assert_uint_eq(at(i), 0);
}

TEST(the_past_comes_first_and_is_forgotten_first)
{
    timeline_init(&hour, HOURS(1));
    timeline_past_init(&hour.past, HOURS(1), -SECONDS(100));
    timeline_past_add(&hour.past, -SECONDS(100), -SECONDS(40),
                      &(struct traffic){.bytes[OUTCOME_MISS] = 601});
    timeline_past_add_run(&hour.past, -SECONDS(100), -SECONDS(40));
    advance(SECONDS(10), 7);

    const uint64_t bytes[] = {100, 300, 201, 0, 7};
    const int down[] = {20, 0, 10, 30, 0};
    ck_assert_uint_eq(timeline_length(&hour), COUNT_OF(bytes));
    ck_assert_int_eq(timeline_start(&hour), -SECONDS(120));
    for (size_t i = 0; i < COUNT_OF(bytes); i++) {
        ck_assert_uint_eq(at(i), bytes[i]);
        ck_assert_int_eq(timeline_downtime_at(&hour, i), SECONDS(down[i]));
    }

    advance(HOURS(1) - SECONDS(60), 7);
    ck_assert_uint_eq(timeline_length(&hour), TIMELINE_STEPS);
    ck_assert_uint_eq(at(0), 201);
    advance(HOURS(1), 7);
    ck_assert_int_eq(timeline_start(&hour), 0);
    ck_assert_uint_eq(at(0), 7);
}

TEST(what_is_older_than_the_span_is_left_out)
{
    timeline_init(&hour, HOURS(1));
    timeline_past_init(&hour.past, HOURS(1), -DAYS(400));
    timeline_past_add(&hour.past, -HOURS(1) - SECONDS(30), -HOURS(1) + SECONDS(30),
                      &(struct traffic){.bytes[OUTCOME_MISS] = 10});
    timeline_past_add_run(&hour.past, -DAYS(400), DAYS(1));
    ck_assert_uint_eq(timeline_length(&hour), TIMELINE_STEPS);
    ck_assert_uint_eq(at(0), 5);
    for (size_t i = 0; i < TIMELINE_STEPS; i++)
        ck_assert_int_eq(timeline_downtime_at(&hour, i), 0);
}
