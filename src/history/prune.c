#include "history/prune.h"

#include "history/leaders.h"

enum {
    /* A step is one transaction, of several pieces. */
    ROWS_A_STEP = 2000,
    PIECES_A_STEP = 32,
    REQUESTS_A_PIECE = 500,
    PAGES_A_PIECE = 16,

    /* What is given up last when room is short. */
    RECENT_REQUESTS = 2 * SPAN_DAY,
    RECENT_HOURS = 35 * SPAN_DAY,
};

static void raise_horizon(struct sql *sql, enum horizon horizon, int64_t time)
{
    if (time > horizon_get(sql, horizon))
        horizon_set(sql, horizon, time);
}

/* Each of these deletes the oldest of what began before `time`, and returns whether there was
 * any. */

static bool delete_visits(struct sql *sql, int64_t time)
{
    int64_t deleted = 0;
    for (size_t i = 0; i < SPAN_COUNT && !deleted; i++)
        deleted = sql_change(sql,
                             "DELETE FROM visits WHERE span = ?1 AND start ="
                             " (SELECT min(start) FROM visits WHERE span = ?1 AND start < ?2)",
                             SQL_VALUES(SQL_NUMBER(spans[i]), SQL_NUMBER(time)));
    return deleted;
}

static bool delete_requests(struct sql *sql, int64_t time)
{
    int64_t last = sql_number(sql,
                              "SELECT max(finished) FROM (SELECT finished FROM requests"
                              " WHERE finished < ? ORDER BY finished LIMIT ?)",
                              SQL_VALUES(SQL_NUMBER(SECONDS(time)), SQL_NUMBER(REQUESTS_A_PIECE)));
    if (last) {
        sql_change(sql, "DELETE FROM requests WHERE finished <= ?", SQL_VALUES(SQL_NUMBER(last)));
        raise_horizon(sql, HORIZON_REQUESTS, last / SECONDS(1));
    }
    return last;
}

/* Takes one bucket, or an hour of minutes. Returns where that began, or 0. */
static int64_t delete_bucket(struct sql *sql, int64_t span, enum history_dimension dimension,
                             int64_t time)
{
    struct str name = str_from(history_dimension_name(dimension));
    int64_t start = sql_number(
        sql, "SELECT min(start) FROM totals WHERE span = ? AND dimension = ? AND start < ?",
        SQL_VALUES(SQL_NUMBER(span), SQL_TEXT(name), SQL_NUMBER(time)));
    if (start && dimension == HISTORY_SITE)
        leaders_delete(sql, span, time);
    if (start)
        sql_change(
            sql, "DELETE FROM totals WHERE span = ? AND dimension = ? AND start < ?",
            SQL_VALUES(SQL_NUMBER(span), SQL_TEXT(name), SQL_NUMBER(MIN(start + SPAN_HOUR, time))));
    return start;
}

static bool delete_totals(struct sql *sql, int64_t now, int64_t time)
{
    int64_t hours_since = horizon_get(sql, HORIZON_HOURS);
    bool has_deleted = false;
    for (enum history_dimension dimension = 0; dimension < HISTORY_DIMENSIONS; dimension++) {
        bool is_named = dimension != HISTORY_ALL;
        const int64_t since[SPAN_COUNT] = {span_minutes_since(now, is_named),
                                           is_named ? hours_since : 0};
        for (size_t i = 0; i < SPAN_COUNT; i++) {
            int64_t start = delete_bucket(sql, spans[i], dimension, MAX(time, since[i]));
            if (start && start < time)
                raise_horizon(sql, HORIZON_TOTALS, MIN(time, span_floor(now, SPAN_HOUR)));
            has_deleted |= start != 0;
        }
    }
    return has_deleted;
}

/* A clock that was once far ahead must not hide all that comes after. */
static void lower_horizons(struct sql *sql, int64_t now)
{
    for (enum horizon horizon = 0; horizon < HORIZON_COUNT; horizon++)
        if (horizon_get(sql, horizon) > now + SPAN_DAY)
            horizon_set(sql, horizon, span_floor(now, SPAN_DAY));
}

