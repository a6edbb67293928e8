/* Reading the history from a loop. One thread runs the jobs in turn, and wakes who asked. */
#pragma once

#include "history/query.h"
#include "net/loop.h"

enum {
    HISTORY_MAX_JOBS = 32 /* waiting at once */
};

struct history_job;

/* Runs on the history's reading thread. It may outlive who asked, so `argument` must hold all that
 * it needs. `arena` is the job's. */
typedef void history_job_fn(struct history_reader *reader, void *argument, struct arena *arena);

/* NULL if memory is short. */
MUST_CHECK struct history_job *history_job_new(struct history *history);

/* For the argument and the answer. Its clean-ups run when the job is both released and over, on
 * either thread. Not to be used between history_job_start and the job's end. */
struct arena *history_job_arena(struct history_job *job);

/* Wakes `task` when it is over. */
void history_job_start(struct history_job *job, history_job_fn *run, void *argument,
                       struct task *task);

bool history_job_is_over(const struct history_job *job);

/* For a running job. Once this holds, the rest of the proxy may be freed under one that is slow. */
bool history_jobs_are_ending(struct history *history);

void *history_job_argument(const struct history_job *job);

/* Once it is over: NULL, or why there is no answer. */
const char *history_job_failure(const struct history_job *job);

/* At any time. The task is not woken after this. */
void history_job_release(struct history_job *job);
