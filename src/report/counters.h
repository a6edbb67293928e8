/* Counters. Each thread adds to a set of its own, and a reader sums the sets when it is asked. */
#pragma once

#include "base/latency.h"
#include "policy/policy.h"
#include "report/ranking.h"
#include "report/record.h"

#include <stdatomic.h>

/* One row a counter: identifier, name, kind, help. */
#define COUNTER_TABLE(ROW)                                                                        \
    ROW(CONNECTIONS_ACCEPTED, "connections_accepted", TOTAL, "Client connections accepted.")      \
    ROW(CONNECTIONS_OPEN, "connections_open", GAUGE, "Client connections open now.")              \
    ROW(CONNECTIONS_UNUSED, "connections_unused", TOTAL,                                          \
        "Client connections closed without a request.")                                           \
    ROW(ORIGIN_CONNECTIONS_OPENED, "origin_connections_opened", TOTAL,                            \
        "Connections opened to origins.")                                                         \
    ROW(ORIGIN_CONNECTIONS_REUSED, "origin_connections_reused", TOTAL,                            \
        "Requests sent on an origin connection from the pool.")                                   \
    ROW(ORIGIN_BYTES_SENT, "origin_bytes_sent", TOTAL, "Bytes sent to origins.")                  \
    ROW(ORIGIN_BYTES_RECEIVED, "origin_bytes_received", TOTAL, "Bytes received from origins.")    \
    ROW(TUNNEL_CONNECTIONS, "tunnel_connections", TOTAL, "Connections opened for tunnels.")       \
    ROW(TUNNEL_BYTES_SENT, "tunnel_bytes_sent", TOTAL, "Bytes sent to origins in tunnels.")       \
    ROW(TUNNEL_BYTES_RECEIVED, "tunnel_bytes_received", TOTAL, "Bytes received from them.")       \
    ROW(DNS_QUERIES, "dns_queries", TOTAL, "Names that the name servers were asked about.")       \
    ROW(DNS_CACHE_HITS, "dns_cache_hits", TOTAL, "Lookups answered from the cache of names.")     \
    ROW(DNS_NOT_FOUND, "dns_not_found", TOTAL, "Queries for names that have no such record.")     \
    ROW(DNS_FAILURES, "dns_failures", TOTAL, "Queries that name servers failed or left open.")    \
    ROW(ICAP_REQMODS, "icap_reqmods", TOTAL, "Requests given to an ICAP service.")                \
    ROW(ICAP_RESPMODS, "icap_respmods", TOTAL, "Responses given to an ICAP service.")             \
    ROW(ICAP_REPLACEMENTS, "icap_replacements", TOTAL,                                            \
        "Messages that an ICAP service answered with a response of its own.")                     \
    ROW(ICAP_FAILURES, "icap_failures", TOTAL, "ICAP transactions that failed.")                  \
    ROW(ICAP_BYPASSES, "icap_bypasses", TOTAL,                                                    \
        "Times that a message went on without an ICAP service that had failed.")                  \
    ROW(ICAP_REFUSALS, "icap_refusals", TOTAL,                                                    \
        "Messages refused because an ICAP service had failed.")                                   \
    ROW(HTTP2_CLIENT_CONNECTIONS, "http2_client_connections", TOTAL,                              \
        "Client connections that chose HTTP/2.")                                                  \
    ROW(HTTP2_ORIGIN_CONNECTIONS, "http2_origin_connections", TOTAL,                              \
        "Connections to origins that chose HTTP/2.")                                              \
    ROW(HTTP2_FLOODS, "http2_floods", TOTAL,                                                      \
        "Client connections closed for breaking a limit on HTTP/2 frames.")                       \
    ROW(STALE_RESPONSES, "stale_responses", TOTAL, "Stored copies served for a failing origin.")  \
    ROW(TLS_BUMPED, "tls_bumped", TOTAL, "Tunnels whose TLS was opened.")                         \
    ROW(TLS_REFUSALS, "tls_refusals", TOTAL,                                                      \
        "Handshakes in which a client refused our certificate, or failed otherwise.")             \
    ROW(TLS_LEAVES_AWAITED, "tls_leaves_awaited", TOTAL,                                          \
        "Tunnels that waited for a certificate to be minted.")                                    \
    ROW(TLS_BAD_CERTIFICATES, "tls_bad_certificates", TOTAL,                                      \
        "Connections to origins whose certificate was refused.")                                  \
    ROW(TLS_ISSUERS_FETCHED, "tls_issuers_fetched", TOTAL,                                        \
        "Downloads of intermediate certificates that origins had left out.")                      \
    ROW(UNVERIFIED_NAMES, "unverified_names", TOTAL,                                              \
        "Intercepted requests whose host does not resolve to their address.")                     \
    ROW(DIGEST_MISMATCHES, "digest_mismatches", TOTAL,                                            \
        "Downloads whose body did not have the SHA-256 that their URL or an index named.")        \
    ROW(INDEXES_READ, "indexes_read", TOTAL, "Package indexes read. Identical ones count once.")  \
    ROW(INDEXES_FAILED, "indexes_failed", TOTAL,                                                  \
        "Package indexes that were damaged, or over a limit.")                                    \
    ROW(INDEXES_HELD, "indexes_held", GAUGE, "Package indexes in force, for all mirrors.")        \
    ROW(INDEX_MEMORY, "index_memory_bytes", GAUGE, "Memory that those take.")                     \
    ROW(INDEX_DIGESTS, "index_digests", TOTAL, "Requests that an index gave a SHA-256.")          \
    ROW(TRIALS_MATCHED, "trials_matched", TOTAL, "Decisions that a trial rule would have made.")  \
    ROW(TRIALS_CHANGED, "trials_changed", TOTAL, "Those that the rules in force made otherwise.") \
    ROW(TRIALS_UNDECIDED, "trials_undecided", TOTAL, "Times that a trial rule lacked a lookup.")  \
    ROW(ICP_QUERIES, "icp_queries", TOTAL, "ICP queries answered.")                               \
    ROW(ICP_HITS, "icp_hits", TOTAL, "ICP queries answered with a hit.")                          \
    ROW(ICP_QUERIES_SENT, "icp_queries_sent", TOTAL, "ICP queries sent to peers.")                \
    ROW(ICP_REPLIES, "icp_replies", TOTAL, "Replies to those that were read.")                    \
    ROW(ERRORS, "errors", TOTAL, "Requests that were refused, failed or were cut off.")           \
    ROW(REFUSALS, "refusals", TOTAL, "Requests that were denied, or were malformed.")             \
    ROW(OWN_PAGES, "own_pages", TOTAL,                                                            \
        "Requests for the proxy's own pages, which count nowhere else.")                          \
    ROW(LOG_LINES_DROPPED, "log_lines_dropped", TOTAL, "Access log lines that were not written.") \
    ROW(MESSAGES_DROPPED, "messages_dropped", TOTAL,                                              \
        "Lines for standard error, the file for messages or syslog that were not written.")

