#include "unit/policy/cache.h"

#include "policy/random.h"
#include "policy/what_if.h"

#include <math.h>

enum {
    KEYS = 60000,
    REQUESTS = 120000,
};

static struct reference whole(uint64_t number, uint64_t length)
{
    return (struct reference){.object = {.key = random_next(&number), .size = length + 1},
                              .length = length,
                              .end = length,
                              .time = 1000,
                              .expires = 2000};
}

static bool request(struct miniature *miniature, struct reference reference)
{
    bool hit = miniature_look_up(miniature, &reference);
    if (!hit)
        miniature_offer(miniature, &reference);
    return hit;
}

static struct miniature *new_lru(uint64_t capacity)
{
    struct policy_spec spec = spec_from("lru");
    struct miniature *miniature = miniature_new(&spec, capacity);
    EXPECT(miniature);
    return miniature;
}

/* A few keys take most requests, and one object in 500 is a thousand times the usual size. */
static struct what_if_lookup next_lookup(uint64_t *seed)
{
    uint64_t number = (uint64_t)pow(KEYS, pow(random_below(seed, 1 << 30) * 0x1p-30, 0.6));
    uint64_t length = number % 500 == 499 ? MB(4) : KB(1) + number % 7 * KB(1);
    return (struct what_if_lookup){
        .reference = whole(number, length), .overhead = {1, 1}, .bytes_sent = length};
}

static struct what_if_amounts hits_in_full(const char *policy, uint64_t size,
                                           struct what_if_amounts *all)
{
    struct policy_spec spec = spec_from(policy);
    struct miniature *miniature = miniature_new(&spec, size);
    struct what_if_amounts hits = {0};
    uint64_t seed = 1;
    *all = (struct what_if_amounts){REQUESTS, 0};
    for (int i = 0; i < REQUESTS; i++) {
        struct what_if_lookup lookup = next_lookup(&seed);
        bool hit = request(miniature, lookup.reference);
        hits.requests += hit;
        hits.bytes += hit * (double)lookup.bytes_sent;
        all->bytes += (double)lookup.bytes_sent;
    }
    miniature_free(miniature);
    return hits;
}

TEST(a_sample_within_its_budget_finds_what_the_whole_would_gain)
{
    struct what_if_settings settings = {.tiers[WHAT_IF_DISK] = {.size = MB(100),
                                                                .max_object = MB(9),
                                                                .policy = spec_from("lfuda")}};
    struct what_if *what_if = what_if_new(&settings);
    struct what_if_gains gains;
    struct miniature *tier = miniature_new(&settings.tiers[WHAT_IF_DISK].policy, MB(100));
    uint64_t seed = 1;
    for (int i = 0; i < REQUESTS; i++) {
        struct what_if_lookup lookup = next_lookup(&seed);
        lookup.was_hit = request(tier, lookup.reference);
        what_if_look_up(what_if, &lookup);
        if (i % 100 == 0) {
            what_if_read(what_if, &gains);
            EXPECT(gains.memory_bytes < WHAT_IF_LEAST_SAMPLE);
        }
    }
    what_if_read(what_if, &gains);
    what_if_free(what_if);
    miniature_free(tier);

    ck_assert_float_lt(gains.sampling.by_count, 0.3);
    ck_assert_uint_eq(gains.count, 4);
    struct what_if_amounts all, real = hits_in_full("lfuda", MB(100), &all);
    for (const struct what_if_gain *row = gains.items; row < gains.items + gains.count; row++) {
        struct what_if_amounts wanted = hits_in_full(row->policy, row->size, &all);
        ck_assert_double_eq_tol(real.requests + row->gain.requests, wanted.requests,
                                0.02 * all.requests);
        ck_assert_double_eq_tol(real.bytes + row->gain.bytes, wanted.bytes, 0.02 * all.bytes);
        ck_assert_double_gt(row->error.requests, 0);
    }
}

/* 400 objects are asked for in turn. Returns the share of them that is sampled at the end. */
static float sample_rate_after(unsigned per_second, uint64_t length, unsigned one_miss_in)
{
    struct what_if_settings settings = {
        .tiers[WHAT_IF_MEMORY] = {.size = GB(1), .max_object = GB(1), .policy = spec_from("fifo")}};
    struct what_if *what_if = what_if_new(&settings);
    for (unsigned i = 1; i <= 50000; i++) {
        struct what_if_lookup lookup = {.reference = whole(i % 400, length),
                                        .earned = (float)what_if_earnings(length),
                                        .was_hit = i % one_miss_in};
        lookup.reference.time += i / per_second;
        what_if_look_up(what_if, &lookup);
    }
    struct what_if_gains gains;
    what_if_read(what_if, &gains);
    what_if_free(what_if);
    return sampling_chance(gains.sampling, sampling_scale(length));
}

