#include "policy/random.h"
#include "sim/offline.h"
#include "unit/sim/sample.h"
#include "unit/unit.h"

#include <math.h>

enum {
    REQUESTS = 1500,
    MOST_OBJECTS = 90,
};

struct naive {
    const struct trace *trace;
    enum policy_objective objective;
    uint64_t capacity;
    bool present[MOST_OBJECTS];
};

static double burden(const struct naive *naive, uint32_t object, uint32_t now)
{
    const struct trace *trace = naive->trace;
    for (uint32_t next = now + 1; next < trace->request_count; next++)
        if (trace->requests[next].object == object) {
            double size = (double)trace->objects[object].size;
            double costs[] = {1, size, trace->requests[next].fetch_seconds};
            return size / costs[naive->objective] * (next - now);
        }
    return INFINITY;
}

/* The definition, by looking at everything every time. */
static bool naive_request(struct naive *naive, uint32_t now)
{
    const struct trace *trace = naive->trace;
    uint32_t wanted = trace->requests[now].object;
    if (naive->present[wanted])
        return true;
    struct naive after = *naive;
    after.present[wanted] = true;
    while (after.present[wanted]) {
        uint64_t used = 0;
        uint32_t victim = 0;
        double largest = -1;
        for (uint32_t object = 0; object < trace->object_count; object++) {
            double own = after.present[object] ? burden(naive, object, now) : -1;
            used += after.present[object] ? trace->objects[object].size : 0;
            victim = own > largest ? object : victim;
            largest = fmax(largest, own);
        }
        if (used <= naive->capacity) {
            *naive = after;
            break;
        }
        after.present[victim] = false;
    }
    return false;
}

static void make_trace(struct trace *trace, uint64_t *random, uint32_t objects)
{
    struct buf text = {0};
    buf_add(&text, STR("time,url,size,cost\n"));
    for (int i = 0; i < REQUESTS; i++) {
        uint32_t object = random_below(random, 1 + random_below(random, objects));
        buf_printf(&text, "%d,u%u,%u,%g\n", i, object, 1 + object * 7919 % 61,
                   1.0 / (1 << random_below(random, 4)));
    }
    sample_trace(trace, buf_str(&text));
    buf_free(&text);
}

TEST(each_decision_is_that_of_the_definition)
{
    int hits = 0, differences = 0;
    for (uint64_t round = 0, random = 1; round < 18; round++) {
        struct trace trace;
        make_trace(&trace, &random, round < 3 ? round + 1 : MOST_OBJECTS - round);
        struct naive naive = {&trace, round % 3, 20 + random_below(&random, 600), {0}};
        struct offline *offline = offline_new(&trace, naive.objective, naive.capacity);
        for (uint32_t now = 0; now < trace.request_count; now++) {
            bool is_hit = offline_request(offline, now);
            hits += is_hit;
            differences += is_hit != naive_request(&naive, now);
        }
        offline_free(offline);
        trace_free(&trace);
    }
    ck_assert_int_eq(differences, 0);
    ck_assert_int_gt(hits, REQUESTS);
}
