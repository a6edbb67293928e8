/* Writing in two stages. Each second's batches are appended to tables without indexes, which
 * touches a few pages. Now and then those are filed into the real tables, whose indexes would
 * cost hundreds of pages a second. All of this is for use inside a transaction. */
#pragma once

#include "history/batch.h"
#include "history/history.h"
#include "history/sql.h"

/* How many names of a dimension the totals take in an hour. Refused requests have a quota of their
 * own, since anybody can send them. */
enum {
    INBOX_MAX_NAMES = 50000,
    INBOX_MAX_REFUSED_NAMES = 10000,
};

/* A zeroed inbox is ready. */
struct inbox {
    uint64_t rows; /* added since the last filing */

    /* The names that the totals have taken in this hour. */
    uint32_t hour;
    struct arena arena;
    struct groups names;
    size_t name_counts[HISTORY_DIMENSIONS][2];
};

void inbox_free(struct inbox *inbox);

/* Returns how many single requests it has added. */
uint64_t inbox_add(struct inbox *inbox, struct sql *sql, const struct batch *batch,
                   const struct history_settings *settings);

/* Also files what another process has left. */
void inbox_file(struct inbox *inbox, struct sql *sql);
