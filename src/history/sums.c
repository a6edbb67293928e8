#include "history/sums.h"

#define TOTALS                                                                              \
    "SELECT name, outcome, requests, bytes_sent, failures, dropped, not_stored FROM totals" \
    " WHERE span = ? AND start = ? AND dimension = ?"

#define VISITS(wanted, where) \
    "SELECT " wanted ", outcome, requests, bytes_sent, failures, 0 FROM visits " where
#define BUCKET "WHERE span = ? AND start = ? AND "
#define OF_SITE "INDEXED BY visits_by_site " BUCKET "site = ?"
#define OF_CLIENT BUCKET "client = ?"
#define OF_USER "INDEXED BY visits_by_user " BUCKET "user = ? AND user != ''"

/* By what is given, and by what is wanted. */
static const char *const visit_queries[HISTORY_DIMENSIONS][HISTORY_DIMENSIONS] = {
    [HISTORY_SITE] = {[HISTORY_SITE] = VISITS("site", OF_SITE),
                      [HISTORY_CLIENT] = VISITS("client", OF_SITE),
                      [HISTORY_USER] = VISITS("user", OF_SITE)},
    [HISTORY_CLIENT] = {[HISTORY_SITE] = VISITS("site", OF_CLIENT),
                        [HISTORY_CLIENT] = VISITS("client", OF_CLIENT),
                        [HISTORY_USER] = VISITS("user", OF_CLIENT)},
    [HISTORY_USER] = {[HISTORY_SITE] = VISITS("site", OF_USER),
                      [HISTORY_CLIENT] = VISITS("client", OF_USER),
                      [HISTORY_USER] = VISITS("user", OF_USER)},
};

static int64_t seconds_up(usec_t time)
{
    return time / SECONDS(1) + (time % SECONDS(1) > 0);
}

static const struct grain *grain_of(const struct history_reader *reader,
                                    enum history_dimension dimension)
{
    return dimension == HISTORY_ALL ? &reader->all_totals : &reader->named_totals;
}

static struct period widen(const struct grain *grain, struct period period)
{
    usec_t since = SECONDS(grain_floor(grain, period.since / SECONDS(1)));
    usec_t until = SECONDS(grain_ceiling(grain, seconds_up(period.until)));
    return (struct period){since, period.until > period.since ? until : since};
}

struct period history_widen(const struct history_reader *reader, enum history_dimension dimension,
                            struct period period)
{
    return widen(grain_of(reader, dimension), period);
}

void sums_seek(struct sums_cursor *cursor, struct period period)
{
    period = widen(cursor->grain, period);
    cursor->bucket = (struct bucket){period.since / SECONDS(1), 0};
    cursor->until = period.until / SECONDS(1);
    cursor->row = NULL;
}

struct sums_cursor sums_of_totals(struct history_reader *reader, enum history_dimension dimension,
                                  const struct str *name)
{
    struct sums_cursor cursor = {
        &reader->sql, grain_of(reader, dimension), name ? TOTALS " AND name = ?" : TOTALS,
        .values = {[2] = SQL_TEXT(str_from(history_dimension_name(dimension)))}};
    if (name)
        cursor.values[3] = (struct sql_value)SQL_TEXT(*name);
    return cursor;
}

struct sums_cursor sums_of_visits(struct history_reader *reader, enum history_dimension given,
                                  struct str name, enum history_dimension wanted)
{
    if (!visit_queries[given][wanted])
        sql_fail(&reader->sql, SQLITE_MISUSE, "it does not know each %s of a %s",
                 history_dimension_name(wanted), history_dimension_name(given));
    return (struct sums_cursor){&reader->sql, &reader->visits, visit_queries[given][wanted],
                                .values = {[2] = SQL_TEXT(name)}};
}

bool sums_next(struct sums_cursor *cursor)
{
    while (!cursor->row || !sql_next(cursor->sql, cursor->row)) {
        if (!sql_ok(cursor->sql) || !grain_next(cursor->grain, &cursor->bucket, cursor->until))
            return false;
        cursor->values[0] = (struct sql_value)SQL_NUMBER(cursor->bucket.span);
        cursor->values[1] = (struct sql_value)SQL_NUMBER(cursor->bucket.start);
        cursor->row = sql_query(cursor->sql, cursor->text, cursor->values);
    }
    return true;
}

enum outcome sums_outcome(sqlite3_stmt *row)
{
    return history_outcome_named(sql_column_text(row, SUMS_OUTCOME));
}

void sums_add_row(struct history_sum *sum, sqlite3_stmt *row, enum outcome outcome)
{
    sum->traffic.requests[outcome] += sql_column_count(row, SUMS_REQUESTS);
    sum->traffic.bytes[outcome] += sql_column_count(row, SUMS_BYTES_SENT);
    sum->failures += sql_column_count(row, SUMS_FAILURES);
    sum->dropped += sql_column_count(row, SUMS_DROPPED);
}

void history_sum_add(struct history_sum *sum, const struct history_sum *more)
{
    for (enum outcome outcome = 0; outcome < OUTCOME_COUNT; outcome++) {
        sum->traffic.requests[outcome] += more->traffic.requests[outcome];
        sum->traffic.bytes[outcome] += more->traffic.bytes[outcome];
    }
    sum->failures += more->failures;
    sum->dropped += more->dropped;
}
