/* Traffic over a span of time, in a fixed number of equal steps. One thread at a time. */
#pragma once

#include "report/traffic.h"

enum {
    TIMELINE_STEPS = 120
};

struct timeline {
    usec_t step;
    usec_t now;           /* times count from 0 and never go back */
    struct traffic total; /* as of `now` */
    struct traffic ring[TIMELINE_STEPS];
};

void timeline_init(struct timeline *timeline, usec_t span);

/* Spreads what `total` has gained since the last call evenly over the time between the two. */
void timeline_advance(struct timeline *timeline, usec_t now, const struct traffic *total);

/* The steps that it holds, oldest first. The last is unfinished, and ends at `timeline->now`. */
size_t timeline_length(const struct timeline *timeline);
const struct traffic *timeline_at(const struct timeline *timeline, size_t index);

/* When the oldest step began. */
usec_t timeline_start(const struct timeline *timeline);
