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
    return MIN(timeline->past.length + steps_begun(timeline), TIMELINE_STEPS);
}

/* Step 0 begins at time 0. */
static int64_t number_at(const struct timeline *timeline, size_t index)
{
    return (int64_t)(steps_begun(timeline) + index) - (int64_t)timeline_length(timeline);
}

const struct traffic *timeline_at(const struct timeline *timeline, size_t index)
{
    int64_t number = number_at(timeline, index);
    return number < 0 ? &timeline->past.traffic[-number - 1]
                      : &timeline->ring[number % TIMELINE_STEPS];
}

usec_t timeline_downtime_at(const struct timeline *timeline, size_t index)
{
    int64_t number = number_at(timeline, index);
    return number < 0 ? timeline->step - timeline->past.uptime[-number - 1] : 0;
}

usec_t timeline_start(const struct timeline *timeline)
{
    return number_at(timeline, 0) * timeline->step;
}

/* The index of the step that holds a time below 0. */
static size_t index_in(const struct timeline_past *past, usec_t time)
{
    return (size_t)((-time - 1) / past->step);
}

static usec_t end_of_step(const struct timeline_past *past, usec_t time)
{
    return -(usec_t)index_in(past, time) * past->step;
}

static void reach_back(struct timeline_past *past, usec_t time)
{
    if (time < 0)
        past->length = MAX(past->length, MIN(index_in(past, time) + 1, TIMELINE_STEPS));
}

void timeline_past_init(struct timeline_past *past, usec_t span, usec_t since)
{
    *past = (struct timeline_past){.step = span / TIMELINE_STEPS};
    reach_back(past, since);
}

void timeline_past_add(struct timeline_past *past, usec_t since, usec_t until,
                       const struct traffic *traffic)
{
    struct traffic reached = {0}, too_old = {0};
    if (!traffic_all(traffic->requests) && !traffic_all(traffic->bytes))
        return;
    reach_back(past, since);
    while (since < until) {
        size_t index = index_in(past, since);
        usec_t end = MIN(end_of_step(past, since), until);
        struct traffic *step = index < TIMELINE_STEPS ? &past->traffic[index] : &too_old;
        double fraction = (double)(end - since) / (double)(until - since);
        catch_up(step->requests, reached.requests, traffic->requests, fraction);
        catch_up(step->bytes, reached.bytes, traffic->bytes, fraction);
        since = end;
    }
}

void timeline_past_add_run(struct timeline_past *past, usec_t since, usec_t until)
{
    since = MAX(since, -past->step * TIMELINE_STEPS);
    while (since < MIN(until, 0)) {
        usec_t end = MIN(end_of_step(past, since), until);
        past->uptime[index_in(past, since)] += end - since;
        since = end;
    }
}
