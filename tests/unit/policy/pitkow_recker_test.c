#include "unit/policy/cache.h"

#define DAY 86400.0
#define A_MONDAY (19996 * DAY) /* 30 September 2024 */

static struct cache *start(const char *text, double day)
{
    struct cache *cache = cache_new(spec_from(text), 1000, 2000);
    cache->now = A_MONDAY + day * DAY;
    return cache;
}

TEST(a_full_cache_and_a_new_day_evict_down_to_the_comfort_level)
{
    struct cache *cache = start("pitkow-recker comfort=80%", 0);
    for (uint32_t key = 0; key < 100; key++)
        cache_request(cache, key, 10);
    ck_assert_uint_eq(cache->used, 1000);
    cache_request(cache, 100, 10);
    ck_assert_uint_eq(cache->used, 810);
    cache_request(cache, 101, 100);
    ck_assert_uint_eq(cache->used, 910);
    cache->now += DAY;
    cache_request(cache, 102, 10);
    ck_assert_uint_eq(cache->used, 810);
    cache_free(cache);
}

TEST(the_comfort_level_leaves_room_for_a_days_growth_within_bounds)
{
    const struct {
        uint32_t growth, level;
    } cases[] = {{10, 980}, {100, 900}, {500, 700}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct cache *cache = start("pitkow-recker", 0);
        for (uint32_t key = 0; key < 200; key++) {
            cache->now += key * 10 % cases[i].growth == 0 ? DAY : 0;
            cache_request(cache, key, 10);
        }
        cache->now += DAY;
        cache_request(cache, 200, 1);
        ck_assert_uint_eq(cache->used, cases[i].level + 1);
        cache_free(cache);
    }
}

/* Within the window the older of two objects leaves, and past it the larger. */
static bool is_past_window(struct cache *cache, double days)
{
    cache_request(cache, 1000, 1);
    cache_request(cache, 1001, 2);
    cache->now += days * DAY;
    cache_set_capacity(cache, cache->used - 1);
    bool past = cache_has(cache, 1000);
    ck_assert(past != cache_has(cache, 1001));
    cache_free(cache);
    return past;
}

TEST(skipped_weekends_do_not_age_objects)
{
    ck_assert(is_past_window(start("pitkow-recker window=1", 4), 3));
    ck_assert(!is_past_window(start("pitkow-recker window=1 weekends=skip", 4), 3));
    ck_assert(is_past_window(start("pitkow-recker window=1 weekends=skip", 4), 4));
    ck_assert(is_past_window(start("pitkow-recker window=1 weekends=skip", 1), 2));
}

TEST(a_fitted_window_covers_the_reuse_that_was_seen)
{
    for (int days = 3; days <= 4; days++) {
        struct cache *cache = start("pitkow-recker window=auto", 0);
        for (int visit = 0; visit < 5; visit++) {
            cache_request(cache, 0, 1);
            cache->now += 3 * DAY;
        }
        cache_remove(cache, 0);
        ck_assert(is_past_window(cache, days) == (days > 3));
    }
}
