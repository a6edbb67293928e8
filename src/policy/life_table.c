#include "policy/life_table.h"

#include <math.h>

enum {
    /* Exponential decay, by e for so many newer clumps of reuses (seen or expected), so that busy
     * and rare traffic are both followed. A bin's counts last at least as long as it is wide. */
    REUSES_KEPT = 300,
    /* With no reuses at all, they decay over so many ticks plus so many of the bin's widths. */
    TICKS_KEPT = 1 << 16,
    WIDTHS_KEPT = 16,
};

#define NEGLIGIBLE 1e-6F   /* keeps fading counts clear of subnormal numbers, which are slow */
#define SCATTER_KEPT 0.97F /* at each settling */
#define MAX_COUNT 1e24

static int32_t *cohort_at(struct life_table *table, unsigned level, uint64_t block)
{
    if (level >= AGE_BINS)
        return table->cohorts[COHORT_LEVELS][0];
    return table->cohorts[level - FIRST_COHORT_LEVEL][block % COHORTS_PER_LEVEL];
}

/* Cohorts are a hierarchical timing wheel: a tick is in the finest level that still covers it. */
static int32_t *cohort_of(struct life_table *table, uint64_t tick)
{
    uint64_t quarter_age = (table->now - tick) / (COHORTS_PER_LEVEL / 2);
    unsigned level = 63 - (unsigned)__builtin_clzll(quarter_age | 1 << FIRST_COHORT_LEVEL);
    level += (table->now >> level) - (tick >> level) >= COHORTS_PER_LEVEL;
    return cohort_at(table, level, tick >> level);
}

static void merge(int32_t *restrict from, int32_t *restrict to)
{
    for (unsigned group = 0; group < GROUPS; group++)
        to[group] += from[group];
    memset(from, 0, GROUPS * sizeof *from);
}

static void turn_wheel(struct life_table *table, uint64_t now)
{
    unsigned top = MIN((unsigned)__builtin_ctzll(now), AGE_BINS - 1);
    for (unsigned level = top; level >= FIRST_COHORT_LEVEL; level--) {
        uint64_t block = (now >> level) - COHORTS_PER_LEVEL;
        merge(cohort_at(table, level, block), cohort_at(table, level + 1, block / 2));
    }
}

void life_tick(struct life_table *table, uint32_t ticks)
{
    uint64_t block = table->now >> FIRST_COHORT_LEVEL;
    table->now += ticks;
    while (block < table->now >> FIRST_COHORT_LEVEL)
        turn_wheel(table, ++block << FIRST_COHORT_LEVEL);
}

void life_begin(struct life_table *table, unsigned group, uint64_t tick, uint32_t count)
{
    if (tick == table->now)
        cohort_at(table, FIRST_COHORT_LEVEL, tick >> FIRST_COHORT_LEVEL)[group] += (int32_t)count;
    else
        cohort_of(table, tick)[group] += (int32_t)count;
}

static struct life_ends *tally(struct life_table *table, unsigned group, uint64_t age, float count)
{
    unsigned bin = age_bin(age);
    struct life_ends *ends = &table->ends[group][bin];
    ends->count += count;
    ends->ticks += count * (float)((int64_t)MIN(age, MAX_AGE) + 1 - ((int64_t)1 << bin));
    return ends;
}

void life_end(struct life_table *table, unsigned group, uint64_t tick, uint32_t count, bool reused)
{
    cohort_of(table, tick)[group] -= (int32_t)count;
    tally(table, group, table->now - tick, (float)count)->reuses += (float)(reused * count);
    /* The time up to `settled` was already counted, through its cohort. */
    tally(table, group, table->settled - MIN(tick, table->settled), -(float)count);
}

void life_drop_waits(struct life_table *table)
{
    /* Levels that were never reached are left untouched, and so take no memory. */
    size_t levels = MIN(64 - (unsigned)__builtin_clzll(table->now >> FIRST_COHORT_LEVEL | 1),
                        COHORT_LEVELS + 1);
    memset(table->cohorts, 0, levels * sizeof *table->cohorts);
}

static void expose(float *restrict exposure, const int32_t *restrict cohort, float ticks)
{
    for (unsigned group = 0; group < GROUPS; group++)
        exposure[group] += ticks * (float)cohort[group];
}

