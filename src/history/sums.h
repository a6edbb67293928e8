/* Reading a period's rows of `totals` or `visits`, bucket by bucket. */
#pragma once

#include "history/reader.h"

/* The columns of a row. */
enum {
    SUMS_NAME,
    SUMS_OUTCOME,
    SUMS_REQUESTS,
    SUMS_BYTES_SENT,
    SUMS_FAILURES,
    SUMS_DROPPED,
    SUMS_NOT_STORED,
};

struct sums_cursor {
    struct sql *sql;
    const struct grain *grain;
    const char *text;
    struct sql_value values[5]; /* the bucket's span and start, and then the caller's */
    struct bucket bucket;
    int64_t until;
    sqlite3_stmt *row;
};

/* With `name`, only its rows. */
struct sums_cursor sums_of_totals(struct history_reader *reader, enum history_dimension dimension,
                                  const struct str *name);

/* Those of one site, client or user, with the names of the dimension that is `wanted`. For other
 * dimensions, the reader fails. */
struct sums_cursor sums_of_visits(struct history_reader *reader, enum history_dimension given,
                                  struct str name, enum history_dimension wanted);

/* Goes to before the first row of a period, which it widens. */
void sums_seek(struct sums_cursor *cursor, struct period period);
MUST_CHECK bool sums_next(struct sums_cursor *cursor);

enum outcome sums_outcome(sqlite3_stmt *row);
void sums_add_row(struct history_sum *sum, sqlite3_stmt *row, enum outcome outcome);
