#include "history/sql.h"

#include <stdarg.h>
#include <stdio.h>

bool sql_fail(struct sql *sql, int code, const char *format, ...)
{
    if (!sql_ok(sql))
        return false;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(sql->error.text, sizeof sql->error.text, format, arguments);
    va_end(arguments);
    sql->failure = code;
    return false;
}

static bool check(struct sql *sql, int code)
{
    if (code == SQLITE_OK || code == SQLITE_ROW || code == SQLITE_DONE)
        return true;
    int cause = code == SQLITE_CANTOPEN || code == SQLITE_IOERR ? sqlite3_system_errno(sql->db) : 0;
    return sql_fail(sql, code, "%s", cause ? strerror(cause) : sqlite3_errmsg(sql->db));
}

bool sql_open(struct sql *sql, const char *path, int flags)
{
    *sql = (struct sql){0};
    return check(sql, sqlite3_open_v2(path, &sql->db, flags | SQLITE_OPEN_NOMUTEX, NULL));
}

void sql_close(struct sql *sql)
{
    for (size_t i = 0; i < SQL_MAX_STATEMENTS; i++)
        sqlite3_finalize(sql->statements[i].prepared);
    memset(sql->statements, 0, sizeof sql->statements);
    sqlite3_close(sql->db);
    sql->db = NULL;
}

void sql_recover(struct sql *sql)
{
    for (size_t i = 0; i < SQL_MAX_STATEMENTS; i++)
        sqlite3_reset(sql->statements[i].prepared);
    if (sql->db && !sqlite3_get_autocommit(sql->db))
        sqlite3_exec(sql->db, "ROLLBACK", NULL, NULL, NULL);
    sql->failure = SQLITE_OK;
}

bool sql_script(struct sql *sql, const char *text)
{
    return sql_ok(sql) && check(sql, sqlite3_exec(sql->db, text, NULL, NULL, NULL));
}

static sqlite3_stmt *prepare(struct sql *sql, const char *text)
{
    struct sql_statement *statement = sql->statements;
    while (statement->text && statement->text != text)
        ASSERT(++statement < sql->statements + SQL_MAX_STATEMENTS);
    if (statement->text)
        sqlite3_reset(statement->prepared);
    else if (check(sql, sqlite3_prepare_v2(sql->db, text, -1, &statement->prepared, NULL)))
        statement->text = text;
    return statement->prepared;
}

static int bind(sqlite3_stmt *query, int place, const struct sql_value *value)
{
    if (value->type == SQLITE_TEXT)
        return sqlite3_bind_text(query, place, value->text.len ? value->text.data : "",
                                 (int)value->text.len, SQLITE_STATIC);
    return value->type == SQLITE_NULL ? sqlite3_bind_null(query, place)
                                      : sqlite3_bind_int64(query, place, value->number);
}

sqlite3_stmt *sql_query(struct sql *sql, const char *text, const struct sql_value *values)
{
    sqlite3_stmt *query = sql_ok(sql) ? prepare(sql, text) : NULL;
    for (int i = 0; query && values && values[i].type; i++)
        check(sql, bind(query, i + 1, &values[i]));
    return query;
}

bool sql_next(struct sql *sql, sqlite3_stmt *query)
{
    int code = sql_ok(sql) ? sqlite3_step(query) : SQLITE_DONE;
    return check(sql, code) && code == SQLITE_ROW;
}

int64_t sql_change(struct sql *sql, const char *text, const struct sql_value *values)
{
    sqlite3_stmt *query = sql_query(sql, text, values);
    while (sql_next(sql, query))
        continue;
    return sql_ok(sql) ? sqlite3_changes64(sql->db) : 0;
}

int64_t sql_number(struct sql *sql, const char *text, const struct sql_value *values)
{
    sqlite3_stmt *query = sql_query(sql, text, values);
    int64_t number = sql_next(sql, query) ? sqlite3_column_int64(query, 0) : 0;
    sqlite3_reset(query);
    return number;
}
