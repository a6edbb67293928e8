/* The access logs. Workers format lines into queues of their own and each place has a thread that
 * writes them, so no event loop waits for a log, and no log for another. Lines that a log cannot
 * take are dropped and counted.
 *
 * The access_log functions belong to one controlling thread, unless marked. They read `config`
 * during the call only. */
#pragma once

#include "config/settings.h"
#include "report/counters.h"
#include "report/log_file.h"
#include "report/log_writer.h"

struct access_log;
struct log_queue;

/* Opens the logs that `config` names, and starts their writers. A file that has to be created is
 * given to `owner`, unless that is NULL. If only root could open the first file, a copy of the
 * descriptor `inherited` (or -1) stands in for it. */
MUST_CHECK struct access_log *access_log_open(const struct config *config,
                                              const struct log_owner *owner, int inherited,
                                              struct error *error);

/* The descriptors of the files, to hand on, and how many there are. They last until the next call
 * of a function here. */
size_t access_log_descriptors(const struct access_log *log, int fds[LOG_MAX_TARGETS]);

/* Opens the logs that `config` adds, and reopens those that it keeps. A failure changes nothing.
 * The others stay open for workers that still have the previous configuration. */
MUST_CHECK bool access_log_reconfigure(struct access_log *log, const struct config *config,
                                       struct error *error);

/* Closes the logs that a reload removed. Call it once no worker has the previous configuration. */
void access_log_settle(struct access_log *log);

/* Reopens the files after a rotation. If a path cannot be opened, warns and keeps the old file. */
bool access_log_reopen(struct access_log *log, struct error *error);

/* The same, after renaming the files of the logs that keep old ones. */
bool access_log_rotate(struct access_log *log, struct error *error);

/* Writes what is queued, then frees the log and its queues. No thread may be adding lines. */
void access_log_close(struct access_log *log);

/* Where dropped lines are counted; sum it with the workers' counters. Any thread. */
const struct counters *access_log_counters(const struct access_log *log);

/* A queue for one worker, which lasts until the log is closed. Any thread. */
MUST_CHECK struct log_queue *log_queue_new(struct access_log *log);

/* Formats and queues a line for each log that wants the record. Returns the LOG_SHOWS_ flags of
 * those logs together. */
unsigned log_queue_add(struct log_queue *queue, const struct record *record,
                       const struct config *config);
