#include "admin/web/dashboard.h"

#include "admin/web/backfill.h"
#include "admin/web/samples.h"
#include "base/mem.h"
#include "proxy/front/client.h"
#include "proxy/log.h"
#include "report/log_privacy.h"

/* A task that collects one worker's figures. The main thread never waits for it, since the worker
 * may be stuck. */
struct visit {
    struct task task; /* on the worker's loop */
    struct worker *worker;
    usec_t swept;
};

static struct {
    /* The main thread's own. */
    struct proxy *proxy;
    struct task tick, tally;
    struct deadline timer;
    struct visit *visits;
    struct backfill backfill;

    atomic_size_t visits_due;
    pthread_mutex_t lock; /* held only to copy into or out of `view` */
    struct dashboard_view view;
} dashboard = {.lock = PTHREAD_MUTEX_INITIALIZER};

/* Counts the bytes of transfers in progress, or a long tunnel would show as one spike at its
 * end. */
static void count_unfinished(struct worker *worker)
{
    LIST_EACH(client, &worker->clients, struct client, link) {
        struct request *request = client->request;
        if (!request || loop_now() - request->began < DASHBOARD_TICK)
            continue;
        request_note_progress(request);
        counters_rank_progress(&worker->counters, &request->record);
    }
}

static void visit_worker(struct task *task)
{
    struct visit *visit = CONTAINER_OF(task, struct visit, task);
    if (loop_now() - visit->swept >= DASHBOARD_SWEEP) {
        visit->swept = loop_now();
        count_unfinished(visit->worker);
    }
    pthread_mutex_lock(&dashboard.lock);
    rankings_move(&dashboard.view.rankings, &visit->worker->counters.rankings);
    pthread_mutex_unlock(&dashboard.lock);
    if (--dashboard.visits_due == 0)
        task_wake(&dashboard.tally);
}

static void tick(struct task *task UNUSED)
{
    dashboard.visits_due = dashboard.proxy->worker_count;
    for (size_t i = 0; i < dashboard.proxy->worker_count; i++)
        task_wake(&dashboard.visits[i].task);
}

static void tally(struct task *task UNUSED)
{
    struct proxy *proxy = dashboard.proxy;
    struct counter_totals totals;
    proxy_count(proxy, &totals);
    struct traffic traffic = traffic_of(&totals);
    for (enum outcome outcome = 0; outcome < OUTCOME_COUNT; outcome++) {
        traffic.requests[outcome] += dashboard.backfill.late.requests[outcome];
        traffic.bytes[outcome] += dashboard.backfill.late.bytes[outcome];
    }
    usec_t uptime = clock_monotonic() - proxy->started;
    samples_offer(&totals, uptime);
    pthread_mutex_lock(&dashboard.lock);
    timeline_advance(&dashboard.view.hour, uptime, &traffic);
    timeline_advance(&dashboard.view.day, uptime, &traffic);
    pthread_mutex_unlock(&dashboard.lock);
    deadline_set(&dashboard.timer, DASHBOARD_TICK);
}

static void set_past(const struct timeline_past *hour, const struct timeline_past *day)
{
    pthread_mutex_lock(&dashboard.lock);
    dashboard.view.hour.past = *hour;
    dashboard.view.day.past = *day;
    pthread_mutex_unlock(&dashboard.lock);
}

void dashboard_start(struct proxy *proxy, const struct old_processes *others)
{
    pthread_mutex_lock(&dashboard.lock);
    timeline_init(&dashboard.view.hour, HOURS(1));
    timeline_init(&dashboard.view.day, DAYS(1));
    pthread_mutex_unlock(&dashboard.lock);
    if (!(dashboard.visits = mem_alloc(proxy->worker_count * sizeof *dashboard.visits))) {
        diag(DIAG_ERROR, "out of memory, so the status page's charts stay empty");
        return;
    }
    for (size_t i = 0; i < proxy->worker_count; i++) {
        struct worker *worker = proxy->workers[i];
        dashboard.visits[i] =
            (struct visit){{.loop = worker->loop, .run = visit_worker}, worker, loop_now()};
    }
    dashboard.proxy = proxy;
    task_init(&dashboard.tick, tick);
    task_init(&dashboard.tally, tally);
    deadline_init(&dashboard.timer, &dashboard.tick);
    deadline_set(&dashboard.timer, DASHBOARD_TICK);
    dashboard.backfill = (struct backfill){.deliver = set_past};
    backfill_start(&dashboard.backfill, proxy, others);
}

static void cancel(void *task)
{
    task_cancel(task);
}

void dashboard_stop(void)
{
    if (!dashboard.proxy)
        return;
    for (size_t i = 0; i < dashboard.proxy->worker_count; i++)
        loop_call(dashboard.visits[i].task.loop, cancel, &dashboard.visits[i].task);
    mem_free(dashboard.visits);
    backfill_stop(&dashboard.backfill);
    deadline_free(&dashboard.timer);
    task_cancel(&dashboard.tick);
    task_cancel(&dashboard.tally);
    dashboard.proxy = NULL;
}

struct removal {
    struct ranking *clients;
    const struct address *client;
    uint32_t hidden_bits;
};

static void remove_client(void *argument)
{
    const struct removal *removal = argument;
    for (size_t i = 0; i < RANKING_SIZE; i++) {
        struct address address = address_from_bytes(rank_name(&removal->clients->ranks[i]));
        if (removal->hidden_bits)
            log_mask_client(&address, removal->hidden_bits);
        if (address_same_ip(&address, removal->client))
            ranking_remove(removal->clients, i);
    }
}

/* The workers come first, since what they hold moves into the view. */
void dashboard_forget_client(struct proxy *proxy, const struct address *client,
                             uint32_t hidden_bits)
{
    for (size_t i = 0; i < proxy->worker_count; i++) {
        struct worker *worker = proxy->workers[i];
        loop_call(worker->loop, remove_client,
                  &(struct removal){&worker->counters.rankings.clients, client, hidden_bits});
    }
    pthread_mutex_lock(&dashboard.lock);
    remove_client(&(struct removal){&dashboard.view.rankings.clients, client, hidden_bits});
    pthread_mutex_unlock(&dashboard.lock);
}

void dashboard_read(struct dashboard_view *view)
{
    pthread_mutex_lock(&dashboard.lock);
    *view = dashboard.view;
    pthread_mutex_unlock(&dashboard.lock);
}
