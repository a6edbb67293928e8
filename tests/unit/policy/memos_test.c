#include "unit/policy/cache.h"

#include "policy/memos.h"

TEST(keys_that_differ_in_few_bits_do_not_crowd_a_bucket)
{
    for (unsigned shift = 0; shift <= 48; shift += 8) {
        struct memos history;
        memos_init(&history, 0);
        for (uint64_t i = 0; i < 1 << 14; i++)
            EXPECT(memos_add(&history, i << shift));
        size_t followed = 0;
        for (struct memo_entry *entry = memos_oldest(&history); entry;
             entry = memos_newer(&history, entry))
            followed += entry->next != NO_ID;
        ck_assert_uint_lt(followed, history.count / 2); /* 1/e for random keys */
        memos_free(&history);
    }
}

TEST(an_endless_scan_leaves_the_history_bounded)
{
    enum {
        KEYS = 200000
    };
    const char *texts[] = {"auto", "perfect-lfu", "luv history=perfect", "lru-k retain=1d",
                           "s3-fifo"};
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        struct cache *cache = cache_new(spec_from(texts[i]), 100, KEYS);
        size_t halfway = 0;
        for (uint32_t key = 0; key < KEYS; key++) {
            cache_request(cache, key, 1);
            halfway = key == KEYS / 2 ? policy_history_bytes(cache->policy) : halfway;
        }
        ck_assert_uint_gt(halfway, 0);
        ck_assert_uint_lt(halfway, MB(3));
        ck_assert_uint_eq(policy_history_bytes(cache->policy), halfway);
        cache_free(cache);
    }
}
