#include "history/leaders.h"

#include "history/groups.h"

#include <stdlib.h>

enum {
    LEADERS = 1000,            /* of a bucket, by each measure */
    LARGE_BUCKET = 3 * LEADERS /* rows; a smaller one is read whole */
};

#define SITE_ROWS "FROM totals WHERE span = ?1 AND dimension = 'site' AND start = ?2"

/* Each site's weight by the measure ?3, in the order of `enum leader_measure`. */
#define WEIGHTS                                                                        \
    "SELECT name, sum(CASE ?3 WHEN 0 THEN bytes_sent"                                  \
    " WHEN 1 THEN bytes_sent * (outcome IN ('miss', 'tunnel'))"                        \
    " ELSE requests * (outcome = 'denied') END) AS weight " SITE_ROWS " GROUP BY name" \
    " HAVING weight > 0"

#define OF_MEASURE "FROM leaders WHERE span = ?1 AND start = ?2 AND measure = ?3"

void leaders_outdate(struct sql *sql)
{
    for (size_t i = 1; i < SPAN_COUNT; i++) {
        const struct sql_value *span = SQL_VALUES(SQL_NUMBER(spans[i]));
        if (sql_change(sql,
                       "INSERT OR IGNORE INTO leaderless"
                       " SELECT DISTINCT ?1, start - start % ?1 FROM new_totals",
                       span))
            sql_change(sql,
                       "DELETE FROM leaders WHERE span = ?1"
                       " AND start IN (SELECT start FROM leaderless WHERE span = ?1)",
                       span);
    }
}

/* The row without a name has the most that a site which is left out can weigh. */
static void insert_leaders(struct sql *sql, struct bucket bucket, enum leader_measure measure)
{
    const struct sql_value *values = SQL_VALUES(SQL_NUMBER(bucket.span), SQL_NUMBER(bucket.start),
                                                SQL_NUMBER(measure), SQL_NUMBER(LEADERS));
    sql_change(sql,
               "REPLACE INTO leaders SELECT ?1, ?2, ?3, name, weight"
               " FROM (" WEIGHTS " ORDER BY weight DESC LIMIT ?4)",
               values);
    sql_change(sql,
               "REPLACE INTO leaders SELECT ?1, ?2, ?3, '', iif(count(*) < ?4, 0, "
               "min(weight)) " OF_MEASURE,
               values);
}

bool leaders_update_one(struct sql *sql, int64_t now)
{
    sqlite3_stmt *row = sql_query(sql, "SELECT start, span FROM leaderless WHERE start + span <= ?",
                                  SQL_VALUES(SQL_NUMBER(now)));
    if (!sql_next(sql, row))
        return false;
    struct bucket bucket = {sqlite3_column_int64(row, 0), sqlite3_column_int64(row, 1)};
    const struct sql_value *which = SQL_VALUES(SQL_NUMBER(bucket.span), SQL_NUMBER(bucket.start));
    sqlite3_reset(row);
    sql_change(sql, "DELETE FROM leaderless WHERE span = ? AND start = ?", which);
    if (sql_number(sql, "SELECT count(*) " SITE_ROWS, which) >= LARGE_BUCKET)
        for (enum leader_measure measure = 0; measure < LEADER_MEASURES; measure++)
            insert_leaders(sql, bucket, measure);
    return true;
}

void leaders_delete(struct sql *sql, int64_t span, int64_t time)
{
    sql_change(sql, "DELETE FROM leaders WHERE span = ? AND start < ?",
               SQL_VALUES(SQL_NUMBER(span), SQL_NUMBER(time)));
}

/* A bucket that has not ended has no leaders, so those are kept short. */
static bool next_bucket(const struct history_reader *reader, struct bucket *bucket, int64_t until)
{
    struct grain grain = reader->named_totals;
    if (bucket->start + bucket->span >= span_floor(grain.now, SPAN_MONTH))
        grain.longest = SPAN_DAY;
    if (bucket->start + bucket->span >= span_floor(grain.now, SPAN_DAY))
        grain.longest = SPAN_HOUR;
    return grain_next(&grain, bucket, until);
}

/* -1 if the bucket has no leaders. */
static int64_t cutoff_of(struct sql *sql, const struct sql_value *which)
{
    return sql_number(sql, "SELECT weight + 1 " OF_MEASURE " AND name = ''", which) - 1;
}

#define WHICH(bucket, measure) \
    SQL_VALUES(SQL_NUMBER((bucket).span), SQL_NUMBER((bucket).start), SQL_NUMBER(measure))

/* Adds to each site what it weighs above the bucket's cutoff, and returns that cutoff. */
static uint64_t add_excesses(struct sql *sql, struct groups *excesses,
                             const struct sql_value *which)
{
    int64_t cutoff = cutoff_of(sql, which);
    sqlite3_stmt *row = sql_query(
        sql, cutoff < 0 ? WEIGHTS : "SELECT name, weight " OF_MEASURE " AND name > ''", which);
    cutoff = MAX(cutoff, 0);
    while (sql_next(sql, row)) {
        struct group *group = groups_provide(excesses, sql_column_text(row, 0), true);
        if (group)
            *(uint64_t *)group->item += sql_column_count(row, 1) - (uint64_t)cutoff;
        else
            sql_fail(sql, SQLITE_NOMEM, "out of memory");
    }
    return (uint64_t)cutoff;
}

static int compare_leaders(const void *left, const void *right)
{
    const struct leader *a = left, *b = right;
    return (a->at_most < b->at_most) - (a->at_most > b->at_most);
}

bool leaders_find(struct history_reader *reader, enum leader_measure measure, struct period period,
                  struct leaders *leaders)
{
    const struct bucket first = {period.since / SECONDS(1), 0};
    int64_t until = period.until / SECONDS(1);
    bool has_any = false;
    for (struct bucket bucket = first; !has_any && next_bucket(reader, &bucket, until);)
        has_any = cutoff_of(&reader->sql, WHICH(bucket, measure)) >= 0;
    if (!has_any)
        return false;
    struct groups excesses = {.arena = reader->arena, .item_size = sizeof(uint64_t)};
    *leaders = (struct leaders){0};
    for (struct bucket bucket = first; next_bucket(reader, &bucket, until);)
        leaders->others_at_most += add_excesses(&reader->sql, &excesses, WHICH(bucket, measure));
    leaders->items = history_reader_array(reader, groups_count(&excesses), sizeof *leaders->items);
    for (const struct group *group = excesses.first; group && leaders->items; group = group->next)
        leaders->items[leaders->count++] =
            (struct leader){group->key, leaders->others_at_most + *(const uint64_t *)group->item};
    groups_clear(&excesses);
    if (leaders->items)
        qsort(leaders->items, leaders->count, sizeof *leaders->items, compare_leaders);
    return sql_ok(&reader->sql);
}
