/* Finds in the history what other processes have served, so that the dashboard's timelines span
 * restarts and upgrades. Main thread; nothing waits for it. */
#pragma once

#include "admin/old_processes.h"
#include "history/job.h"
#include "proxy/server/proxy.h"
#include "report/timeline.h"

struct backfill {
    /* Each call replaces the one before. */
    void (*deliver)(const struct timeline_past *hour, const struct timeline_past *day);

    /* What has turned up since the first reading, as the transfers of an old process do when they
     * end. It only grows, and is in neither past. */
    struct traffic late;

    const struct proxy *proxy;
    const struct old_processes *others;
    struct task task;
    struct deadline timer;
    struct history_job *job; /* while one is under way */
    usec_t started;          /* the proxy, by the wall clock */
    bool has_read;
    struct traffic early; /* of the minute in which it started, by the first reading */
};

/* The caller has zeroed it, and set `deliver`. */
void backfill_start(struct backfill *backfill, const struct proxy *proxy,
                    const struct old_processes *others);
void backfill_stop(struct backfill *backfill);
