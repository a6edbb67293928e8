/* One connection to SQLite, with its prepared statements. A failure is remembered and makes all
 * later calls do nothing, so a caller checks once, at the end. One thread at a time. */
#pragma once

#include "base/diag.h"
#include "base/str.h"

#include <sqlite3.h>

enum {
    SQL_MAX_STATEMENTS = 128,
    SQL_STEPS_BETWEEN_CHECKS = 100000, /* for a progress handler */
};

/* A zeroed one is closed. */
struct sql {
    sqlite3 *db;
    int failure; /* a primary result code, or SQLITE_OK */
    struct error error;
    struct sql_statement {
        const char *text;
        sqlite3_stmt *prepared;
    } statements[SQL_MAX_STATEMENTS];
};

struct sql_value {
    int type; /* SQLITE_INTEGER, SQLITE_TEXT or SQLITE_NULL; 0 ends a list */
    int64_t number;
    struct str text; /* borrowed until the statement's last row */
};

// clang-format off
#define SQL_NUMBER(value) {SQLITE_INTEGER, .number = (int64_t)(value)}
#define SQL_NUMBER_OR_NULL(value) {(value) ? SQLITE_INTEGER : SQLITE_NULL, .number = (int64_t)(value)}
#define SQL_TEXT(value) {SQLITE_TEXT, .text = (value)}
#define SQL_TEXT_OR_NULL(value) {(value).len ? SQLITE_TEXT : SQLITE_NULL, .text = (value)}
#define SQL_VALUES(...) ((const struct sql_value[]){__VA_ARGS__, {0}})
// clang-format on

MUST_CHECK bool sql_open(struct sql *sql, const char *path, int flags);

/* The failure stays. */
void sql_close(struct sql *sql);

/* Remembers a failure that is not SQLite's own, unless there is one. Returns false. */
PRINTF_LIKE(3, 4) bool sql_fail(struct sql *sql, int code, const char *format, ...);

static inline bool sql_ok(const struct sql *sql)
{
    return sql->failure == SQLITE_OK;
}

/* Rolls back, and forgets the failure. */
void sql_recover(struct sql *sql);

/* Any number of statements, which are not kept. */
bool sql_script(struct sql *sql, const char *text);

/* In these, `text` is one statement in static storage, and `values` may be NULL. */

/* Begins a query for sql_next. Beginning it again ends it. */
sqlite3_stmt *sql_query(struct sql *sql, const char *text, const struct sql_value *values);
MUST_CHECK bool sql_next(struct sql *sql, sqlite3_stmt *query);

/* Returns how many rows it changed. */
int64_t sql_change(struct sql *sql, const char *text, const struct sql_value *values);

/* The first column of the first row; 0 for NULL or no row. */
int64_t sql_number(struct sql *sql, const char *text, const struct sql_value *values);

/* Good until the next row. */
static inline struct str sql_column_text(sqlite3_stmt *query, int column)
{
    const char *data = (const char *)sqlite3_column_text(query, column);
    return (struct str){data, data ? (size_t)sqlite3_column_bytes(query, column) : 0};
}

static inline uint64_t sql_column_count(sqlite3_stmt *query, int column)
{
    int64_t number = sqlite3_column_int64(query, column);
    return (uint64_t)MAX(number, 0);
}
