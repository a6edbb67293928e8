#include "history/reader.h"

#include "base/thread.h"
#include "history/schema.h"
#include "history/shared.h"

#define FILING_PATIENCE SECONDS(3)

static bool is_cancelled(const struct history_reader *reader)
{
    return reader->cancelled && *reader->cancelled;
}

/* Has the writer file what the workers have gathered, which also shows that the disk answers. False
 * if a reader that must not hang cannot be sure of that. With the history's lock. */
static bool await_writer(const struct history_reader *reader)
{
    struct history *history = reader->history;
    uint64_t filing = ++history->filings_asked;
    usec_t give_up_at = clock_monotonic() + FILING_PATIENCE;
    pthread_cond_signal(&history->has_work);
    while (history->has_writer && history->filings_done < filing) {
        usec_t now = clock_monotonic();
        usec_t busy_for = history->round_began ? now - history->round_began : 0;
        if (is_cancelled(reader) || busy_for > HISTORY_STUCK_AFTER)
            return false;
        if (now >= give_up_at && !(reader->cancelled && busy_for))
            break;
        thread_wait(&history->has_news, &history->lock, now + HISTORY_LOOK_EVERY);
    }
    return true;
}

static bool await_filing(struct history_reader *reader, struct history_plan *plan,
                         struct error *error)
{
    struct history *history = reader->history;
    pthread_mutex_lock(&history->lock);
    bool is_answering = await_writer(reader);
    *plan = history->plan;
    reader->opening = history->opening;
    reader->run_since = history->run_since;
    pthread_mutex_unlock(&history->lock);
    struct history_status status = history_status(history);
    if (status.state == HISTORY_OFF)
        return error_set(error, "the history is off: %s", status.reason);
    if (!is_answering)
        return error_set(error, "cannot read the history: its disk does not answer");
    return reader->opening || status.state != HISTORY_TROUBLED ||
           error_set(error, "there is no history: %s", status.reason);
}

static int is_out_of_time(void *reader)
{
    return is_cancelled(reader) ||
           clock_monotonic() > ((struct history_reader *)reader)->give_up_at;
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
                                           const atomic_bool *cancelled, struct error *error)
{
    struct history_plan plan;
    struct history_reader *reader = arena_zalloc(arena, sizeof *reader);
    if (!reader)
        return ERROR_NULL(error, "out of memory");
    reader->history = history;
    reader->arena = arena;
    reader->cancelled = cancelled;
    if (!await_filing(reader, &plan, error))
        return NULL;
    reader->give_up_at = clock_monotonic() + HISTORY_READ_TIME;
    if (schema_open_to_read(&reader->sql, plan.path)) {
        sqlite3_progress_handler(reader->sql.db, SQL_STEPS_BETWEEN_CHECKS, is_out_of_time, reader);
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
    if (sql->failure == SQLITE_INTERRUPT && !is_cancelled(reader))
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
