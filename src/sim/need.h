/* Pitkow and Recker's need odds. A window of seven periods slides over the trace. For each object
 * requested in it, how often or how lately is set against whether it is requested in the eighth. */
#pragma once

#include "sim/power_law.h"
#include "sim/trace.h"

enum {
    NEED_WINDOW = 7,
    NEED_MAX_FREQUENCY = 99, /* as in the paper */
};

struct need_curve {
    /* By the requests in the window, or the periods since the last. 0 is unused. */
    uint64_t cases[NEED_MAX_FREQUENCY + 1], needed[NEED_MAX_FREQUENCY + 1];

    /* P/(1-P), where there are enough cases and P is neither 0 nor 1. */
    struct plot_point odds[NEED_MAX_FREQUENCY];
    size_t count;
    struct power_law law;
};

struct need {
    double period; /* in seconds */
    struct need_curve frequency, recency;
};

/* A `period` of 0 picks a day, or less if the trace is too short for that. False when memory is
 * short. */
MUST_CHECK bool need_measure(struct need *need, const struct trace *trace, double period);
