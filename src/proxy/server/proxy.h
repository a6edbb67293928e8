/* The running proxy, as the main thread sees it. */
#pragma once

#include "net/listener.h"
#include "proxy/server/conn_balancer.h"
#include "proxy/shares/buckets.h"
#include "proxy/step.h"
#include "proxy/tls/http2_choice.h"
#include "report/access_log.h"

struct upstream;

struct proxy {
    struct config *config;
    struct config_generation *generation;
    struct store *store;
    struct indexer *indexer;
    struct classes *classes;
    struct buckets class_buckets;
    struct resolver *resolver;
    struct access_log *log;
    struct history *history;
    struct acceptor *acceptor;
    struct conn_balancer balancer;
    struct icp_server *icp; /* may be NULL */
    struct bump_failures *bump_failures;
    struct mint_quota *mint_quota;
    struct http1_sites http1_sites;
    struct outages *outages;
    struct index_sets *index_sets;
    struct retries *retries;
    struct registry_tokens *registry_tokens;
    struct worker **workers;
    size_t worker_count;
    usec_t started;
    atomic_bool is_drained; /* it serves, but asks balancers and siblings to go elsewhere */
    char instance[17];      /* marks our own Via, so that a loop shows */

    /* Answers a request that was meant for the proxy itself, on a worker. */
    step_fn *serve_own_page;
    bool (*page_needs_no_login)(struct str path);

    void (*fetch_issuer)(const struct upstream *upstream); /* see tls/issuer_fetch.h */
};

/* What one process leaves open for the next. */
struct proxy_descriptors {
    struct listeners listeners;
    int log; /* or -1 */
};

/* Does what may need root: reads keys and the hosts file, and opens the listeners and the log,
 * whose file goes to `owner`. */
MUST_CHECK struct proxy *proxy_open(struct config *config, const struct log_owner *owner,
                                    const struct proxy_descriptors *inherited, struct error *error);

/* Opens the cache and starts the workers. Connections wait in the kernel until proxy_accept. */
MUST_CHECK bool proxy_start(struct proxy *proxy, struct error *error);
void proxy_accept(struct proxy *proxy);

/* Applies all of a new configuration, or on failure none of it. */
MUST_CHECK bool proxy_reload(struct proxy *proxy, struct config *config, struct error *error);

/* Stops accepting, and closes each connection once it is idle. */
void proxy_drain(struct proxy *proxy);

/* Stops accepting because another process does now. Cuts nothing, and asks each client to
 * reconnect after its next response. */
void proxy_retire(struct proxy *proxy);

bool proxy_is_idle(const struct proxy *proxy);

/* Cuts off whatever is left, and frees the proxy. */
void proxy_close(struct proxy *proxy);

void proxy_count(const struct proxy *proxy, struct counter_totals *totals);
