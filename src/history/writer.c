#include "history/writer.h"

#include "base/thread.h"
#include "history/aside.h"
#include "history/database.h"
#include "history/forget.h"
#include "history/inbox.h"
#include "history/prune.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define WRITE_EVERY SECONDS(1)
#define FILE_EVERY MINUTES(1)
#define PRUNE_FOR MILLISECONDS(200) /* of each second, while there is more to delete */
#define LOCK_PATIENCE SECONDS(2)    /* before a lock counts as trouble, or at the end */
#define CLOCK_LEAP DAYS(1)
#define CLOCK_PROBATION MINUTES(15)
#define SHORT_DISK MB(256)

enum {
    FILE_AT_ROWS = 4000
};

struct writer {
    struct history *history;
    struct history_plan plan;
    struct database database;
    struct inbox inbox;

    usec_t refilled_at, filed_at, failing_since; /* by the monotonic clock */
    bool has_more_to_prune, has_seen_forgetting;
    uint64_t written, dropped;
    bool has_warned;
    _Atomic usec_t quiet_until;

    /* This process's row of `runs`, and when by both clocks it was last seen to go on. */
    usec_t run_since, run_until, run_until_monotonic;
};

/* What others have asked of one round. */
struct orders {
    bool has_new_plan, is_ending, wants_filing, has_seen_damage;
    bool is_awaited; /* by a reader, whom pruning should not hold up */
    uint64_t filings_asked;
    struct forgetting *forgetting;
};

static void refill_allowances(struct writer *writer)
{
    int64_t rate = (int64_t)writer->plan.settings.max_rate;
    usec_t passed = MIN(clock_monotonic() - writer->refilled_at, SECONDS(ALLOWANCE_SECONDS));
    int64_t earned = passed * rate / SECONDS(1);
    if (!earned)
        return;
    writer->refilled_at = clock_monotonic();
    for (size_t i = 0; i < ALLOWANCE_COUNT; i++) {
        int64_t left = writer->history->allowances[i];
        writer->history->allowances[i] += MIN(earned, rate * ALLOWANCE_SECONDS - left);
    }
}

/* A batch that could not be written stays taken, and its lane goes on filling the other. */
static bool take_batches(struct history *history)
{
    bool has_any = false;
    for (struct history_lane *lane = history->lanes; lane; lane = lane->next) {
        if (batch_is_empty(lane->taken)) {
            struct batch *empty = lane->taken;
            pthread_mutex_lock(&lane->lock);
            lane->taken = lane->filling;
            lane->filling = empty;
            pthread_mutex_unlock(&lane->lock);
        }
        has_any |= !batch_is_empty(lane->taken);
    }
    return has_any;
}

static void clear_batches(struct history *history)
{
    for (struct history_lane *lane = history->lanes; lane; lane = lane->next)
        batch_clear(lane->taken);
}

/* So that the totals may fit where all did not. */
static void give_up_singles(struct writer *writer)
{
    for (struct history_lane *lane = writer->history->lanes; lane; lane = lane->next) {
        struct batch *batch = lane->taken;
        for (const struct single *single = batch->first; single; single = single->next)
            writer->dropped += !batch->has_lost_singles;
        batch->has_lost_singles = batch->first != NULL;
    }
}

/* A step of the clock, or a sleep of the machine, begins a new run. */
static void note_time(struct writer *writer)
{
    usec_t now = clock_wall(), monotonic = clock_monotonic();
    usec_t expected = writer->run_until + (monotonic - writer->run_until_monotonic);
    if (!writer->run_since || llabs(now - expected) > MINUTES(1))
        writer->run_since = now;
    writer->run_until = now;
    writer->run_until_monotonic = monotonic;
}

static bool write_batches(struct writer *writer, bool files)
{
    struct sql *sql = &writer->database.sql;
    uint64_t added = 0;
    sql_change(sql, "BEGIN IMMEDIATE", NULL);
    for (struct history_lane *lane = writer->history->lanes; lane && sql_ok(sql); lane = lane->next)
        added += inbox_add(&writer->inbox, sql, lane->taken, &writer->plan.settings);
    files |= writer->inbox.rows >= FILE_AT_ROWS;
    if (files)
        inbox_file(&writer->inbox, sql);
    sql_change(sql, "REPLACE INTO runs VALUES (?, ?)",
               SQL_VALUES(SQL_NUMBER(writer->run_since), SQL_NUMBER(writer->run_until)));
    sql_change(sql, "COMMIT", NULL);
    if (!sql_ok(sql))
        return false;
    clear_batches(writer->history);
    writer->written += added;
    writer->has_more_to_prune |= files;
    if (files)
        writer->filed_at = clock_monotonic();
    return true;
}

/* A clock that has leapt ahead may be wrong, and would make everything look expired. Until it has
 * kept its time for a while, ages count from the end of the run before. */
