#include "admin/dashboard.h"

#include "proxy/request.h"

static struct {
    /* The main thread's own. */
    struct proxy *proxy;
    struct task task;
    struct deadline timer;
    usec_t swept;

    pthread_mutex_t lock; /* held only to copy into or out of `view` */
    struct dashboard_view view;
} dashboard = {.lock = PTHREAD_MUTEX_INITIALIZER};

static void hand_in_rankings(void *argument)
{
    struct worker *worker = argument;
    pthread_mutex_lock(&dashboard.lock);
    rankings_move(&dashboard.view.rankings, &worker->counters.rankings);
    pthread_mutex_unlock(&dashboard.lock);
}

/* Otherwise an hour's tunnel would appear as one spike at its end. */
static void count_unfinished(void *argument)
{
    struct worker *worker = argument;
    LIST_EACH(client, &worker->clients, struct client, link) {
        struct request *request = client->request;
        if (!request || loop_now() - request->began < DASHBOARD_TICK)
            continue;
        struct record *record = &request->record;
        record->client = client->conn->peer;
        record->host = request->url.host;
        request_note_progress(request);
        counters_rank_progress(&worker->counters, record);
    }
}

static void tick(struct task *task UNUSED)
{
    struct proxy *proxy = dashboard.proxy;
    bool sweeps = loop_now() - dashboard.swept >= DASHBOARD_SWEEP;
    if (sweeps)
        dashboard.swept = loop_now();
    for (size_t i = 0; i < proxy->worker_count; i++) {
        struct worker *worker = proxy->workers[i];
        if (sweeps)
            loop_call(worker->loop, count_unfinished, worker);
        loop_call(worker->loop, hand_in_rankings, worker);
    }

    struct counter_totals totals;
    proxy_count(proxy, &totals);
    struct traffic traffic = traffic_of(&totals);
    usec_t uptime = clock_monotonic() - proxy->started;
    pthread_mutex_lock(&dashboard.lock);
    timeline_advance(&dashboard.view.hour, uptime, &traffic);
    timeline_advance(&dashboard.view.day, uptime, &traffic);
    pthread_mutex_unlock(&dashboard.lock);
    deadline_set(&dashboard.timer, DASHBOARD_TICK);
}

void dashboard_start(struct proxy *proxy)
{
    dashboard.proxy = proxy;
    dashboard.swept = loop_now();
    pthread_mutex_lock(&dashboard.lock);
    timeline_init(&dashboard.view.hour, HOURS(1));
    timeline_init(&dashboard.view.day, DAYS(1));
    pthread_mutex_unlock(&dashboard.lock);
    task_init(&dashboard.task, tick);
    deadline_init(&dashboard.timer, &dashboard.task);
    deadline_set(&dashboard.timer, DASHBOARD_TICK);
}

void dashboard_stop(void)
{
    if (!dashboard.proxy)
        return;
    deadline_free(&dashboard.timer);
    task_cancel(&dashboard.task);
    dashboard.proxy = NULL;
}

void dashboard_read(struct dashboard_view *view)
{
    pthread_mutex_lock(&dashboard.lock);
    *view = dashboard.view;
    pthread_mutex_unlock(&dashboard.lock);
}
