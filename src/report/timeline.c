#include "report/timeline.h"

void timeline_init(struct timeline *timeline, usec_t span)
{
    *timeline = (struct timeline){.step = span / TIMELINE_STEPS};
}

static void catch_up(uint64_t *step, uint64_t *reached, const uint64_t *goal, double fraction)
{
    for (enum outcome outcome = 0; outcome < OUTCOME_COUNT; outcome++) {
        uint64_t left = goal[outcome] - reached[outcome];
        uint64_t part = fraction < 1 ? (uint64_t)((double)left * fraction) : left;
        step[outcome] += part;
        reached[outcome] += part;
    }
}

void timeline_advance(struct timeline *timeline, usec_t now, const struct traffic *total)
{
    while (timeline->now < now) {
        usec_t number = timeline->now / timeline->step;
        usec_t until = MIN(now, (number + 1) * timeline->step);
        struct traffic *step = &timeline->ring[number % TIMELINE_STEPS];
        if (timeline->now % timeline->step == 0)
            *step = (struct traffic){0};
        double fraction = (double)(until - timeline->now) / (double)(now - timeline->now);
        catch_up(step->requests, timeline->total.requests, total->requests, fraction);
        catch_up(step->bytes, timeline->total.bytes, total->bytes, fraction);
        timeline->now = until;
    }
}

static size_t steps_begun(const struct timeline *timeline)
{
    return timeline->now ? (size_t)((timeline->now - 1) / timeline->step) + 1 : 0;
}

size_t timeline_length(const struct timeline *timeline)
{
    return MIN(steps_begun(timeline), TIMELINE_STEPS);
}

static size_t steps_forgotten(const struct timeline *timeline)
{
    return steps_begun(timeline) - timeline_length(timeline);
}

const struct traffic *timeline_at(const struct timeline *timeline, size_t index)
{
    return &timeline->ring[(steps_forgotten(timeline) + index) % TIMELINE_STEPS];
}

usec_t timeline_start(const struct timeline *timeline)
{
    return (usec_t)steps_forgotten(timeline) * timeline->step;
}
