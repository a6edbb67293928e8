/* The counters as they stood each minute of the last hour, for the rates in Squid's reports. */
#pragma once

#include "proxy/server/proxy.h"

struct server_sample {
    uint64_t requests, bytes_in, bytes_out;
};

/* Every member is a total since the start, so that two samples can be subtracted. */
struct sample {
    uint64_t uptime, cpu_time, page_faults;
    uint64_t requests, hits, memory_hits, disk_hits, errors;
    uint64_t bytes_in, bytes_out, hit_bytes_out;
    struct server_sample all, http, other; /* the last are tunnels */
    uint64_t icp_sent, icp_received;
    /* These wrap round, which leaves an hour's gain right at half the size. */
    uint32_t service_times[SERVICE_KINDS][LATENCY_BUCKETS];
};

struct sample sample_of(const struct counter_totals *totals, usec_t uptime);

/* Keeps a sample if one is due. One thread. */
void samples_offer(const struct counter_totals *totals, usec_t uptime);

/* What `now` has gained over at least `span`, or since the start if that is later. Any thread. */
struct sample samples_gain(const struct sample *now, usec_t span);

/* In seconds, over a set of 1 << service_kind. 0 if it is empty. */
double sample_percentile(const struct sample *sample, unsigned kinds, unsigned percent);
