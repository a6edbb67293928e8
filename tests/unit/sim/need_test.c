#include "policy/random.h"
#include "sim/need.h"
#include "unit/sim/sample.h"
#include "unit/unit.h"

#include <math.h>

enum {
    DAYS = 40,
    OBJECTS = 50,
};

static void count_window(struct need *need, const int *requests_by_day, int pane)
{
    int frequency = 0, recency = 0;
    for (int age = NEED_WINDOW; age >= 1; age--) {
        frequency += requests_by_day[pane - age];
        recency = requests_by_day[pane - age] ? age : recency;
    }
    need->frequency.cases[frequency]++;
    need->frequency.needed[frequency] += requests_by_day[pane] > 0;
    need->recency.cases[recency]++;
    need->recency.needed[recency] += requests_by_day[pane] > 0;
}

TEST(counts_are_those_of_sliding_every_window)
{
    int requests[OBJECTS][DAYS] = {0};
    uint64_t random = 1;
    struct buf text = {0};
    buf_add(&text, STR("time,url,size\n"));
    for (int i = 0; i < DAYS * 20; i++) {
        uint32_t object = random_below(&random, 1 + random_below(&random, OBJECTS));
        requests[object][i / 20]++;
        buf_printf(&text, "%d,u%u,1\n", i * 86400 / 20, object);
    }
    struct need expected = {0}, need;
    for (int object = 0; object < OBJECTS; object++)
        for (int pane = NEED_WINDOW; pane < DAYS - 1; pane++)
            count_window(&expected, requests[object], pane);

    struct trace trace;
    sample_trace(&trace, buf_str(&text));
    ck_assert(need_measure(&need, &trace, 0));
    ck_assert_double_eq(need.period, 86400);
    for (int value = 1; value <= NEED_MAX_FREQUENCY; value++) {
        ck_assert_uint_eq(need.frequency.cases[value], expected.frequency.cases[value]);
        ck_assert_uint_eq(need.frequency.needed[value], expected.frequency.needed[value]);
        ck_assert_uint_eq(need.recency.cases[value], expected.recency.cases[value]);
        ck_assert_uint_eq(need.recency.needed[value], expected.recency.needed[value]);
    }
    double chance = (double)need.recency.needed[1] / (double)need.recency.cases[1];
    ck_assert_double_eq_tol(need.recency.odds[0].y, chance / (1 - chance), 1e-9);
    trace_free(&trace);
    buf_free(&text);
}

TEST(a_power_law_is_recovered)
{
    struct plot_point points[5];
    for (int i = 0; i < 5; i++)
        points[i] = (struct plot_point){i + 1, 3 * pow(i + 1, -0.8)};
    struct power_law law = power_law_fit(points, 5);
    ck_assert_double_eq_tol(law.factor, 3, 1e-9);
    ck_assert_double_eq_tol(law.exponent, -0.8, 1e-9);
    ck_assert_double_eq_tol(law.r_squared, 1, 1e-9);
    ck_assert(!power_law_fit(points, 2).is_fitted);
}