/* The same, for those that are kept once for each result and class. */
#define RESULT_COUNTER_TABLE(ROW)                                                \
    ROW(REQUESTS, "requests", TOTAL, "Requests finished.")                       \
    ROW(BYTES_SENT, "bytes_sent", TOTAL, "Bytes sent to clients, with headers.") \
    ROW(BYTES_RECEIVED, "bytes_received", TOTAL, "Bytes received from clients, with headers.")

#define COUNTER_IDENTIFIER(identifier, name, kind, help) COUNTER_##identifier,

enum counter {
    COUNTER_TABLE(COUNTER_IDENTIFIER) COUNTER_COUNT
};

enum result_counter {
    RESULT_COUNTER_TABLE(COUNTER_IDENTIFIER) RESULT_COUNTER_COUNT
};

enum counter_kind {
    COUNTER_KIND_TOTAL, /* only grows */
    COUNTER_KIND_GAUGE,
};

struct counter_info {
    const char *name, *help;
    enum counter_kind kind;
};

extern const struct counter_info counter_table[COUNTER_COUNT];
extern const struct counter_info result_counter_table[RESULT_COUNTER_COUNT];

enum {
    COUNTERS_MARGIN = 128, /* processors fetch cache lines in pairs */
    DURATION_BUCKETS = 16,
};

