/* Sums over time, and when the daemon was up. */
#include "history/sums.h"

enum {
    MAX_RUNS = 10000
};

struct history_sum *history_series(struct history_reader *reader, enum history_dimension dimension,
                                   struct str name, const usec_t *bounds, size_t steps)
{
    static struct history_sum nothing[HISTORY_MAX_STEPS];
    ASSERT(steps <= HISTORY_MAX_STEPS);
    struct history_sum *sums = history_reader_array(reader, steps, sizeof *sums);
    struct sums_cursor cursor = sums_of_totals(reader, dimension, &name);
    for (size_t i = 0; sums && i < steps; i++) {
        struct period step = {bounds[i], bounds[i + 1]};
        step.since = SECONDS(grain_floor(cursor.grain, step.since / SECONDS(1)));
        if (i + 1 < steps)
            step.until = SECONDS(grain_floor(cursor.grain, step.until / SECONDS(1)));
        for (sums_seek(&cursor, step); sums_next(&cursor);) {
            sums_add_row(&sums[i], cursor.row, sums_outcome(cursor.row));
            if (dimension == HISTORY_ALL && sql_column_text(cursor.row, SUMS_NOT_STORED).len) {
                sums[i].challenges += sql_column_count(cursor.row, SUMS_REQUESTS);
                sums[i].challenge_bytes += sql_column_count(cursor.row, SUMS_BYTES_SENT);
            }
        }
    }
    return sums ? sums : nothing;
}

struct history_runs history_runs(struct history_reader *reader, struct period period)
{
    struct sql *sql = &reader->sql;
    const struct sql_value *values =
        SQL_VALUES(SQL_NUMBER(period.until), SQL_NUMBER(period.since), SQL_NUMBER(MAX_RUNS));
    size_t count = (size_t)sql_number(
        sql, "SELECT min(count(*), ?3) FROM runs WHERE since < ?1 AND until >= ?2", values);
    struct history_runs runs = {history_reader_array(reader, count, sizeof *runs.items), 0};
    sqlite3_stmt *rows = sql_query(sql,
                                   "SELECT * FROM (SELECT since, until FROM runs WHERE since < ?1"
                                   " AND until >= ?2 ORDER BY since DESC LIMIT ?3) ORDER BY since",
                                   values);
    while (runs.count < count && sql_next(sql, rows)) {
        struct period run = {sqlite3_column_int64(rows, 0), sqlite3_column_int64(rows, 1)};
        struct period *last = runs.count ? &runs.items[runs.count - 1] : NULL;
        if (run.since == reader->run_since)
            run.until = MAX(run.until, reader->coverage.now);
        if (last && run.since <= last->until)
            last->until = MAX(last->until, run.until);
        else
            runs.items[runs.count++] = run;
    }
    return runs;
}
