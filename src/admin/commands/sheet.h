/* Rows that a command prints as a table, as a JSON list or as CSV, from one description. */
#pragma once

#include "admin/commands/command.h"
#include "admin/commands/control_session.h"

enum {
    SHEET_MAX_COLUMNS = 16, /* of a table */
    SHEET_MAX_PADDING = 40, /* a wider cell pushes the rest of its own line along */
};

struct sheet;

/* Gives a row's cells to the functions below, the same columns for every row. */
typedef void sheet_row_fn(struct sheet *sheet, const void *row);

struct sheet {
    struct session *session;
    sheet_row_fn *describe;
    const void *context; /* for `describe` */
    const char *key;     /* of the JSON list, if it is a member */
    bool is_csv;
    bool is_one_line; /* in JSON, which else has a line for each row */

    /* The rest is private. */
    const void *blank;
    enum {
        SHEET_HEADINGS,
        SHEET_CELLS,
    } part;
    bool is_measuring;
    size_t rows, column, widths[SHEET_MAX_COLUMNS], owed_spaces;
};

/* `blank` is any row, from which the headings are learnt. It must last as long as the sheet. */
void sheet_open(struct sheet *sheet, const void *blank);

/* A table's columns fit all the rows of a call, and may widen at the next. */
void sheet_add(struct sheet *sheet, const void *rows, size_t count, size_t row_size);
void sheet_close(struct sheet *sheet);

static inline bool sheet_is_table(const struct sheet *sheet)
{
    return !sheet->is_csv && !sheet->session->json;
}

/* A cell is in JSON and CSV if it has a `key`, and in the table if it has a `heading`. An empty
 * text, a negative time and NAN are unknown: null, nothing and "-". */
void sheet_text(struct sheet *sheet, const char *key, const char *heading, struct str text);
void sheet_count(struct sheet *sheet, const char *key, const char *heading, uint64_t count);
void sheet_size(struct sheet *sheet, const char *key, const char *heading, uint64_t bytes);
void sheet_ratio(struct sheet *sheet, const char *key, const char *heading, double ratio);
void sheet_rate(struct sheet *sheet, const char *key, const char *heading, double rate);
void sheet_duration(struct sheet *sheet, const char *key, const char *heading, usec_t duration);

/* Seconds since the epoch in JSON, and else local time. */
void sheet_time(struct sheet *sheet, const char *key, const char *heading, usec_t time);
