/* Times the phases of a request's way to its server, by the loop's clock. A phase that is repeated,
 * for a retry or a redirect, adds up. */
#pragma once

#include "report/record.h"

/* A zeroed one stands still. */
struct stopwatch {
    struct timings timings;
    enum phase phase;
    usec_t since; /* 0 unless that phase is running */
};

static inline void stopwatch_stop(struct stopwatch *watch, usec_t now)
{
    if (watch->since)
        watch->timings.phases[watch->phase] += MAX(now - watch->since, 1);
    watch->since = 0;
}

/* Ends any other phase. Does nothing if this one is running. */
static inline void stopwatch_start(struct stopwatch *watch, enum phase phase, usec_t now)
{
    if (watch->since && watch->phase == phase)
        return;
    stopwatch_stop(watch, now);
    watch->phase = phase;
    watch->since = now;
}
