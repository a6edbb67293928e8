#include "history/history.h"

#include "base/blocking.h"
#include "base/hash.h"
#include "base/mem.h"
#include "base/thread.h"
#include "history/shared.h"
#include "history/writer.h"

#include <inttypes.h>
#include <stdio.h>

#define FORGET_PATIENCE MINUTES(1) /* for the writer to begin */

static const char *const dimension_names[HISTORY_DIMENSIONS] = {"all",  "class", "site", "client",
                                                                "user", "rule",  "list"};

const char *history_dimension_name(enum history_dimension dimension)
{
    return dimension_names[dimension];
}

bool history_dimension_find(struct str name, enum history_dimension *dimension)
{
    for (*dimension = 0; *dimension < HISTORY_DIMENSIONS; ++*dimension)
        if (str_equal_nocase(name, str_from(dimension_names[*dimension])))
            return true;
    return false;
}

const char *history_state_name(enum history_state state)
{
    return state == HISTORY_OFF ? "off" : state == HISTORY_ON ? "on" : "troubled";
}

/* Several daemons may share the default folder, but not a control socket. */
static void make_plan(struct history_plan *plan, const struct config *config)
{
    plan->settings = config->history;
    plan->has_default_folder = strcmp(config->state_dir, DEFAULT_STATE_DIR) == 0;
    snprintf(plan->folder, sizeof plan->folder, "%s", config->state_dir);
    if (plan->has_default_folder && strcmp(config->control_socket, CONTROL_DEFAULT_PATH) != 0)
        snprintf(plan->path, sizeof plan->path, "%s/history-%08" PRIx32 ".db", config->state_dir,
                 (uint32_t)hash_stable(str_from(config->control_socket)));
    else
        snprintf(plan->path, sizeof plan->path, "%s/history.db", config->state_dir);
}

void history_reconfigure(struct history *history, const struct config *config)
{
    pthread_mutex_lock(&history->lock);
    make_plan(&history->plan, config);
    history->has_new_plan = true;
    history->is_gathering = !history_plan_is_off(&history->plan);
    pthread_cond_signal(&history->has_work);
    pthread_mutex_unlock(&history->lock);
}

struct history *history_new(const struct config *config)
{
    struct history *history = mem_zalloc(sizeof *history);
    if (!history)
        return NULL;
    pthread_mutex_init(&history->lock, NULL);
    pthread_cond_init(&history->has_work, NULL);
    pthread_cond_init(&history->has_news, NULL);
    pthread_cond_init(&history->has_jobs, NULL);
    list_init(&history->jobs);
    history->began = clock_wall();
    history_reconfigure(history, config);
    history->status.state = history->is_gathering ? HISTORY_ON : HISTORY_OFF;
    for (size_t i = 0; i < ALLOWANCE_COUNT; i++)
        history->allowances[i] = (int64_t)config->history.max_rate * ALLOWANCE_SECONDS;
    return history;
}

void history_start(struct history *history)
{
    history->has_writer = thread_start(&history->writer, "history", history_writer_run, history);
    if (history->has_writer)
        return;
    history->status.state = HISTORY_TROUBLED;
    snprintf(history->status.reason, sizeof history->status.reason, "cannot start its thread: %m");
    diag(DIAG_WARNING, "there will be no history: %s", history->status.reason);
}

static void join_threads(void *argument)
{
    struct history *history = *(struct history **)argument;
    if (history->has_writer)
        pthread_join(history->writer, NULL);
    if (history->has_reader)
        pthread_join(history->reader, NULL);
}

void history_close(struct history *history)
{
    static const struct blocking_type joining = {sizeof(struct history *), join_threads, NULL};
    if (!history)
        return;
    pthread_mutex_lock(&history->lock);
    history->is_ending = true;
    pthread_cond_signal(&history->has_work);
    pthread_cond_signal(&history->has_jobs);
    pthread_mutex_unlock(&history->lock);
    if (!blocking_call(&joining, &history, NULL, BLOCKING_BRIEF)) {
        diag(DIAG_WARNING, "the last of the history may be lost: its disk does not answer");
        return;
    }
    for (struct history_lane *lane = history->lanes, *next; lane; lane = next) {
        next = lane->next;
        batch_clear(lane->filling);
        batch_clear(lane->taken);
        mem_free(lane);
    }
    mem_free(history);
}

struct history_status history_status(struct history *history)
{
    pthread_mutex_lock(&history->lock);
    struct history_status status = history->status;
    status.max_size = history->plan.settings.max_size;
    status.keep_totals = history->plan.settings.keep_totals;
    status.keep_requests = history->plan.settings.keep_requests;
    if (history->round_began && clock_monotonic() - history->round_began > HISTORY_STUCK_AFTER) {
        status.state = HISTORY_TROUBLED;
        snprintf(status.reason, sizeof status.reason, "its disk has not answered for %jd seconds",
                 (intmax_t)((clock_monotonic() - history->round_began) / SECONDS(1)));
    }
    pthread_mutex_unlock(&history->lock);
    for (const struct history_lane *lane = history->lanes; lane; lane = lane->next)
        status.requests_dropped += lane->dropped;
    return status;
}

/* With the history's lock. False once the wait is over for good. */
static bool await_news(struct history *history, const atomic_bool *cancelled, usec_t give_up_at)
{
    thread_wait(&history->has_news, &history->lock, clock_monotonic() + HISTORY_LOOK_EVERY);
    return !*cancelled && clock_monotonic() < give_up_at;
}

/* With the history's lock. True once the writer has taken it. */
static bool hand_over(struct history *history, struct forgetting *forgetting)
{
    usec_t give_up_at = clock_monotonic() + FORGET_PATIENCE;
    while (history->forgetting)
        if (!await_news(history, forgetting->cancelled, give_up_at))
            return false;
    history->forgetting = forgetting;
    pthread_cond_signal(&history->has_work);
    while (history->forgetting == forgetting &&
           await_news(history, forgetting->cancelled, give_up_at))
        continue;
    if (history->forgetting != forgetting)
        return true;
    history->forgetting = NULL;
    return false;
}

bool history_forget(struct history *history, enum history_dimension dimension, struct str name,
                    const atomic_bool *cancelled, struct history_forgotten *forgotten,
                    struct error *error)
{
    ASSERT(dimension == HISTORY_USER || dimension == HISTORY_CLIENT);
    *forgotten = (struct history_forgotten){0};
    if (!name.len || str_equal(name, STR(HISTORY_FORGOTTEN)))
        return error_set(error, "\"%.*s\" is nobody's name", STR_ARG(name));
    struct forgetting forgetting = {dimension, str_take(name, BATCH_MAX_NAME), cancelled, forgotten,
                                    .error = error};
    pthread_mutex_lock(&history->lock);
    bool is_begun = hand_over(history, &forgetting);
    while (is_begun && !forgetting.is_over)
        pthread_cond_wait(&history->has_news, &history->lock);
    pthread_mutex_unlock(&history->lock);
    return is_begun ? forgetting.has_succeeded
                    : error_set(error, "the history's writer is held up; nothing was deleted");
}
