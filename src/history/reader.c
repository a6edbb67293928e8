#include "history/reader.h"

#include "base/thread.h"
#include "history/schema.h"
#include "history/shared.h"

#define FILING_PATIENCE SECONDS(3)

enum {
    STEPS_BETWEEN_CHECKS = 100000 /* of SQLite's virtual machine */
};

/* Has the writer file what the workers have gathered. False if the history is off. */
static bool await_filing(struct history_reader *reader, struct history_plan *plan,
                         struct error *error)
{
    struct history *history = reader->history;
    usec_t now = clock_monotonic();
    pthread_mutex_lock(&history->lock);
    bool is_held_up = history->status.state == HISTORY_TROUBLED ||
                      (history->round_began && now - history->round_began > FILING_PATIENCE);
    uint64_t filing = ++history->filings_asked;
    pthread_cond_signal(&history->has_work);
    while (history->filings_done < filing &&
           thread_wait(&history->has_news, &history->lock,
                       now + (is_held_up ? FILING_PATIENCE / 10 : FILING_PATIENCE)))
        continue;
    *plan = history->plan;
    reader->opening = history->opening;
    reader->run_since = history->run_since;
    pthread_mutex_unlock(&history->lock);
    struct history_status status = history_status(history);
    if (status.state == HISTORY_OFF)
        return error_set(error, "the history is off: %s", status.reason);
    return reader->opening || status.state != HISTORY_TROUBLED ||
           error_set(error, "there is no history: %s", status.reason);
}

static int is_out_of_time(void *reader)
{
    return clock_monotonic() > ((struct history_reader *)reader)->give_up_at;
}

static int64_t kept_since(struct sql *sql, enum horizon horizon, int64_t now, usec_t keep)
{
    int64_t deleted_until = horizon_get(sql, horizon);
    return MAX(deleted_until, now - keep / SECONDS(1));
}

static void find_coverage(struct history_reader *reader, const struct history_settings *settings)
{
    struct sql *sql = &reader->sql;
    usec_t wall = clock_wall(), first = sql_number(sql, "SELECT min(since) FROM runs", NULL);
    int64_t now = wall / SECONDS(1);
    int64_t totals =
        span_floor(kept_since(sql, HORIZON_TOTALS, now, settings->keep_totals), SPAN_HOUR);
    int64_t requests = kept_since(sql, HORIZON_REQUESTS, now, settings->keep_requests);
    reader->coverage =
        (struct history_coverage){wall, MAX(SECONDS(totals), first), MAX(SECONDS(requests), first)};
    reader->requests_since = requests;
    if (!settings->keep_totals)
        reader->coverage.totals_since = wall;
    reader->all_totals = (struct grain){totals, 0, span_minutes_since(now, false), SPAN_MONTH, now};
    reader->named_totals = (struct grain){totals, horizon_get(sql, HORIZON_HOURS),
                                          span_minutes_since(now, true), SPAN_MONTH, now};
    reader->visits = (struct grain){span_floor(requests, SPAN_HOUR), 0, INT64_MAX, SPAN_DAY, now};
}

struct history_reader *history_reader_open(struct history *history, struct arena *arena,
                                           struct error *error)
{
    struct history_plan plan;
    struct history_reader *reader = arena_zalloc(arena, sizeof *reader);
    if (!reader)
        return ERROR_NULL(error, "out of memory");
    reader->history = history;
    reader->arena = arena;
    if (!await_filing(reader, &plan, error))
        return NULL;
    reader->give_up_at = clock_monotonic() + HISTORY_READ_TIME;
    if (schema_open_to_read(&reader->sql, plan.path)) {
        sqlite3_progress_handler(reader->sql.db, STEPS_BETWEEN_CHECKS, is_out_of_time, reader);
        find_coverage(reader, &plan.settings);
    }
    return sql_ok(&reader->sql) || history_reader_close(reader, error) ? reader : NULL;
}

bool history_reader_close(struct history_reader *reader, struct error *error)
{
    struct history *history = reader->history;
    struct sql *sql = &reader->sql;
    sql_close(sql);
    if (sql->failure == SQLITE_CORRUPT || sql->failure == SQLITE_NOTADB) {
        pthread_mutex_lock(&history->lock);
        history->damaged_opening = reader->opening;
        pthread_mutex_unlock(&history->lock);
    }
    if (sql->failure == SQLITE_INTERRUPT)
        return error_set(error,
                         "reading the history took over %d seconds; ask for a shorter period",
                         (int)(HISTORY_READ_TIME / SECONDS(1)));
    return sql_ok(sql) || error_set(error, "cannot read the history: %s", sql->error.text);
}

struct history_coverage history_coverage(const struct history_reader *reader)
{
    return reader->coverage;
}

void *history_reader_array(struct history_reader *reader, size_t count, size_t item_size)
{
    void *array = arena_zalloc(reader->arena, MAX(count, 1) * item_size);
    if (!array)
        sql_fail(&reader->sql, SQLITE_NOMEM, "out of memory");
    return array;
}

struct str history_reader_copy(struct history_reader *reader, struct str text)
{
    if (text.len && arena_keep(reader->arena, &text))
        return text;
    if (text.len)
        sql_fail(&reader->sql, SQLITE_NOMEM, "out of memory");
    return STR("");
}

enum outcome history_outcome_named(struct str name)
{
    enum outcome outcome = 0;
    while (outcome < OUTCOME_OTHER && !str_equal(name, str_from(record_outcome_name(outcome))))
        outcome++;
    return outcome;
}