/* The time that those still waiting have spent in each bin since the table was settled. */
static void expose_cohorts(struct life_table *table, float exposure[AGE_BINS][GROUPS])
{
    int64_t now = (int64_t)table->now, span = now - (int64_t)table->settled;
    for (unsigned level = FIRST_COHORT_LEVEL; level < AGE_BINS; level++) {
        int64_t width = (int64_t)1 << level, newest = now >> level;
        for (int64_t block = MAX(newest - COHORTS_PER_LEVEL + 1, 0); block <= newest; block++) {
            int64_t age = now - block * width - width / 2;
            for (int64_t from = MAX(age - span, 0), to; from < MIN(age, MAX_AGE); from = to) {
                unsigned bin = age_bin((uint64_t)from);
                to = MIN(age, ((int64_t)2 << bin) - 1);
                expose(exposure[bin], cohort_at(table, level, (uint64_t)block), (float)(to - from));
            }
        }
    }
}

static float faded(float count, float kept)
{
    return count > NEGLIGIBLE ? count * kept : 0;
}

float life_settle(struct life_table *table, const by_age *expected, float weight)
{
    float waiting[AGE_BINS][GROUPS] = {0}, passed[GROUPS] = {0};
    expose_cohorts(table, waiting);
    float span = (float)(table->now - table->settled), unforeseen = 0;
    for (unsigned bin = age_bin(table->now) + 1; bin-- > 0;) {
        float width = bin_width(bin);
        float least_fade = span / (TICKS_KEPT + WIDTHS_KEPT * width), most_fade = span / width;
        float seen = 0, foreseen = 0, news_each = 1 / (REUSES_KEPT * life_clump(table, bin));
        for (unsigned group = 0; group < GROUPS; group++) {
            struct life_ends ends = table->ends[group][bin];
            float exposure = waiting[bin][group] + ends.ticks + passed[group] * width;
            passed[group] += ends.count;
            /* Most cells are empty, and stay so. */
            if (exposure <= 0 &&
                ends.reuses + table->reuses[group][bin] + table->exposure[group][bin] <= 0)
                continue;
            exposure = MAX(exposure, 0);
            float due = exposure * expected[group][bin], news = MAX(ends.reuses, due) * news_each;
            seen += ends.reuses;
            foreseen += due;
            float kept = 1 / (1 + least_fade + MIN(news, most_fade));
            table->reuses[group][bin] = faded(table->reuses[group][bin], kept) + ends.reuses;
            table->exposure[group][bin] = faded(table->exposure[group][bin], kept) + exposure;
        }
        float surprise = seen - foreseen;
        unforeseen += MAX(surprise - 3 * sqrtf(MAX(weight, ORDINARY_SCATTER) * seen), 0);
        table->scatter[bin] = MIN(faded(table->scatter[bin], SCATTER_KEPT) + surprise * surprise,
                                  (float)MAX_COUNT / 2);
        table->mass[bin] = faded(table->mass[bin], SCATTER_KEPT) + MAX(seen, foreseen);
    }
    memset(table->ends, 0, sizeof table->ends);
    table->settled = table->now;
    return unforeseen;
}

void life_code(struct codec *codec, struct life_table *table)
{
    table->now = codec_whole(codec, table->now, 0, UINT64_MAX / 4);
    if (!codec->out)
        table->settled = table->now;
    for (unsigned group = 0; group < GROUPS; group++) {
        float *reuses = table->reuses[group], *exposure = table->exposure[group];
        size_t bins = AGE_BINS;
        while (bins > 0 && exposure[bins - 1] == 0)
            bins--;
        bins = codec_whole(codec, bins, 0, AGE_BINS);
        for (size_t bin = 0; bin < bins; bin++) {
            reuses[bin] = (float)codec_real(codec, reuses[bin], 0, MAX_COUNT);
            exposure[bin] = (float)codec_real(codec, exposure[bin], 0, MAX_COUNT);
        }
    }
    for (unsigned bin = 0; codec->version >= 2 && bin < AGE_BINS; bin++) {
        table->scatter[bin] = (float)codec_real(codec, table->scatter[bin], 0, MAX_COUNT);
        table->mass[bin] = (float)codec_real(codec, table->mass[bin], 0, MAX_COUNT);
    }
}
