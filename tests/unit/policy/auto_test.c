/* auto against its rivals, on workloads that mislead a policy which learns. */
#include "unit/policy/cache.h"

#include "policy/random.h"

enum {
    REQUESTS = 40000,
    OBJECTS_THAT_FIT = 300,
    MEAN_SIZE = 250,
    KEYS = 2 * REQUESTS,
    STACK_DEPTH = 4 * OBJECTS_THAT_FIT,
};

typedef uint32_t workload(uint64_t *random, uint32_t step);

static uint32_t steady(uint64_t *random, uint32_t step UNUSED)
{
    return skewed_key(random, 3000);
}

static uint32_t changing(uint64_t *random, uint32_t step)
{
    return step / 4000 * 1000 + skewed_key(random, 600);
}

static uint32_t with_scan(uint64_t *random, uint32_t step)
{
    return step / 10000 == 1 ? REQUESTS + step : skewed_key(random, 1000);
}

static uint32_t loop(uint64_t *random UNUSED, uint32_t step)
{
    return step % (OBJECTS_THAT_FIT * 11 / 10);
}

/* The chance of a request depends only on the place in lru's order, so lru cannot be beaten. */
static uint32_t pure_recency(uint64_t *random, uint32_t step)
{
    static uint32_t stack[STACK_DEPTH];
    for (uint32_t i = 0; step == 0 && i < STACK_DEPTH; i++)
        stack[i] = REQUESTS + i;
    uint32_t depth = skewed_key(random, STACK_DEPTH);
    uint32_t key = stack[depth];
    if (random_below(random, 10) == 0) {
        depth = STACK_DEPTH - 1;
        key = step;
    }
    memmove(stack + 1, stack, depth * sizeof *stack);
    return stack[0] = key;
}

static double hit_ratio(const char *text, workload *next_key, bool sizes_vary)
{
    struct cache *cache = cache_new(spec_from(text), OBJECTS_THAT_FIT * MEAN_SIZE, KEYS);
    uint64_t random = 1;
    double hits = 0;
    for (uint32_t step = 0; step < REQUESTS; step++) {
        uint32_t key = next_key(&random, step);
        hits += cache_request(cache, key, sizes_vary ? size_for(key) : MEAN_SIZE);
    }
    cache_free(cache);
    return hits / REQUESTS;
}

static double lead(workload *next_key, bool sizes_vary)
{
    double lru = hit_ratio("lru", next_key, sizes_vary),
           gdsf = hit_ratio("gdsf", next_key, sizes_vary);
    return hit_ratio("auto", next_key, sizes_vary) - MAX(lru, gdsf);
}

TEST(auto_beats_lru_and_gdsf_on_steady_popularity)
{
    ck_assert_double_gt(lead(steady, false), 0.03);
    ck_assert_double_gt(lead(steady, true), 0.03);
}

TEST(auto_keeps_most_of_a_loop_that_does_not_fit)
{
    ck_assert_double_gt(hit_ratio("auto", loop, false), 0.8);
}

TEST(auto_is_never_two_points_behind)
{
    workload *workloads[] = {changing, with_scan, loop, pure_recency};
    for (size_t i = 0; i < COUNT_OF(workloads); i++) {
        ck_assert_double_gt(lead(workloads[i], false), -0.02);
        ck_assert_double_gt(lead(workloads[i], true), -0.02);
    }
}

static struct cache *trained(void)
{
    struct cache *cache = cache_new(spec_from("auto"), 50000, 3000);
    cache_run(cache, 1, 30000);
    return cache;
}

TEST(a_newcomer_must_outrank_what_it_would_displace)
{
    struct cache *cache = trained();
    struct policy_object huge = cache_object(5000, 40000), tiny = cache_object(5001, 1);
    ck_assert(!policy_admits(cache->policy, &huge, cache->now));
    ck_assert(policy_admits(cache->policy, &tiny, cache->now));
    cache_set_capacity(cache, 100000);
    ck_assert(policy_admits(cache->policy, &huge, cache->now));
    cache_free(cache);
}

TEST(what_was_learned_outlasts_a_restart_an_emptying_and_a_change_of_objective)
{
    struct cache *steady = trained(), *emptied = trained(), *switched = trained();
    struct policy_spec hits = spec_from("auto"), bytes = spec_from("auto objective=bytes");
    struct cache *warm = cache_restarted(steady, hits), *cold = cache_restarted(steady, hits);
    struct cache *unlearned = cache_new(hits, 50000, 3000);
    struct buf saved = {0};
    policy_save(steady->policy, &saved);
    ck_assert(policy_load(warm->policy, buf_str(&saved), warm->now));
    cache_set_capacity(emptied, 0);
    cache_set_capacity(emptied, 50000);
    ck_assert(policy_switch(switched->policy, &bytes, switched->now));
    ck_assert(policy_switch(switched->policy, &hits, switched->now));

    struct cache *caches[] = {steady, warm, switched, cold, emptied, unlearned};
    int got[COUNT_OF(caches)];
    for (size_t i = 0; i < COUNT_OF(caches); i++) {
        got[i] = (int)cache_run(caches[i], 2, 5000);
        cache_free(caches[i]);
    }
    int loss_when_cold = got[0] - got[3];
    ck_assert_int_gt(loss_when_cold, 50);
    ck_assert_int_lt(got[0] - got[1], loss_when_cold / 4);
    ck_assert_int_lt(got[0] - got[2], loss_when_cold / 4);
    ck_assert_int_gt(got[4], got[5] + 50);
    buf_free(&saved);
}
