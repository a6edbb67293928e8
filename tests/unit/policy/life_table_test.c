#include "unit/policy/cache.h"

#include "policy/life_table.h"
#include "policy/random.h"

#include <math.h>
#include <stdlib.h>

/* One of `count` objects is picked at each tick, so the rate of reuse is 1/count at every age.
 * Leaving out those that still wait would overstate it. */
TEST(a_constant_rate_of_reuse_is_measured_at_every_age)
{
    enum {
        COUNT = 20000,
        TICKS = 60000
    };
    struct life_table *table = calloc(1, sizeof *table);
    uint64_t *last = calloc(COUNT, sizeof *last), random = 1;
    static const by_age expected[GROUPS];
    while (table->now < TICKS) {
        uint32_t key = random_below(&random, COUNT);
        life_tick(table, 1);
        if (last[key])
            life_end(table, 7, last[key], 1, true);
        life_begin(table, 7, last[key] = table->now, 1);
        if (table->now % 1000 == 0)
            life_settle(table, expected, 1);
    }
    for (unsigned bin = 8; bin <= 15; bin++)
        ck_assert_double_eq_tol(table->reuses[7][bin] / table->exposure[7][bin] * COUNT, 1, 0.15);

    for (uint32_t key = 0; key < COUNT; key++)
        if (last[key])
            life_end(table, 7, last[key], 1, false);
    for (unsigned level = 0; level <= COHORT_LEVELS; level++)
        for (unsigned i = 0; i < COHORTS_PER_LEVEL; i++)
            EXPECT(table->cohorts[level][i][7] == 0);
    free(last);
    free(table);
}

TEST(a_weighted_wait_counts_as_so_many_single_ones)
{
    struct life_table *tables = calloc(2, sizeof *tables), *whole = tables, *sampled = tables + 1;
    ck_assert(tables);
    for (uint32_t weight = 1; weight < 300; weight += 7) {
        life_tick(sampled, weight);
        life_begin(sampled, 7, sampled->now, weight);
        for (uint32_t i = 0; i < weight; i++)
            life_tick(whole, 1);
        for (uint32_t i = 0; i < weight; i++)
            life_begin(whole, 7, whole->now, 1);
    }
    life_end(sampled, 7, 9, 8, true);
    for (int i = 0; i < 8; i++)
        life_end(whole, 7, 9, 1, true);
    ck_assert_mem_eq(whole->cohorts, sampled->cohorts, sizeof whole->cohorts);
    ck_assert_float_eq(sampled->ends[7][age_bin(sampled->now - 9)].reuses, 8);
    free(tables);
}
