/* Log-linear histograms of times, as in HdrHistogram: eight buckets for each doubling, so that a
 * percentile is within an eighth of the truth, or within 2 µs. The last takes all from 9 hours. */
#pragma once

#include "base/clock.h"
#include "base/macros.h"

enum {
    LATENCY_BUCKETS = 256
};

size_t latency_bucket(usec_t time);

/* In seconds, interpolated within its bucket. 0 if nothing was counted. */
double latency_percentile(const uint32_t counts[LATENCY_BUCKETS], unsigned percent);
