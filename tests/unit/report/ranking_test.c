#include "report/ranking.h"
#include "unit/unit.h"

#include <stdio.h>

static struct ranking ranking, other;

static void add(struct ranking *to, const char *name, uint64_t bytes)
{
    ranking_add(to, str_from(name), bytes, &(struct rank_tally){1, bytes, 0});
}

static void add_numbered(struct ranking *to, unsigned number, uint64_t bytes)
{
    char name[32];
    snprintf(name, sizeof name, "%u.test", number);
    add(to, name, bytes);
}

TEST(the_top_is_ordered_and_cut_to_length)
{
    add(&ranking, "small", 1);
    add(&ranking, "small", 0);
    add(&ranking, "large", 900);
    add(&ranking, "medium", 50);
    add(&ranking, "", 5000);
    const struct rank *top[2];
    ck_assert_uint_eq(ranking_top(&ranking, RANK_BY_BYTES, top, 2), 2);
    ck_assert(str_equal(rank_name(top[0]), STR("large")));
    ck_assert(str_equal(rank_name(top[1]), STR("medium")));
    ck_assert_uint_eq(ranking_top(&ranking, RANK_BY_REQUESTS, top, 1), 1);
    ck_assert(str_equal(rank_name(top[0]), STR("small")));
}

TEST(a_heavy_name_outlasts_a_flood_and_no_name_is_overstated)
{
    for (unsigned i = 0; i < 200000; i++) {
        add_numbered(&other, i, 100);
        if (i >= 100000 && i % 20 == 0)
            add(&other, "late.test", 100);
        if (i % 1000 == 999)
            ranking_move(&ranking, &other);
    }
    const struct rank *top[2];
    ck_assert_uint_eq(ranking_top(&ranking, RANK_BY_BYTES, top, 2), 2);
    ck_assert(str_equal(rank_name(top[0]), STR("late.test")));
    ck_assert_uint_le(top[0]->tally.requests, 5000);
    ck_assert_uint_ge(top[0]->tally.requests, 4750);
    ck_assert_uint_eq(top[1]->tally.requests, 1);
}

TEST(moving_adds_and_empties)
{
    const struct rank *top[2];
    for (int round = 0; round < 3; round++) {
        add(&other, "a.test", 10);
        ranking_move(&ranking, &other);
        ck_assert_uint_eq(ranking_top(&other, RANK_BY_BYTES, top, 2), 0);
    }
    ck_assert_uint_eq(ranking_top(&ranking, RANK_BY_BYTES, top, 2), 1);
    ck_assert_uint_eq(top[0]->tally.bytes, 30);
}

TEST(long_names_keep_their_ends_and_stay_apart)
{
    char name[254] = "";
    memset(name, 'x', 248);
    memcpy(name + 248, ".test", sizeof ".test");
    add(&other, name, 2);
    name[0] = 'y';
    add(&other, name, 1);
    ranking_move(&ranking, &other);
    const struct rank *top[3];
    ck_assert_uint_eq(ranking_top(&ranking, RANK_BY_BYTES, top, 3), 2);
    ck_assert_uint_eq(top[0]->name_len, RANKING_NAME_MAX);
    ck_assert(str_starts_with(rank_name(top[0]), STR("...x")));
    ck_assert(str_ends_with(rank_name(top[0]), STR("x.test")));
}