/* The longest duration that each bucket takes. The last takes any. */
extern const usec_t duration_bounds[DURATION_BUCKETS];

/* The kinds of Squid's service times. All before SERVICE_DNS are requests. */
enum service_kind {
    SERVICE_MISS,
    SERVICE_HIT,
    SERVICE_NEAR_HIT,     /* revalidated */
    SERVICE_NOT_MODIFIED, /* a hit that was answered with 304 */
    SERVICE_OTHER,
    SERVICE_DNS,
    SERVICE_ICP,
    SERVICE_KINDS,
};

/* A zeroed set is ready. The margins prevent false sharing, wherever it is embedded. */
struct counters {
    char margin_before[COUNTERS_MARGIN];
    _Atomic uint64_t values[COUNTER_COUNT];
    _Atomic uint64_t by_class[POLICY_MAX_CLASSES][RESULT_COUNT][RESULT_COUNTER_COUNT];
    _Atomic uint64_t durations[OUTCOME_COUNT][DURATION_BUCKETS];
    _Atomic uint64_t time_taken[OUTCOME_COUNT];
    _Atomic uint64_t time_saved;
    _Atomic uint64_t ended_bytes[OUTCOME_COUNT];
    _Atomic uint64_t service_times[SERVICE_KINDS][LATENCY_BUCKETS];
    struct rankings rankings; /* not for other threads, even to read */
    char margin_after[COUNTERS_MARGIN];
};

struct counter_totals {
    uint64_t values[COUNTER_COUNT];
    uint64_t by_result[RESULT_COUNT][RESULT_COUNTER_COUNT];
    uint64_t by_class[POLICY_MAX_CLASSES][RESULT_COUNT][RESULT_COUNTER_COUNT];
    uint64_t durations[OUTCOME_COUNT][DURATION_BUCKETS]; /* requests in each bucket */
    uint64_t time_taken[OUTCOME_COUNT];                  /* in microseconds */
    uint64_t time_saved;                 /* likewise: the fetching that hits have spared */
    uint64_t dns_time;                   /* likewise: of the queries that have ended */
    uint64_t ended_bytes[OUTCOME_COUNT]; /* sent, without those of transfers in progress */
    uint64_t service_times[SERVICE_KINDS][LATENCY_BUCKETS];
};

/* With a single writer, an addition needs no locked instruction. */
static inline void counters_bump(_Atomic uint64_t *value, uint64_t amount)
{
    uint64_t sum = atomic_load_explicit(value, memory_order_relaxed) + amount;
    atomic_store_explicit(value, sum, memory_order_relaxed);
}

/* Only the set's own thread adds to it. A gauge goes down by a negative amount. */
static inline void counters_add(struct counters *counters, enum counter counter, int64_t amount)
{
    counters_bump(&counters->values[counter], (uint64_t)amount);
}

static inline void counters_add_time(struct counters *counters, enum service_kind kind, usec_t time)
{
    counters_bump(&counters->service_times[kind][latency_bucket(time)], 1);
}

void counters_add_record(struct counters *counters, const struct record *record);

/* Counts what an unfinished request has sent so far, and notes that in its record. */
void counters_add_progress(struct counters *counters, struct record *record, uint64_t bytes_sent);

/* Brings the rankings up to that count. The record needs its client and its host. */
void counters_rank_progress(struct counters *counters, struct record *record);

/* Adds one set to `totals`, which start zeroed. Any thread. */
void counters_sum(struct counter_totals *totals, const struct counters *counters);