TEST(a_flood_of_small_hits_thins_the_sample_only_until_they_pay_for_it)
{
    float rate = sample_rate_after(100000, KB(1), UINT32_MAX);
    EXPECT(rate > 0.05 && rate < 0.25);
}

TEST(sparse_hits_large_hits_and_misses_keep_every_key_in_the_sample)
{
    ck_assert_float_eq(sample_rate_after(200, KB(1), UINT32_MAX), 1);
    ck_assert_float_eq(sample_rate_after(100000, MB(1), UINT32_MAX), 1);
    ck_assert_float_eq(sample_rate_after(100000, KB(1), 10), 1);
}

TEST(the_margin_includes_what_the_control_gets_wrong)
{
    struct what_if_settings settings = {
        .tiers[WHAT_IF_MEMORY] = {.size = KB(25), .max_object = MB(1), .policy = spec_from("lru")}};
    struct what_if *what_if = what_if_new(&settings);
    /* Two objects fit a cache of this size, yet the real one never has them. */
    for (unsigned i = 0; i < 102; i++)
        what_if_look_up(what_if, &(struct what_if_lookup){.reference = whole(i % 2, KB(10))});
    struct what_if_gains gains;
    what_if_read(what_if, &gains);
    what_if_free(what_if);
    ck_assert_double_eq(gains.items[WHAT_IF_TWICE].error.requests, 100);
}

/* The ticks that a policy counts in 100,000 lookups. One in 20 is sampled, and the policy hears of
 * one in `period` of those. */
static double ticks_heard(unsigned period, float chance)
{
    struct key_sample sample = {.sampling.by_count = chance};
    double ticks = 0;
    for (unsigned i = 0; i < 5000; i++) {
        sample_advance(&sample, 19, chance);
        ticks += i % period ? 0 : sample_ticks(&sample);
    }
    return ticks;
}

TEST(a_sample_s_clock_counts_lookups_whatever_the_keys_weigh)
{
    ck_assert_double_eq(ticks_heard(1, 0.05F), 100000);
    ck_assert_double_eq(ticks_heard(1, 0.01F), 100000);
    ck_assert_double_eq_tol(ticks_heard(4, 0.01F), 25000, 500);
}

/* The hits that half of 40 units of memory would lose, on 1,000 popular objects that take 10 in
 * all. Between their rounds comes one body of 19, which `auto` refuses. */
static double hits_lost_at_half(uint64_t unit, uint64_t allowance)
{
    struct what_if_settings settings = {
        .tiers[WHAT_IF_MEMORY] = {.size = 40 * unit,
                                  .max_object = 40 * unit,
                                  .policy = spec_from("auto objective=hits")},
        .memory_allowance = allowance};
    struct what_if *what_if = what_if_new(&settings);
    for (unsigned i = 0; i < 5000; i++) {
        if (i == 4000)
            what_if_look_up(what_if, &(struct what_if_lookup){.reference = whole(i, 19 * unit)});
        what_if_look_up(what_if, &(struct what_if_lookup){.reference = whole(i % 1000, unit / 100),
                                                          .earned = 10000,
                                                          .was_hit = i >= 1000});
    }
    struct what_if_gains gains;
    what_if_read(what_if, &gains);
    what_if_free(what_if);
    return -gains.items[WHAT_IF_HALF].gain.requests;
}

TEST(an_arriving_body_displaces_objects_only_beyond_the_allowance)
{
    ck_assert_double_gt(hits_lost_at_half(MB(1), MB(4)), hits_lost_at_half(MB(1), MB(30)) + 300);
}

/* They take 1.5 MB, but count for 0.3 MB, which leaves room for the body's 0.6 MB. */
TEST(the_miniatures_use_up_no_more_of_the_allowance_than_half_the_tier)
{
    ck_assert_double_eq(hits_lost_at_half(KB(32), MB(1)), hits_lost_at_half(KB(32), MB(30)));
}

