#include "history/job.h"

#include "base/mem.h"
#include "base/thread.h"
#include "history/shared.h"

struct history_job {
    struct history *history;
    struct arena arena;
    history_job_fn *run;
    void *argument;
    struct error error; /* empty unless it has failed */
    _Atomic bool is_over;

    /* Under the history's lock. */
    struct list link;
    struct task *task; /* NULL once it is released */
    bool is_running;
};

struct history_job *history_job_new(struct history *history)
{
    struct history_job *job = mem_zalloc(sizeof *job);
    if (job)
        job->history = history;
    return job;
}

struct arena *history_job_arena(struct history_job *job)
{
    return &job->arena;
}

static void free_job(struct history_job *job)
{
    arena_clear(&job->arena);
    mem_free(job);
}

static void run_job(struct history_job *job)
{
    struct history_reader *reader =
        history_reader_open(job->history, &job->arena, NULL, &job->error);
    if (!reader)
        return;
    job->run(reader, job->argument, &job->arena);
    if (history_reader_close(reader, &job->error))
        job->error.text[0] = '\0';
}

static void take_from_queue(struct history_job *job)
{
    job->history->job_count -= list_is_linked(&job->link);
    list_remove(&job->link);
}

static void *run_jobs(void *argument)
{
    struct history *history = argument;
    thread_give_way();
    pthread_mutex_lock(&history->lock);
    while (!history->is_ending) {
        struct history_job *job = LIST_FRONT(&history->jobs, struct history_job, link);
        if (!job) {
            pthread_cond_wait(&history->has_jobs, &history->lock);
            continue;
        }
        take_from_queue(job);
        job->is_running = true;
        pthread_mutex_unlock(&history->lock);
        run_job(job);
        pthread_mutex_lock(&history->lock);
        job->is_running = false;
        job->is_over = true;
        if (job->task) {
            task_wake(job->task);
        } else {
            pthread_mutex_unlock(&history->lock);
            free_job(job);
            pthread_mutex_lock(&history->lock);
        }
    }
    pthread_mutex_unlock(&history->lock);
    return NULL;
}

static bool enqueue(struct history *history, struct history_job *job)
{
    if (history->job_count >= HISTORY_MAX_JOBS)
        return error_set(&job->error, "%d questions to the history are waiting already",
                         HISTORY_MAX_JOBS);
    if (!history->has_reader && !(history->has_reader = thread_start(
                                      &history->reader, "history reader", run_jobs, history)))
        return error_set(&job->error, "cannot start a thread: %m");
    list_push_back(&history->jobs, &job->link);
    history->job_count++;
    pthread_cond_signal(&history->has_jobs);
    return true;
}

void history_job_start(struct history_job *job, history_job_fn *run, void *argument,
                       struct task *task)
{
    job->run = run;
    job->argument = argument;
    job->task = task;
    pthread_mutex_lock(&job->history->lock);
    bool is_queued = enqueue(job->history, job);
    pthread_mutex_unlock(&job->history->lock);
    if (!is_queued) {
        job->is_over = true;
        task_wake(task);
    }
}

bool history_job_is_over(const struct history_job *job)
{
    return job->is_over;
}

bool history_jobs_are_ending(struct history *history)
{
    pthread_mutex_lock(&history->lock);
    bool is_ending = history->is_ending;
    pthread_mutex_unlock(&history->lock);
    return is_ending;
}

void *history_job_argument(const struct history_job *job)
{
    return job->argument;
}

const char *history_job_failure(const struct history_job *job)
{
    return job->error.text[0] ? job->error.text : NULL;
}

void history_job_release(struct history_job *job)
{
    struct history *history = job->history;
    pthread_mutex_lock(&history->lock);
    take_from_queue(job);
    job->task = NULL;
    bool is_running = job->is_running;
    pthread_mutex_unlock(&history->lock);
    if (!is_running)
        free_job(job);
}
