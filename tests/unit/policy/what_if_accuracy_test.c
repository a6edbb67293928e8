/* The miniatures of `auto` against caches that see every key. */
#include "unit/policy/cache.h"

#include "policy/random.h"
#include "policy/what_if.h"
#include "sim/workload_visits.h"

#include <math.h>

static struct what_if_lookup lookup_of(uint64_t number, uint64_t length)
{
    return (struct what_if_lookup){
        .reference = {.object = {.key = random_next(&number), .size = length},
                      .length = length,
                      .end = length,
                      .expires = UINT32_MAX},
        .bytes_sent = length,
        .earned = (float)what_if_earnings(length)};
}

static struct what_if_tier_settings tier_of(const char *policy, uint64_t size)
{
    return (struct what_if_tier_settings){
        .size = size, .max_object = UINT64_MAX, .policy = spec_from(policy)};
}

/* Returns the hits of an unsampled cache, beside which `what_if` runs unless it is NULL. */
static double replay(const struct buf *requests, const struct what_if_settings *settings,
                     struct what_if *what_if)
{
    struct miniature *tiers[WHAT_IF_TIERS];
    for (unsigned tier = 0; tier < WHAT_IF_TIERS; tier++)
        EXPECT(tiers[tier] =
                   miniature_new(&settings->tiers[tier].policy, settings->tiers[tier].size));
    double hits = 0;
    const struct visit_request *request = (const struct visit_request *)requests->data;
    for (size_t i = 0; i < requests->len / sizeof *request; i++) {
        struct what_if_lookup lookup = lookup_of(request[i].object.number, request[i].object.size);
        for (unsigned tier = 0; tier < WHAT_IF_TIERS; tier++) {
            lookup.was_hit |= miniature_look_up(tiers[tier], &lookup.reference);
            if (!lookup.was_hit)
                miniature_offer(tiers[tier], &lookup.reference);
        }
        hits += lookup.was_hit;
        if (what_if)
            what_if_look_up(what_if, &lookup);
    }
    for (unsigned tier = 0; tier < WHAT_IF_TIERS; tier++)
        miniature_free(tiers[tier]);
    return hits;
}

/* Of the hit ratio, over the figures for one tier whose margin is at most `widest`. */
static double largest_error(struct workload_settings workload, uint64_t seed,
                            struct what_if_settings settings, enum what_if_tier tier, double widest)
{
    struct buf requests = {0};
    struct what_if_gains gains;
    struct what_if *what_if = what_if_new(&settings);
    EXPECT(what_if && visits_add(&requests, &workload, 0, seed));
    visits_sort(&requests);
    double real = replay(&requests, &settings, what_if), largest = -1;
    what_if_read(what_if, &gains);
    what_if_free(what_if);
    for (const struct what_if_gain *row = gains.items; row < gains.items + gains.count; row++) {
        if (row->tier != tier || row->error.requests > widest * (double)workload.requests)
            continue;
        struct what_if_settings supposed = settings;
        supposed.tiers[tier].size = row->size;
        if (row->change == WHAT_IF_LRU)
            supposed.tiers[tier].policy = spec_from("lru");
        largest =
            MAX(largest, fabs(real + row->gain.requests - replay(&requests, &supposed, NULL)));
    }
    buf_free(&requests);
    EXPECT(largest >= 0 || widest < 1);
    return largest / (double)workload.requests;
}

static const struct workload_settings usual = {.requests = 50000,
                                               .zipf = 0.9,
                                               .phases = 1,
                                               .median_size = KB(4),
                                               .mean_size = KB(30),
                                               .seconds = 3 * 24 * 60 * 60,
                                               .clients = {2, 20},
                                               .changes = 0.2,
                                               .overlap = 1};

static struct what_if_settings disk_alone(uint64_t size)
{
    return (struct what_if_settings){
        .tiers = {tier_of("auto", 0), tier_of("auto objective=bytes", size)}};
}

TEST(a_sample_of_games_keeps_what_the_whole_cache_would)
{
    struct workload_settings games = usual;
    games.pattern = PATTERN_GAMES;
    games.objects = 150;
    games.chunk = KB(36);
    games.sizes = (struct span){MB(1), MB(60)};
    double mean = 0;
    for (uint64_t seed = 1; seed <= 5; seed++)
        mean += largest_error(games, seed, disk_alone(MB(250)), WHAT_IF_DISK, 1) / 5;
    ck_assert_double_lt(mean, 0.015);
}

TEST(a_tier_of_few_objects_keeps_its_history_in_the_miniatures)
{
    struct workload_settings loop = usual;
    loop.pattern = PATTERN_LOOP;
    loop.objects = 15000;
    ck_assert_double_lt(largest_error(loop, 1, disk_alone(MB(6)), WHAT_IF_DISK, 1), 0.01);
}