static bool delete_expired(struct sql *sql, const struct history_settings *settings, int64_t now)
{
    int64_t keep_requests = settings->keep_requests / SECONDS(1);
    int64_t keep_totals = settings->keep_totals / SECONDS(1);
    int64_t end = span_ceiling(now + 1, SPAN_HOUR);
    lower_horizons(sql, now);
    sql_change(sql, "DELETE FROM runs WHERE since < ?1 AND until < ?1",
               SQL_VALUES(SQL_NUMBER(SECONDS(now - MAX(keep_requests, keep_totals)))));
    int64_t requests_since = keep_requests ? now - keep_requests : end;
    if (delete_requests(sql, requests_since))
        return true;
    int64_t horizon = horizon_get(sql, HORIZON_REQUESTS);
    int64_t visits_since = sql_number(sql, "SELECT 1 FROM requests", NULL)
                               ? span_floor(MAX(requests_since, horizon), SPAN_HOUR)
                               : end;
    if (delete_visits(sql, visits_since)) {
        raise_horizon(sql, HORIZON_REQUESTS, MIN(visits_since, now));
        return true;
    }
    int64_t totals_since = keep_totals ? span_floor(now - keep_totals, SPAN_HOUR) : end;
    horizon = horizon_get(sql, HORIZON_TOTALS);
    return delete_totals(sql, now, MAX(totals_since, horizon));
}

/* Moves a horizon past the oldest day of totals by `span`, if that is before `time`. The next steps
 * delete what is behind it. */
static bool give_up_day(struct sql *sql, enum horizon horizon, int64_t span, int64_t time)
{
    int64_t since = horizon_get(sql, horizon);
    int64_t oldest = sql_number(
        sql, "SELECT min(start) FROM totals WHERE span = ? AND dimension = ? AND start >= ?",
        SQL_VALUES(SQL_NUMBER(span), SQL_TEXT(str_from(history_dimension_name(HISTORY_ALL))),
                   SQL_NUMBER(since)));
    int64_t next = span_floor(oldest, SPAN_DAY) + SPAN_DAY;
    if (oldest && next <= time)
        horizon_set(sql, horizon, next);
    return oldest && next <= time;
}

static bool make_room(struct sql *sql, int64_t now, bool may_take_totals)
{
    return delete_requests(sql, now - RECENT_REQUESTS) ||
           (may_take_totals && give_up_day(sql, HORIZON_HOURS, SPAN_HOUR, now - RECENT_HOURS)) ||
           delete_requests(sql, INT64_MAX / SECONDS(1)) ||
           (may_take_totals && give_up_day(sql, HORIZON_TOTALS, SPAN_DAY, now));
}

static bool shrink_file(struct sql *sql)
{
    char script[48];
    sqlite3_snprintf(sizeof script, script, "PRAGMA incremental_vacuum(%d)", PAGES_A_PIECE);
    int64_t before = sql_number(sql, "PRAGMA page_count", NULL);
    sql_script(sql, script);
    return sql_number(sql, "PRAGMA page_count", NULL) < before;
}

static bool delete_some(struct sql *sql, const struct history_settings *settings, int64_t now,
                        bool is_disk_short)
{
    if (delete_expired(sql, settings, now))
        return true;
    uint64_t page = (uint64_t)sql_number(sql, "PRAGMA page_size", NULL);
    uint64_t size = page * (uint64_t)sql_number(sql, "PRAGMA page_count", NULL);
    uint64_t unused = page * (uint64_t)sql_number(sql, "PRAGMA freelist_count", NULL);
    /* Some pages stay free for what arrives between two rounds of pruning. */
    uint64_t max = settings->max_size - prune_log_room(settings), spare = max / 16;
    bool is_over = size - unused > max - spare;
    if ((is_over || (is_disk_short && unused < size / 16)) && make_room(sql, now, is_over))
        return true;
    return unused && (size > max || (unused > spare && unused > size / 4)) && shrink_file(sql);
}

bool prune_step(struct sql *sql, const struct history_settings *settings, int64_t now,
                bool is_disk_short)
{
    int64_t enough = sqlite3_total_changes64(sql->db) + ROWS_A_STEP;
    for (unsigned i = 0; i < PIECES_A_STEP && sqlite3_total_changes64(sql->db) < enough; i++)
        if (!delete_some(sql, settings, now, is_disk_short) && !leaders_update_one(sql, now))
            return false;
    return true;
}
