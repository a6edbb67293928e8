#include "proxy/server/worker.h"

#include "base/mem.h"
#include "history/lane.h"
#include "proxy/cache/fetch.h"
#include "proxy/front/client.h"
#include "proxy/front/reconfigure.h"
#include "proxy/tls/issuer_fetch.h"
#include "proxy/upstream/peer_probe.h"

#include <unistd.h>

void worker_deal(struct worker *worker, const struct arrival *arrival)
{
    worker->load++;
    if (worker == worker->proxy->workers[0]) {
        client_start(worker, arrival);
        return;
    }
    pthread_mutex_lock(&worker->lock);
    bool has_room = buf_reserve(&worker->arrivals, sizeof *arrival);
    if (has_room)
        buf_add_bytes(&worker->arrivals, arrival, sizeof *arrival);
    pthread_mutex_unlock(&worker->lock);
    if (has_room) {
        task_wake(&worker->arrival_task);
    } else {
        close(arrival->fd);
        client_note_close(worker, &arrival->client);
    }
}

static void take_arrivals(struct task *task)
{
    struct worker *worker = CONTAINER_OF(task, struct worker, arrival_task);
    pthread_mutex_lock(&worker->lock);
    struct buf arrivals = worker->arrivals;
    worker->arrivals = (struct buf){0};
    pthread_mutex_unlock(&worker->lock);
    const struct arrival *items = (const struct arrival *)arrivals.data;
    for (size_t i = 0; i < arrivals.len / sizeof *items; i++)
        client_start(worker, &items[i]);
    buf_free(&arrivals);
}

static void end_turn(void *store)
{
    store_flush_hits(store);
}

static void begin(void *argument)
{
    struct worker *worker = argument;
    task_init(&worker->arrival_task, take_arrivals);
    shed_init(&worker->shedder);
    loop_after_turn(end_turn, worker->proxy->store);
}

struct worker *worker_start(struct proxy *proxy, struct error *error)
{
    struct worker *worker = mem_zalloc(sizeof *worker);
    if (worker) {
        worker->proxy = proxy;
        pthread_mutex_init(&worker->lock, NULL);
        list_init(&worker->clients);
        list_init(&worker->exchanges);
        list_init(&worker->probes);
        list_init(&worker->issuer_fetches);
        pool_init(&worker->pool,
                  MIN(POOL_MAX_IDLE, conn_balancer_descriptors() / 4 / proxy->config->workers));
        http2_pool_init(&worker->http2_pool, worker->pool.limit / 2, &worker->counters);
        if ((worker->worker_config = worker_config_new(proxy->generation, proxy)) &&
            (worker->log = log_queue_new(proxy->log)) &&
            (worker->history = history_lane_new(proxy->history)) &&
            (worker->loop = loop_spawn("worker"))) {
            loop_call(worker->loop, begin, worker);
            return worker;
        }
    }
    error_set(error, "cannot start a worker: %m");
    if (worker)
        worker_free(worker);
    return NULL;
}

bool worker_prepare(struct worker *worker, struct config_generation *generation)
{
    worker->prepared = worker_config_new(generation, worker->proxy);
    return worker->prepared != NULL;
}

void worker_commit(void *argument)
{
    struct worker *worker = argument;
    struct worker_config *old = worker->worker_config;
    take_arrivals(&worker->arrival_task); /* under the configuration that accepted them */
    worker->worker_config = worker->prepared;
    worker->prepared = NULL;
    worker->has_old_requests = true;
    reconfigure_connections(worker, old->config);
    reconfigure_transfers(worker);
    worker_config_release(old);
}

void worker_discard(struct worker *worker)
{
    worker_config_release(worker->prepared);
    worker->prepared = NULL;
}

static void wake_clients(struct worker *worker)
{
    LIST_EACH(client, &worker->clients, struct client, link)
        task_wake(&client->task);
}

void worker_retire(void *argument)
{
    struct worker *worker = argument;
    worker->retired = true;
    wake_clients(worker);
}

void worker_drain(void *argument)
{
    struct worker *worker = argument;
    worker->draining = true;
    wake_clients(worker);
}

void worker_cut_off(void *argument)
{
    struct worker *worker = argument;
    LIST_EACH(client, &worker->clients, struct client, link)
        client->cut_off(client);
    issuer_fetch_stop_all(worker);
    FETCH_EACH(fetch, worker)
    fetch_free(fetch);
    peer_probe_stop_all(worker);
    pool_clear(&worker->pool);
    http2_pool_clear(&worker->http2_pool);
    deadline_free(&worker->shedder.next);
}

void worker_free(struct worker *worker)
{
    if (worker->loop)
        loop_join(worker->loop);
    worker_config_release(worker->worker_config);
    mem_free(worker);
}
