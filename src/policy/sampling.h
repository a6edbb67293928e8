/* Spatial sampling: a key's hash decides whether it is in the sample, so all of its references are
 * taken or none. */
#pragma once

#include "base/macros.h"

#include <stdint.h>

/* Which keys are sampled: a share of all, and besides, large ones in proportion to their length. */
struct sampling {
    float by_count; /* 1 takes every key */
    float by_byte;
};

/* The floor of log2, so that a page that changes a little keeps its chance. */
static inline unsigned sampling_scale(uint64_t length)
{
    return 63 - (unsigned)__builtin_clzll(length | 1);
}

static inline float sampling_chance(struct sampling sampling, unsigned scale)
{
    return MIN(MAX(sampling.by_count, sampling.by_byte * (float)((uint64_t)1 << scale)), 1);
}

/* From 0 up to 1. A key is in the sample if this is below its chance. */
static inline float sampling_draw(uint64_t key)
{
    return (float)(uint32_t)(key >> 40) * 0x1p-24F;
}

/* What a miniature tells its policy of the whole cache that it stands for. */
struct key_sample {
    struct sampling sampling;
    uint64_t capacity;
    uint64_t used; /* this and the next are estimates */
    double objects;

    /* For sample_ticks. */
    double lookups;             /* of the whole cache, since the policy's last reference */
    float latest;               /* how many of those the latest sampled lookup stands for */
    float recent, recent_heard; /* fading sums of that: of all, and of those that reached it */

    double unforeseen; /* the policy adds the square of the reuses that each forecast missed */
};

/* For each sampled lookup, with the number that were left out before it. */
static inline void sample_advance(struct key_sample *sample, uint32_t skipped, float chance)
{
    const float kept = 1 - 1.0F / 256;
    sample->lookups += skipped + 1.0;
    sample->latest = 1 / chance;
    sample->recent = sample->recent * kept + sample->latest;
    sample->recent_heard = MAX(sample->recent_heard * kept, 1e-6F); /* subnormals are slow */
}

/* For each reference that reaches the policy: how many reached the whole cache's since the last.
 * It is a ratio estimate, so it is exact for a policy that hears of every lookup. A sum of weights
 * would be some percent off, and the policy would learn of a change before or after the real one.
 */
static inline uint32_t sample_ticks(struct key_sample *sample)
{
    sample->recent_heard += sample->latest;
    sample->latest = 0;
    if (sample->sampling.by_count >= 1 || sample->recent == 0) {
        sample->lookups = 0;
        return 1;
    }
    double share = sample->recent_heard / sample->recent;
    uint32_t ticks = (uint32_t)MIN(MAX(sample->lookups * share + 0.5, 1), 0x1p24);
    sample->lookups -= ticks / share;
    return ticks;
}

enum {
    SAMPLE_SCALE_MASK = 63
};

/* The key that the policy is given. It holds the scale, because a history keeps no sizes. */
static inline uint64_t sample_key(uint64_t key, unsigned scale)
{
    return (key & ~(uint64_t)SAMPLE_SCALE_MASK) | scale;
}

/* How many objects such a key stands for (Horvitz-Thompson), or 0 if it has been thinned out. */
static inline float sample_weight(const struct key_sample *sample, uint64_t key)
{
    float chance = sampling_chance(sample->sampling, key & SAMPLE_SCALE_MASK);
    return sampling_draw(key) < chance ? 1 / chance : 0;
}

/* The same as a whole number, by stochastic rounding that the key decides. */
static inline uint32_t sample_count(const struct key_sample *sample, uint64_t key)
{
    float weight = MIN(sample_weight(sample, key), 0x1p24F);
    return (uint32_t)((double)weight + (double)(uint8_t)(key >> 32) / 256);
}
