/* What the workers, the writer and the readers of a history share. */
#pragma once

#include "base/list.h"
#include "history/batch.h"
#include "history/history.h"

#include <limits.h>
#include <pthread.h>
#include <stdatomic.h>

/* Each kind of single request has a token bucket, so that a flood of one costs no other. */
enum allowance {
    ALLOWANCE_SMALL_HITS,
    ALLOWANCE_REFUSALS,
    ALLOWANCE_OTHERS,
    ALLOWANCE_FIRSTS, /* once one of those two is empty, for the first of each tally */
    ALLOWANCE_COUNT,
};

enum {
    ALLOWANCE_SECONDS = 10 /* of history.max_rate, that a bucket holds */
};

#define HISTORY_LOOK_EVERY MILLISECONDS(100) /* whether a wait is cancelled */
#define HISTORY_STUCK_AFTER SECONDS(15)      /* in one round of the writer */

struct history_lane {
    struct history *history;
    struct history_lane *next;
    _Atomic uint64_t dropped;

    pthread_mutex_t lock; /* for `filling`. The writer holds it only to swap the two. */
    struct batch *filling, *taken;
    struct batch batches[2];
};

/* Where and how to keep it. */
struct history_plan {
    struct history_settings settings;
    char folder[PATH_MAX], path[PATH_MAX];
    bool has_default_folder;
};

/* A request to history_forget, which its caller owns. */
struct forgetting {
    enum history_dimension dimension;
    struct str name;
    const atomic_bool *cancelled;
    struct history_forgotten *forgotten;
    struct error *error;
    bool is_over, has_succeeded;
};

struct history {
    usec_t began; /* by the wall clock. In an upgrade, that is before the old process ends. */
    _Atomic bool is_gathering;
    _Atomic int64_t allowances[ALLOWANCE_COUNT];
    struct history_lane *_Atomic lanes;

    pthread_mutex_t lock; /* for the rest; never held during a call to the file system */
    pthread_cond_t has_work, has_news;
    struct history_plan plan;
    struct history_status status;
    bool has_new_plan, has_full_batch, is_ending;
    usec_t round_began; /* the writer's, by the monotonic clock; 0 between rounds and to forget */
    usec_t run_since;   /* of the row in `runs` that is going on */
    uint64_t filings_asked, filings_done;
    uint64_t opening, damaged_opening; /* counts how often the writer has opened a file */
    struct forgetting *forgetting;     /* until the writer takes it */

    pthread_t writer, reader;
    bool has_writer, has_reader;
    pthread_cond_t has_jobs;
    struct list jobs;
    size_t job_count;
};

static inline bool history_plan_is_off(const struct history_plan *plan)
{
    return !plan->settings.keep_totals && !plan->settings.keep_requests;
}
