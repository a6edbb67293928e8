#include "base/latency.h"

enum {
    UNIT = 2, /* the width of the first buckets, in microseconds */
    STEP_BITS = 3,
    STEPS = 1 << STEP_BITS,
};

size_t latency_bucket(usec_t time)
{
    uint64_t units = (uint64_t)MAX(time, 0) / UNIT;
    size_t shift = (size_t)(63 - __builtin_clzll(units | STEPS)) - STEP_BITS;
    return MIN(shift * STEPS + (units >> shift), LATENCY_BUCKETS - 1);
}

static double lower_bound(size_t bucket)
{
    size_t shift = MAX(bucket / STEPS, 1) - 1;
    return clock_in_seconds((usec_t)((uint64_t)(bucket - shift * STEPS) << shift) * UNIT);
}

double latency_percentile(const uint32_t counts[LATENCY_BUCKETS], unsigned percent)
{
    uint64_t total = 0;
    for (size_t i = 0; i < LATENCY_BUCKETS; i++)
        total += counts[i];
    double left = (double)(total * percent) / 100;
    for (size_t i = 0; i < LATENCY_BUCKETS; i++) {
        if (counts[i] && left <= counts[i])
            return lower_bound(i) + (lower_bound(i + 1) - lower_bound(i)) * left / counts[i];
        left -= counts[i];
    }
    return 0;
}
