#include "policy/classes.h"
#include "unit/policy/cache.h"

enum {
    KEYS = 3000,
    CAPACITY = 200000,
    ODD = 5, /* the class of odd keys; even ones have 0 */
};

/* Objects are numbered by their keys. */
struct classed {
    struct policy *policy;
    bool present[KEYS];
    uint64_t random;
    double now;
};

static void on_evict(void *context, policy_id id)
{
    ((struct classed *)context)->present[id] = false;
}

static void check_bytes(const struct classed *cache)
{
    uint64_t bytes[2] = {0};
    for (uint32_t key = 0; key < KEYS; key++)
        bytes[key % 2] += cache->present[key] ? size_for(key) : 0;
    ck_assert_uint_eq(policy_class_bytes(cache->policy, 0), bytes[0]);
    ck_assert_uint_eq(policy_class_bytes(cache->policy, ODD), bytes[1]);
}

/* Returns the hits of odd keys. A weight of 0 means one queue. */
static unsigned play(struct classed *cache, double odd_weight)
{
    double weights[POLICY_MAX_CLASSES];
    for (size_t i = 0; i < POLICY_MAX_CLASSES; i++)
        weights[i] = i == ODD ? odd_weight : 1;
    ck_assert(policy_set_weights(cache->policy, odd_weight > 0 ? weights : NULL, cache->now));
    check_bytes(cache);
    unsigned hits = 0;
    for (int i = 0; i < 20000; i++) {
        uint32_t key = skewed_key(&cache->random, KEYS);
        struct policy_object object = cache_object(key, size_for(key));
        object.class_id = key % 2 ? ODD : 0;
        cache->now++;
        hits += cache->present[key] && key % 2;
        if (cache->present[key])
            policy_hit(cache->policy, key, cache->now);
        else if (policy_admits(cache->policy, &object, cache->now))
            cache->present[key] = policy_insert(cache->policy, key, &object, cache->now);
    }
    check_bytes(cache);
    return hits;
}

TEST(under_every_policy_weight_buys_space_and_hits)
{
    for (struct policy_spec spec = {0}; next_spec(&spec);) {
        struct classed cache = {.random = 1};
        cache.policy = policy_new(&spec, CAPACITY, on_evict, &cache);
        play(&cache, 0);
        unsigned even = play(&cache, 0), heavy = play(&cache, 1000);
        ck_assert_msg(policy_class_bytes(cache.policy, ODD) > policy_used(cache.policy) / 10 * 8,
                      "%s", policy_spec_name(&spec));
        unsigned light = play(&cache, 0.001);
        ck_assert_msg(heavy > even && light < even * 9 / 10, "%s: %u, %u, %u",
                      policy_spec_name(&spec), heavy, even, light);
        play(&cache, 0);
        policy_free(cache.policy);
    }
}

/* As on a restart, when the objects come first and their state afterwards. */
TEST(weights_and_queues_outlast_a_saved_state)
{
    for (struct policy_spec spec = {0}; next_spec(&spec);) {
        struct classed cache = {.random = 1};
        struct buf saved = {0};
        cache.policy = policy_new(&spec, CAPACITY, on_evict, &cache);
        play(&cache, 10);
        unsigned before = play(&cache, 10);
        policy_save(cache.policy, &saved);
        ck_assert(policy_load(cache.policy, buf_str(&saved), cache.now));
        ck_assert_double_eq_tol(play(&cache, 10), before, before / 5.0);
        buf_free(&saved);
        policy_free(cache.policy);
    }
}
