/* Traffic over a span of time, in a fixed number of equal steps. One thread at a time. */
#pragma once

#include "report/traffic.h"

enum {
    TIMELINE_STEPS = 120
};

/* The steps before time 0, which are known from elsewhere. The latest comes first. */
struct timeline_past {
    usec_t step;
    size_t length;
    struct traffic traffic[TIMELINE_STEPS];
    usec_t uptime[TIMELINE_STEPS];
};

/* It goes back to the step that holds `since`, and is all downtime. */
void timeline_past_init(struct timeline_past *past, usec_t span, usec_t since);

/* Spreads traffic evenly over a period that ends by time 0, and lengthens the past if need be. */
void timeline_past_add(struct timeline_past *past, usec_t since, usec_t until,
                       const struct traffic *traffic);

/* Marks a period as uptime. No two may overlap. */
void timeline_past_add_run(struct timeline_past *past, usec_t since, usec_t until);

struct timeline {
    usec_t step;
    usec_t now;           /* times count from 0 and never go back */
    struct traffic total; /* as of `now` */
    struct traffic ring[TIMELINE_STEPS];
    struct timeline_past past; /* for the owner to set, with the same span */
};

void timeline_init(struct timeline *timeline, usec_t span);

/* Spreads what `total` has gained since the last call evenly over the time between the two. */
void timeline_advance(struct timeline *timeline, usec_t now, const struct traffic *total);

/* The steps that it holds, oldest first. The last is unfinished, and ends at `timeline->now`. */
size_t timeline_length(const struct timeline *timeline);
const struct traffic *timeline_at(const struct timeline *timeline, size_t index);
usec_t timeline_downtime_at(const struct timeline *timeline, size_t index);

/* When the oldest step began, which is below 0 if it is one of the past. */
usec_t timeline_start(const struct timeline *timeline);
