/* What top is asked for, which both the daemon and the live view must know. */
#pragma once

#include "admin/commands/command.h"

#define TOP_USUAL_INTERVAL SECONDS(1)
#define TOP_MIN_INTERVAL MILLISECONDS(100)
#define TOP_MAX_INTERVAL HOURS(1)

struct top_options {
    usec_t interval;
    size_t samples, limit;
    bool by_requests; /* else by bytes, both ways */
};

MUST_CHECK bool top_read_options(const struct invocation *call, struct top_options *options,
                                 struct error *error);
