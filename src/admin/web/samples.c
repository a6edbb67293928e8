#include "admin/web/samples.h"

#include "report/traffic.h"

#include <pthread.h>
#include <sys/resource.h>

enum {
    KEPT = 62
};

/* The first, which is all zeros, is that of the start. */
static struct sample ring[KEPT];
static size_t newest;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static uint64_t microseconds(struct timeval time)
{
    return (uint64_t)(SECONDS(time.tv_sec) + time.tv_usec);
}

struct sample sample_of(const struct counter_totals *totals, usec_t uptime)
{
    struct rusage usage = {0};
    getrusage(RUSAGE_SELF, &usage);
    struct traffic traffic = traffic_of(totals);
    const uint64_t *values = totals->values;
    struct sample sample = {
        .uptime = (uint64_t)uptime,
        .cpu_time = microseconds(usage.ru_utime) + microseconds(usage.ru_stime),
        .page_faults = (uint64_t)usage.ru_majflt,
        .requests = traffic_all(traffic.requests),
        .hits = traffic_hits(traffic.requests),
        .memory_hits = totals->by_result[RESULT_MEM_HIT][COUNTER_REQUESTS],
        .disk_hits = totals->by_result[RESULT_HIT][COUNTER_REQUESTS],
        .errors = values[COUNTER_ERRORS],
        .bytes_out = traffic_all(traffic.bytes),
        .hit_bytes_out = traffic_hits(traffic.bytes),
        .all = {values[COUNTER_ORIGIN_CONNECTIONS_OPENED] +
                    values[COUNTER_ORIGIN_CONNECTIONS_REUSED],
                values[COUNTER_ORIGIN_BYTES_RECEIVED], values[COUNTER_ORIGIN_BYTES_SENT]},
        .other = {values[COUNTER_TUNNEL_CONNECTIONS], values[COUNTER_TUNNEL_BYTES_RECEIVED],
                  values[COUNTER_TUNNEL_BYTES_SENT]},
        .icp_sent = values[COUNTER_ICP_QUERIES] + values[COUNTER_ICP_QUERIES_SENT],
        .icp_received = values[COUNTER_ICP_QUERIES] + values[COUNTER_ICP_REPLIES],
    };
    sample.http = (struct server_sample){sample.all.requests - sample.other.requests,
                                         sample.all.bytes_in - sample.other.bytes_in,
                                         sample.all.bytes_out - sample.other.bytes_out};
    for (size_t result = 0; result < RESULT_COUNT; result++)
        sample.bytes_in += totals->by_result[result][COUNTER_BYTES_RECEIVED];
    for (size_t kind = 0; kind < SERVICE_KINDS; kind++)
        for (size_t i = 0; i < LATENCY_BUCKETS; i++)
            sample.service_times[kind][i] = (uint32_t)totals->service_times[kind][i];
    return sample;
}

void samples_offer(const struct counter_totals *totals, usec_t uptime)
{
    if (uptime < (usec_t)ring[newest % KEPT].uptime + MINUTES(1))
        return;
    struct sample sample = sample_of(totals, uptime);
    pthread_mutex_lock(&lock);
    ring[++newest % KEPT] = sample;
    pthread_mutex_unlock(&lock);
}

struct sample samples_gain(const struct sample *now, usec_t span)
{
    pthread_mutex_lock(&lock);
    size_t at = newest;
    while (at > 0 && newest - at < KEPT - 1 &&
           ring[at % KEPT].uptime + (uint64_t)span > now->uptime)
        at--;
    struct sample gain = ring[at % KEPT];
    pthread_mutex_unlock(&lock);
    uint64_t totals[offsetof(struct sample, service_times) / sizeof(uint64_t)],
        then[COUNT_OF(totals)];
    memcpy(totals, now, sizeof totals);
    memcpy(then, &gain, sizeof then);
    for (size_t i = 0; i < COUNT_OF(totals); i++)
        totals[i] -= then[i];
    memcpy(&gain, totals, sizeof totals);
    for (size_t kind = 0; kind < SERVICE_KINDS; kind++)
        for (size_t i = 0; i < LATENCY_BUCKETS; i++)
            gain.service_times[kind][i] = now->service_times[kind][i] - gain.service_times[kind][i];
    return gain;
}

double sample_percentile(const struct sample *sample, unsigned kinds, unsigned percent)
{
    uint32_t counts[LATENCY_BUCKETS] = {0};
    for (size_t kind = 0; kind < SERVICE_KINDS; kind++)
        for (size_t i = 0; kinds >> kind & 1 && i < LATENCY_BUCKETS; i++)
            counts[i] += sample->service_times[kind][i];
    return latency_percentile(counts, percent);
}