static usec_t trusted_time(struct writer *writer)
{
    usec_t now = clock_wall();
    if (now - writer->run_since >= CLOCK_PROBATION)
        return now;
    usec_t before =
        sql_number(&writer->database.sql,
                   "SELECT max(until) FROM runs WHERE until - since >= ? AND since != ?",
                   SQL_VALUES(SQL_NUMBER(CLOCK_PROBATION), SQL_NUMBER(writer->run_since)));
    return before && now - before > CLOCK_LEAP ? before : now;
}

/* Deleting costs what writing did, so with twice that time it always keeps up. */
static void prune(struct writer *writer, usec_t writing_time)
{
    struct sql *sql = &writer->database.sql;
    usec_t stop_at = clock_monotonic() + MIN(PRUNE_FOR + 2 * writing_time, WRITE_EVERY);
    while (writer->has_more_to_prune && sql_ok(sql) && clock_monotonic() < stop_at) {
        sql_change(sql, "BEGIN IMMEDIATE", NULL);
        writer->has_more_to_prune =
            prune_step(sql, &writer->plan.settings, trusted_time(writer) / SECONDS(1),
                       writer->database.free_space < SHORT_DISK);
        sql_change(sql, "COMMIT", NULL);
    }
}

static int is_cancelled(void *forgetting)
{
    return *((const struct forgetting *)forgetting)->cancelled;
}

static bool forget(struct writer *writer, struct forgetting *forgetting)
{
    struct database *database = &writer->database;
    struct sql *sql = &database->sql;
    sqlite3_progress_handler(sql->db, SQL_STEPS_BETWEEN_CHECKS, is_cancelled, forgetting);
    sql_change(sql, "BEGIN IMMEDIATE", NULL);
    forget_rows(sql, forgetting);
    sql_change(sql, "COMMIT", NULL);
    if (sql_ok(sql))
        forgetting->forgotten->is_scrubbed =
            forget_traces(sql, database->size, database->free_space);
    forgetting->forgotten->copies = aside_count(writer->plan.path);
    sqlite3_progress_handler(sql->db, 0, NULL, NULL);
    return sql_ok(sql);
}

/* After a failure both of a lane's batches hold something, so it takes two passes to write all. */
static bool write_all(struct writer *writer, const struct orders *orders)
{
    bool files = orders->wants_filing || clock_monotonic() - writer->filed_at >= FILE_EVERY;
    if (!database_ready(&writer->database, &writer->plan))
        return false;
    if (orders->has_seen_damage)
        return sql_fail(&writer->database.sql, SQLITE_CORRUPT, "a report could not be read");
    if (writer->failing_since && !write_batches(writer, false))
        return false;
    if ((take_batches(writer->history) || files) && !write_batches(writer, files))
        return false;
    return !orders->forgetting || forget(writer, orders->forgetting);
}

static void publish(struct writer *writer, enum history_state state, const char *reason)
{
    struct history *history = writer->history;
    struct history_status *status = &history->status;
    history->is_gathering = state != HISTORY_OFF;
    pthread_mutex_lock(&history->lock);
    status->state = state;
    snprintf(status->reason, sizeof status->reason, "%.*s", (int)sizeof status->reason - 1, reason);
    status->size = writer->database.size;
    status->requests_written = writer->written;
    status->requests_dropped = writer->dropped;
    status->set_aside = writer->database.set_aside;
    history->opening = writer->database.openings;
    history->run_since = writer->run_since;
    pthread_mutex_unlock(&history->lock);
    if (state == HISTORY_TROUBLED && !writer->has_warned && diag_is_due(&writer->quiet_until)) {
        diag(DIAG_WARNING, "the history is held up: %s", reason);
        writer->has_warned = true;
    } else if (state == HISTORY_ON && writer->has_warned) {
        diag(DIAG_NOTICE, "the history is being written again");
        writer->has_warned = false;
    }
}

/* NULL if it is not. Only a package makes the default folder, so its absence is no trouble. */
static const char *why_off(struct writer *writer)
{
    const struct history_plan *plan = &writer->plan;
    if (history_plan_is_off(plan))
        return "history.keep_totals and history.keep_requests are none";
    if (plan->has_default_folder && !writer->database.sql.db && access(plan->folder, W_OK) != 0)
        return errno == ENOENT ? "the default state_dir, " DEFAULT_STATE_DIR ", does not exist"
                               : "the default state_dir, " DEFAULT_STATE_DIR ", cannot be written";
    return NULL;
}

static void stay_off(struct writer *writer, const struct orders *orders, const char *reason)
{
    publish(writer, HISTORY_OFF, reason);
    take_batches(writer->history);
    clear_batches(writer->history);
    writer->run_since = writer->failing_since = 0;
    if (orders->has_new_plan && history_plan_is_off(&writer->plan) &&
        database_remove(&writer->database, &writer->plan))
        diag(DIAG_NOTICE, "the history is deleted, since %s", reason);
}

