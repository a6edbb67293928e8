#include "policy/classes.h"
#include "policy/type.h"
#include "unit/policy/cache.h"

static uint64_t victims_with(struct policy_spec spec, bool packs)
{
    struct cache *cache = cache_new(spec, 300000, 3000);
    double weights[POLICY_MAX_CLASSES];
    for (unsigned i = 0; i < POLICY_MAX_CLASSES; i++)
        weights[i] = 1 + i;
    EXPECT(policy_set_weights(cache->policy, weights, cache->now));
    for (uint64_t round = 0; round < 12; round++) {
        cache_set_capacity(cache, 300000);
        cache_run(cache, round, 800);
        cache_set_capacity(cache, 100000);
        cache_run(cache, round + 100, 50);
        if (packs)
            cache_pack_ids(cache);
    }
    uint64_t victims = cache->victims;
    cache_free(cache);
    return victims;
}

TEST(renumbering_changes_no_choice)
{
    for (struct policy_spec spec = {0}; next_spec(&spec);)
        ck_assert_msg(victims_with(spec, true) == victims_with(spec, false), "%s",
                      policy_spec_name(&spec));
}

static size_t array_bytes(const struct policy *policy)
{
    return policy->records.peak * policy->stride +
           policy->queues[0].slots.peak * policy->type->order->item_size;
}

static void fill(struct cache *cache)
{
    for (uint32_t key = 0; key < cache->key_count; key++)
        cache_request(cache, key, 1);
}

TEST(every_policy_gives_its_memory_back)
{
    for (struct policy_spec spec = {0}; next_spec(&spec);) {
        struct cache *cache = cache_new(spec, 10000, 20000);
        fill(cache);

        cache_set_capacity(cache, 100);
        cache_pack_ids(cache);
        policy_limit_history(cache->policy, KB(16));

        ck_assert_uint_le(array_bytes(cache->policy), KB(140));
        ck_assert_uint_le(policy_history_bytes(cache->policy), KB(16));
        cache_free(cache);
    }
}

TEST(the_historys_limit_outlasts_a_change_of_policy)
{
    struct cache *cache = cache_new(spec_from("lru"), 100, 5000);
    struct policy_spec largest = spec_from("lru-k k=16");
    policy_limit_history(cache->policy, KB(64));

    ck_assert(policy_switch(cache->policy, &largest, cache->now));
    fill(cache);

    ck_assert_uint_le(policy_history_bytes(cache->policy), KB(64));
    ck_assert_uint_ge(policy_history_bytes(cache->policy), KB(32));
    cache_free(cache);
}

TEST(a_smaller_tier_keeps_the_newest_of_its_history)
{
    struct cache *cache = cache_new(spec_from("perfect-lfu"), 50000, 150000);
    fill(cache);
    cache_set_capacity(cache, 100);
    ck_assert_uint_eq(cache->policy->history.count, 100000);

    policy_downsize(cache->policy);

    ck_assert_uint_eq(cache->policy->history.made, 65536);
    ck_assert_ptr_nonnull(memos_find(&cache->policy->history, 149000));
    ck_assert_ptr_null(memos_find(&cache->policy->history, 60000));
    cache_free(cache);
}
