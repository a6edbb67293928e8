/* A worker: one thread, its loop, and the clients that were given to it. */
#pragma once

#include "net/pool.h"
#include "proxy/front/shed.h"
#include "proxy/server/proxy.h"
#include "proxy/server/worker_config.h"
#include "proxy/upstream/http2_pool.h"

#include <pthread.h>

/* How long a retired worker keeps an idle connection. Closing at once would lose the requests that
 * are on their way; a client that is busy sends one in this time, and is told to reconnect. */
#define WORKER_RETIRED_IDLE SECONDS(5)

struct worker {
    struct proxy *proxy;
    struct loop *loop;
    _Atomic uint64_t load; /* connections, with those not yet taken up */
    struct counters counters;

    /* The worker's own. */
    struct worker_config *worker_config, *prepared;
    struct log_queue *log;
    struct history_lane *history;
    struct pool pool;
    struct http2_pool http2_pool;
    struct shedder shedder;
    struct list clients, exchanges, probes, issuer_fetches;
    uint64_t last_client_id;
    bool has_old_requests; /* some may still hold an earlier worker_config */
    bool draining;         /* the service is stopping */
    bool retired;          /* the service goes on in another process */

    pthread_mutex_t lock; /* for `arrivals` */
    struct buf arrivals;
    struct task arrival_task;
};

/* Takes over an accepted socket. From the acceptor's thread. */
void worker_deal(struct worker *worker, const struct arrival *arrival);

/* The rest belong to the main thread. */

MUST_CHECK struct worker *worker_start(struct proxy *proxy, struct error *error);

/* Gets ready for a new configuration; then either discard, or commit. */
MUST_CHECK bool worker_prepare(struct worker *worker, struct config_generation *generation);
void worker_discard(struct worker *worker);
void worker_free(struct worker *worker);

/* It runs these on the worker, by loop_call. The last three come in this order, before worker_free;
 * retiring may be left out. */
void worker_commit(void *argument);
void worker_retire(void *argument);
void worker_drain(void *argument);
void worker_cut_off(void *argument);