TEST(the_disk_behind_another_memory_takes_what_that_one_misses)
{
    struct workload_settings jobs = usual;
    jobs.pattern = PATTERN_CI;
    jobs.objects = 60;
    jobs.parts = (struct span){50, 600};
    struct what_if_settings settings = disk_alone(MB(16));
    settings.tiers[WHAT_IF_MEMORY] = tier_of("auto objective=hits", MB(1));
    ck_assert_double_lt(largest_error(jobs, 1, settings, WHAT_IF_MEMORY, 1), 0.02);
}

static struct workload_settings loop_of(uint64_t objects)
{
    struct workload_settings loop = usual;
    loop.pattern = PATTERN_LOOP;
    loop.objects = objects;
    loop.requests = 2 * objects;
    return loop;
}

/* The second round's hit ratio, on the sampled keys. */
static double hits_on_a_loop(uint64_t objects, const char *policy, uint64_t size, float by_count)
{
    struct workload_settings loop = loop_of(objects);
    struct sampling sampling = {by_count, by_count / KB(16)};
    struct policy_spec spec = spec_from(policy);
    struct miniature *miniature = miniature_new(&spec, size);
    EXPECT(miniature);
    miniature_resample(miniature, sampling, 0);
    double hits = 0, lookups = 0;
    for (uint32_t i = 0, skipped = 0; i < loop.requests; i++) {
        struct workload_object object = workload_describe(&loop, 1, i % objects);
        struct reference reference = lookup_of(object.number, object.size).reference;
        float chance = sampling_chance(sampling, sampling_scale(reference.length));
        reference.skipped = skipped++;
        if (sampling_draw(reference.object.key) >= chance)
            continue;
        skipped = 0;
        lookups += i < objects ? 0 : 1 / chance;
        if (miniature_look_up(miniature, &reference))
            hits += 1 / chance;
        else
            miniature_offer(miniature, &reference);
    }
    miniature_free(miniature);
    return hits / lookups;
}

/* What `auto` still has when it learns of a loop depends on how soon it next renews its forecast.
 * So a few percent more objects can mean far more hits, or far fewer. */
TEST(a_sample_learns_of_a_loop_when_the_whole_cache_does)
{
    for (uint64_t objects = 13000; objects <= 17000; objects += 1000)
        ck_assert_double_eq_tol(hits_on_a_loop(objects, "auto objective=hits", MB(12), 0.15F),
                                hits_on_a_loop(objects, "auto objective=hits", MB(12), 1), 0.06);
}

/* Under `bytes` scores tie, and the victim is whichever is seen first: more often a large one. */
TEST(a_sample_breaks_ties_between_sizes_as_the_whole_cache_does)
{
    ck_assert_double_eq_tol(hits_on_a_loop(15000, "auto objective=bytes", MB(200), 0.15F),
                            hits_on_a_loop(15000, "auto objective=bytes", MB(200), 1), 0.06);
}

TEST(what_luck_decides_on_a_loop_has_a_wide_margin)
{
    struct workload_settings loop = loop_of(15000);
    struct what_if_settings settings = disk_alone(MB(128));
    settings.tiers[WHAT_IF_MEMORY] = tier_of("auto objective=hits", MB(8));
    loop.requests = 40000;
    ck_assert_double_lt(largest_error(loop, 1, settings, WHAT_IF_MEMORY, WHAT_IF_WIDEST_MARGIN),
                        WHAT_IF_WIDEST_MARGIN);
}

/* One object of 4 MB is asked for 50 times among small ones, and more often than most of them. */
static unsigned hits_on_a_large_object(struct sampling sampling)
{
    struct policy_spec spec = spec_from("auto objective=bytes");
    struct miniature *miniature = miniature_new(&spec, MB(20));
    EXPECT(miniature);
    miniature_resample(miniature, sampling, 0);
    uint64_t seed = 1;
    unsigned hits = 0;
    for (unsigned i = 0, skipped = 0; i < 200000; i++) {
        bool is_large = i >= 100000 && i % 2000 == 0;
        struct reference reference =
            (is_large ? lookup_of(UINT32_MAX, MB(4)) : lookup_of(skewed_key(&seed, 20000), KB(8)))
                .reference;
        reference.skipped = skipped++;
        if (!is_large && sampling_draw(reference.object.key) >= sampling.by_count)
            continue;
        skipped = 0;
        if (miniature_look_up(miniature, &reference))
            hits += is_large;
        else
            miniature_offer(miniature, &reference);
    }
    miniature_free(miniature);
    return hits;
}

/* The sampled small objects add up to less than the large one needs. */
TEST(a_large_object_displaces_all_that_the_small_ones_stand_for)
{
    ck_assert_uint_ge(hits_on_a_large_object((struct sampling){1, 1}), 45);
    ck_assert_uint_ge(hits_on_a_large_object((struct sampling){0.1F, 1.0F / MB(1)}), 45);
}