TEST(every_policy_survives_parts_purges_and_thinning)
{
    for (struct policy_spec spec = {0}; next_spec(&spec);) {
        struct miniature *miniature = miniature_new(&spec, MB(20));
        struct sampling sampling = {.by_count = 1};
        uint64_t seed = 1;
        for (uint32_t i = 1; i <= 3000; i++) {
            uint32_t number = random_below(&seed, 600);
            struct reference reference = whole(number, (uint64_t)number * number);
            reference.time += i * 60;
            reference.can_validate = number % 2;
            if (number % 3 == 0)
                reference.start = random_below(&seed, (uint32_t)reference.length);
            if (i % 500 == 0) {
                sampling = (struct sampling){sampling.by_count * 0.8F, 1.0F / KB(200)};
                miniature_resample(miniature, sampling, reference.time);
            }
            if (i % 50 == 0)
                miniature_purge(miniature, reference.object.key, reference.time);
            else if (!miniature_look_up(miniature, &reference))
                miniature_offer(miniature, &reference);
            EXPECT(miniature_status(miniature).used <= MB(20) + KB(20));
        }
        miniature_set_capacity(miniature, 0, 0);
        EXPECT(miniature_status(miniature).objects == 0 && miniature_status(miniature).used == 0);
        miniature_free(miniature);
    }
}

TEST(a_stale_copy_serves_only_if_it_can_be_validated_and_is_unchanged)
{
    struct miniature *miniature = new_lru(MB(1));
    struct reference reference = whole(1, 100);
    EXPECT(!request(miniature, reference));
    reference.version++;
    EXPECT(request(miniature, reference));
    reference.time = reference.expires;
    reference.can_validate = true;
    EXPECT(!request(miniature, reference));
    EXPECT(request(miniature, reference));
    reference.can_validate = false;
    EXPECT(!request(miniature, reference));
    miniature_free(miniature);
}

TEST(parts_take_the_room_of_their_blocks_and_add_up)
{
    struct miniature *miniature = new_lru(MB(2));
    struct reference all = whole(1, MB(1)), front = all, back = all;
    front.end = back.start = KB(256);
    EXPECT(!request(miniature, front));
    ck_assert_uint_eq(miniature_status(miniature).used, KB(256) + 1);
    EXPECT(request(miniature, front) && !miniature_look_up(miniature, &all));
    EXPECT(!request(miniature, back) && request(miniature, all));
    ck_assert_uint_eq(miniature_status(miniature).used, MB(1) + 1);
    miniature_free(miniature);
}

TEST(a_class_s_space_is_a_part_of_what_the_sample_stands_for)
{
    struct miniature *miniature = new_lru(MB(100));
    struct sampling sampling = {0.05F, 1.0F / MB(1)};
    double weights[POLICY_MAX_CLASSES];
    for (size_t i = 0; i < COUNT_OF(weights); i++)
        weights[i] = 1;
    EXPECT(policy_set_weights(miniature_policy(miniature), weights, 0));
    miniature_set_spaces(miniature, (struct class_space[POLICY_MAX_CLASSES]){{.max = 0.25}});
    miniature_resample(miniature, sampling, 0);
    for (uint64_t i = 0; i < 100000; i++) {
        struct reference reference = whole(i, i % 200 ? KB(8) : MB(1));
        reference.object.class_id = reference.length == MB(1);
        if (sampling_draw(reference.object.key) <
            sampling_chance(sampling, sampling_scale(reference.length)))
            request(miniature, reference);
    }
    ck_assert_double_eq_tol((double)policy_class_bytes(miniature_policy(miniature), 0) / 0.05,
                            MB(25), MB(2));
    miniature_free(miniature);
}

TEST(variants_are_limited_and_purged_together)
{
    struct miniature *miniature = new_lru(MB(1));
    EXPECT(!request(miniature, whole(2, 100)));
    for (uint32_t variant = 0; variant < 2 * MINIATURE_MAX_VARIANTS; variant++) {
        struct reference reference = whole(1, 100);
        reference.object.key ^= variant;
        EXPECT(!request(miniature, reference));
    }
    ck_assert_uint_eq(miniature_status(miniature).objects, 1 + MINIATURE_MAX_VARIANTS);
    miniature_purge(miniature, whole(1, 100).object.key, 0);
    ck_assert_uint_eq(miniature_status(miniature).objects, 1);
    miniature_free(miniature);
}
