/* An actuarial life table of references: for each group and age, the reuses and the time at risk.
 * Time is in ticks, one for each reference. Objects that have not come back yet count too (right
 * censoring). To need no scan, they are tallied in cohorts by birth, which merge as they age. */
#pragma once

#include "policy/codec.h"

enum {
    GROUPS = 208,
    AGE_BINS = 32, /* bin b starts at age 2^b - 1 */
    AGE_FRACTION_BITS = 23,
    MAX_AGE = INT32_MAX,
    /* A cohort of level n was born within 2^n ticks, which is at most a third of its age. */
    COHORTS_PER_LEVEL = 8,
    FIRST_COHORT_LEVEL = 5,
    COHORT_LEVELS = AGE_BINS - FIRST_COHORT_LEVEL,
    ORDINARY_SCATTER = 8,
};

typedef float by_age[AGE_BINS];

/* The waits that ended in one bin. */
struct life_ends {
    float reuses;
    float count; /* each spent the whole of every earlier bin */
    float ticks; /* spent in this one */
};

/* A zeroed table is empty. */
struct life_table {
    uint64_t now;
    uint64_t settled; /* `reuses` and `exposure` are as of this tick, and `ends` came since */
    by_age reuses[GROUPS], exposure[GROUPS];
    by_age scatter, mass; /* of all groups' reuses: the squared surprises, and the counts */
    struct life_ends ends[GROUPS][AGE_BINS];
    int32_t cohorts[COHORT_LEVELS + 1][COHORTS_PER_LEVEL][GROUPS];
};

/* Mitchell's approximation: a float's exponent and mantissa, read as a fixed-point number with
 * AGE_FRACTION_BITS, are its log2, interpolated linearly between powers of two. */
static inline int32_t linear_log2(float real)
{
    int32_t bits;
    memcpy(&bits, &real, sizeof bits);
    return bits - (127 << AGE_FRACTION_BITS);
}

static inline float linear_exp2(int32_t logarithm)
{
    float real;
    logarithm += 127 << AGE_FRACTION_BITS;
    memcpy(&real, &logarithm, sizeof real);
    return real;
}

/* The age's bin and, in the low AGE_FRACTION_BITS, how far through the bin it is. */
static inline uint32_t age_position(int32_t age)
{
    return (uint32_t)linear_log2((float)age + 1);
}

static inline unsigned age_bin(uint64_t age)
{
    return 63 - (unsigned)__builtin_clzll(MIN(age, MAX_AGE) + 1);
}

static inline float bin_width(unsigned bin)
{
    return (float)((int64_t)1 << bin);
}

static inline float bin_start(unsigned bin)
{
    return bin_width(bin) - 1;
}

/* How many reuses at this age count as one that is independent, since a download brings a thousand
 * together: their variance over their mean, which is 1 for a Poisson process, less what the
 * forecast's ordinary errors add to that. */
static inline float life_clump(const struct life_table *table, unsigned bin)
{
    return MAX(table->scatter[bin] / (table->mass[bin] + 1) - ORDINARY_SCATTER, 1);
}

void life_tick(struct life_table *table, uint32_t ticks);

/* So many waits that began at `tick`. Each is ended once: by a reuse, or by being lost from sight.
 */
void life_begin(struct life_table *table, unsigned group, uint64_t tick, uint32_t count);
void life_end(struct life_table *table, unsigned group, uint64_t tick, uint32_t count, bool reused);
void life_drop_waits(struct life_table *table);

/* Brings `reuses` and `exposure` up to now, and lets the old counts fade. `expected` is the rate of
 * reuse that was forecast: reuses that fail to come also age the counts. Returns how many more
 * came than chance explains, if they are counted up to `weight` at a time. */
float life_settle(struct life_table *table, const by_age *expected, float weight);

/* Saves or loads what is settled, without the waits. */
void life_code(struct codec *codec, struct life_table *table);
