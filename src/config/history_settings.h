/* The part of a snapshot that is about the history. */
#pragma once

#include "base/clock.h"

struct history_settings {
    usec_t keep_totals, keep_requests; /* 0 for none */
    uint64_t max_size;
    uint64_t max_rate; /* single requests a second */
};