static bool try_round(struct writer *writer, struct orders *orders, struct error *error)
{
    struct sql *sql = &writer->database.sql;
    note_time(writer);
    bool has_written = write_all(writer, orders);
    if (has_written && !orders->is_ending && !orders->is_awaited)
        prune(writer, clock_monotonic() - writer->run_until_monotonic);
    orders->has_seen_damage = false;
    if (sql_ok(sql)) {
        writer->failing_since = 0;
        refill_allowances(writer);
        publish(writer, HISTORY_ON, "");
        return true;
    }
    bool is_locked = sql->failure == SQLITE_BUSY;
    if (sql->failure == SQLITE_FULL || sql->failure == SQLITE_IOERR)
        give_up_singles(writer);
    if (!writer->failing_since)
        writer->failing_since = clock_monotonic();
    bool is_aside = database_recover(&writer->database, &writer->plan, error);
    error_prefix(error, "%s: ", writer->plan.path);
    if (!is_aside && (!is_locked || clock_monotonic() - writer->failing_since >= LOCK_PATIENCE))
        publish(writer, HISTORY_TROUBLED, error->text);
    return has_written;
}

/* A lock is worth waiting for when somebody is waiting too. After damage there is a new file. */
static bool do_round(struct writer *writer, struct orders *orders, struct error *error)
{
    const char *reason = why_off(writer);
    if (reason) {
        stay_off(writer, orders, reason);
        return error_set(error, "the history is off: %s", reason);
    }
    if (orders->has_new_plan)
        sql_close(&writer->database.sql);
    usec_t give_up_at = clock_monotonic() + LOCK_PATIENCE;
    while (!try_round(writer, orders, error)) {
        bool is_awaited = orders->is_ending || orders->forgetting;
        if (clock_monotonic() >= give_up_at ||
            !(writer->database.aside[0] || (is_awaited && writer->database.sql.db)))
            return false;
    }
    return true;
}

static bool has_orders(const struct history *history)
{
    return history->has_new_plan || history->is_ending || history->has_full_batch ||
           history->forgetting || history->filings_asked != history->filings_done;
}

static struct orders await_orders(struct writer *writer, usec_t due)
{
    struct history *history = writer->history;
    pthread_mutex_lock(&history->lock);
    while (!has_orders(history) && thread_wait(&history->has_work, &history->lock, due))
        continue;
    /* Its caller waits once it is taken, so one round first shows that the disk answers. */
    struct forgetting *forgetting = writer->has_seen_forgetting ? history->forgetting : NULL;
    writer->has_seen_forgetting = history->forgetting && !forgetting;
    struct orders orders = {
        .has_new_plan = history->has_new_plan,
        .is_ending = history->is_ending,
        .wants_filing = history->has_new_plan || history->is_ending || history->forgetting ||
                        history->filings_asked != history->filings_done,
        .has_seen_damage =
            history->damaged_opening && history->damaged_opening == writer->database.openings,
        .is_awaited = history->filings_asked != history->filings_done && clock_monotonic() < due,
        .filings_asked = history->filings_asked,
        .forgetting = forgetting,
    };
    if (history->has_new_plan)
        writer->plan = history->plan;
    history->has_new_plan = history->has_full_batch = false;
    history->damaged_opening = 0;
    history->round_began = forgetting ? 0 : clock_monotonic();
    if (forgetting)
        history->forgetting = NULL;
    pthread_mutex_unlock(&history->lock);
    return orders;
}

static void report_back(struct history *history, const struct orders *orders, bool has_succeeded,
                        const struct error *error)
{
    pthread_mutex_lock(&history->lock);
    history->filings_done = orders->filings_asked;
    history->round_began = 0;
    if (orders->forgetting) {
        *orders->forgetting->error = *error;
        orders->forgetting->has_succeeded = has_succeeded;
        orders->forgetting->is_over = true;
    }
    pthread_cond_broadcast(&history->has_news);
    pthread_mutex_unlock(&history->lock);
}

void *history_writer_run(void *argument)
{
    struct writer writer = {.history = argument};
    note_time(&writer);
    writer.run_since = MIN(writer.history->began, writer.run_since);
    struct orders orders = {0};
    thread_give_way();
    for (usec_t due = 0; !orders.is_ending;) {
        struct error error = {""};
        orders = await_orders(&writer, due);
        if (!orders.is_awaited)
            due = clock_monotonic() + WRITE_EVERY;
        bool has_succeeded = do_round(&writer, &orders, &error);
        report_back(writer.history, &orders, has_succeeded, &error);
        if (orders.is_ending && writer.failing_since && take_batches(writer.history))
            diag(DIAG_WARNING, "the last of the history is lost: %s", error.text);
    }
    sql_close(&writer.database.sql);
    inbox_free(&writer.inbox);
    return NULL;
}
