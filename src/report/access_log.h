/* The access log. Workers format lines into queues of their own and one thread writes them, so
 * no event loop waits for the log. Lines that the log cannot take are dropped and counted.
 *
 * The access_log functions belong to one controlling thread, unless marked. They read `config`
 * during the call only. */
#pragma once

#include "config/settings.h"
#include "report/counters.h"
#include "report/log_file.h"

/* The longest that a line waits for others to be written with it. */
#define ACCESS_LOG_DELAY MILLISECONDS(100)

/* How long a stalled log is waited for once it is being closed or replaced. */
#define ACCESS_LOG_PATIENCE SECONDS(1)

/* Bytes of lines that one queue holds while the writer is busy. */
#define ACCESS_LOG_BACKLOG MB(4)

struct access_log;
struct log_queue;

/* Opens the log that `config` names, if it is enabled, and starts the writer, which takes no
 * signals. A file that has to be created is given to `owner`, unless that is NULL. */
MUST_CHECK struct access_log *access_log_open(const struct config *config,
                                              const struct log_owner *owner, struct error *error);

/* The same, for a process that was handed the descriptor `inherited` (or -1). A copy of that
 * stands in for a file that only root could open. */
MUST_CHECK struct access_log *access_log_take_over(const struct config *config,
                                                   const struct log_owner *owner, int inherited,
                                                   struct error *error);

/* The descriptor to hand on, or -1. It lasts until the next call of a function here. */
int access_log_descriptor(const struct access_log *log);

/* Sends lines added from now on to the log that `config` names. A failure changes nothing. If
 * the path is the same, this is access_log_reopen. */
MUST_CHECK bool access_log_reconfigure(struct access_log *log, const struct config *config,
                                       struct error *error);

/* Follows a rotation. If the path cannot be opened, warns and keeps the old file. */
bool access_log_reopen(struct access_log *log, struct error *error);

/* Writes what is queued, then frees the log and its queues. No thread may be adding lines. */
void access_log_close(struct access_log *log);

/* Where dropped lines are counted; sum it with the workers' counters. Any thread. */
const struct counters *access_log_counters(const struct access_log *log);

/* A queue for one worker, which lasts until the log is closed. Any thread. */
MUST_CHECK struct log_queue *log_queue_new(struct access_log *log);

/* Formats and queues one line, or does nothing if `config` disables the log. */
void log_queue_add(struct log_queue *queue, const struct record *record,
                   const struct config *config);
