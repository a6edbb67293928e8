/* Adds up the counters of all threads, for proxy.h. */
#include "net/names/resolver.h"
#include "proxy/indexes/indexer.h"
#include "proxy/server/worker.h"

static void count_names(struct resolver *resolver, struct counter_totals *totals)
{
    struct resolver_counts counts;
    resolver_count(resolver, &counts);
    totals->values[COUNTER_DNS_QUERIES] = counts.queries;
    totals->values[COUNTER_DNS_CACHE_HITS] = counts.cache_hits;
    totals->values[COUNTER_DNS_NOT_FOUND] = counts.not_found;
    totals->values[COUNTER_DNS_FAILURES] = counts.failures;
    totals->dns_time = counts.time;
    memcpy(totals->service_times[SERVICE_DNS], counts.times, sizeof counts.times);
}

/* Workers count tunnels apart. Adding them here keeps the whole and its part in step, so that their
 * difference never goes back. */
static void include_tunnels(uint64_t *values)
{
    values[COUNTER_ORIGIN_CONNECTIONS_OPENED] += values[COUNTER_TUNNEL_CONNECTIONS];
    values[COUNTER_ORIGIN_BYTES_SENT] += values[COUNTER_TUNNEL_BYTES_SENT];
    values[COUNTER_ORIGIN_BYTES_RECEIVED] += values[COUNTER_TUNNEL_BYTES_RECEIVED];
}

void proxy_count(const struct proxy *proxy, struct counter_totals *totals)
{
    *totals = (struct counter_totals){0};
    totals->values[COUNTER_MESSAGES_DROPPED] = diag_dropped();
    count_names(proxy->resolver, totals);
    indexer_count(proxy->indexer, totals);
    counters_sum(totals, access_log_counters(proxy->log));
    for (size_t i = 0; i < proxy->worker_count; i++)
        counters_sum(totals, &proxy->workers[i]->counters);
    include_tunnels(totals->values);
}
