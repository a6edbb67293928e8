/* The safety net under `auto`, which bounds what a wrong forecast can cost.
 *
 * Regret. Each reference is also played on shadows of two rivals, LRU and LFUDA. The *lead* over a
 * rival is the cost of its misses, plus a margin, less the cost of ours. The *exposure* is the cost
 * of what it holds and we do not, which is the most that we can lose by copying it from now on.
 * While the lead covers the exposure, the forecast decides. When it does not, the rival is
 * *followed*: newcomers are admitted, and what the rival holds leaves last.
 *
 * Trials. A long lead would excuse refusing a new game many times over, and whether it is wanted
 * again shows only when it crosses the uplink again. So a new download gets an optimistic index for
 * as long as LRU would hold it. */
#pragma once

#include "policy/auto_shadow.h"
#include "policy/forecast.h"

/* What the net knows of an object. These numbers are saved. */
enum net_mark {
    MARK_ON_TRIAL = 2,
    MARK_UNSHADOWED = 4, /* no rival has it either: it is still arriving, or was removed */
    MARK_BITS = 3,
};

enum {
    RIVAL_LRU,
    RIVAL_LFUDA,
    RIVALS,
};

struct rival {
    struct shadow shadow;
    double lead;
};

/* A zeroed net is ready. */
struct net {
    double turnover; /* the cost of LRU's misses, fading by e each time that they fill the tier */
    double yield;    /* the same of its hits */
    float futility;  /* downloads that were tried in vain, in units of the tier's size */
    int32_t surge;   /* a CUSUM of the bytes of new chunks, which detects a download */
    float unsampled_surge; /* in a miniature: the mean step in that of the references not seen */

    /* Decided at each miss. */
    unsigned followed;  /* how many rivals */
    unsigned closest;   /* the one with the least lead to spare */
    int32_t lru_stay;   /* for how many ticks LRU holds what is not referenced */
    int32_t trial_hits; /* as a score: the hits in that time that a new download is credited with */

    struct rival rivals[RIVALS];
};

struct net_object {
    uint64_t tick; /* of its last reference */
    uint64_t size;
    uint64_t room; /* its size, or in a miniature that of all the objects it stands for */
    double cost;   /* of a miss on all of those */
    unsigned references;
    unsigned frequency; /* under LFUDA */
    unsigned marks;
};

/* Updates the object's tick, frequency and marks. After a miss it counts as refused. */
void net_refer(struct net *net, struct net_object *object, uint64_t now, bool is_hit,
               uint64_t capacity);

/* Before net_refer in a miniature, where the object stands for `count`, and `unsampled` references
 * came since the last. A sample favours large objects, so alone it would look like a download. */
void net_pass(struct net *net, const struct net_object *object, uint32_t count, uint32_t unsampled);

/* Adds to the bytes and to the exposure of each rival that holds the object. */
void net_adjust(struct net *net, const struct net_object *object, int64_t bytes, double exposure);

/* For an object whose size has become known since its miss. */
unsigned net_marks_at_size(const struct net_object *object);

/* True if evicting this object needs more lead than there is. One more rival is then followed. */
bool net_vetoes(struct net *net, const struct net_object *victim);

/* For a policy that is new or rebuilt, perhaps under another objective: converts all costs to the
 * unit of `cost_held`, the cost of all present objects. */
void net_rescale(struct net *net, double cost_held, uint64_t capacity);

/* Only LRU's shadow is saved. A loaded LFUDA starts as a copy of it, with every frequency at 1. */
void net_code(struct codec *codec, struct net *net, uint64_t now);

enum {
    /* In octaves of score. Forecasts are below 0, and these keep clear of them and each other. */
    HELD_BY_OTHER = 8 * SCORE_UNIT,
    HELD_BY_CLOSEST = 12 * SCORE_UNIT,
    FULL_TRIAL_HITS = 3 * SCORE_UNIT,
};

static inline int32_t score_of_ticks(int32_t ticks)
{
    return (int32_t)(age_position(ticks) / ((1 << AGE_FRACTION_BITS) / SCORE_UNIT));
}

/* The index of an object on trial. One that was wanted again is not doubted. */
static inline int32_t net_trial_index(const struct net *net, int32_t index, int32_t age,
                                      bool is_reused)
{
    if (age >= net->lru_stay)
        return index;
    int32_t hits = is_reused ? FULL_TRIAL_HITS : net->trial_hits;
    return MAX(index, hits - score_of_ticks(age + net->lru_stay / 2));
}

static inline unsigned frequency_under(unsigned rival, unsigned frequency)
{
    return rival == RIVAL_LRU ? 1 : frequency;
}

/* Raises the score of what a followed rival holds. What the closest holds leaves in its order. */
static inline int32_t net_score(const struct net *net, int32_t score, uint64_t tick,
                                unsigned frequency)
{
    for (unsigned i = 0; i < net->followed; i++) {
        unsigned rival = net->closest ^ i;
        uint64_t horizon =
            shadow_horizon(&net->rivals[rival].shadow, frequency_under(rival, frequency));
        if (tick < horizon)
            continue;
        if (rival != net->closest)
            return HELD_BY_OTHER + score / 16;
        return HELD_BY_CLOSEST + score_of_ticks((int32_t)MIN(tick - horizon, MAX_AGE)) / 2;
    }
    return score;
}
