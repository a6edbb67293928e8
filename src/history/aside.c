#include "history/aside.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

static bool name_copy(char name[PATH_MAX], const char *path, unsigned number)
{
    return snprintf(name, PATH_MAX, "%s.damaged-%u", path, number) < PATH_MAX;
}

unsigned aside_count(const char *path)
{
    char name[PATH_MAX];
    unsigned count = 0;
    for (unsigned number = 1; number <= ASIDE_MAX_COPIES; number++)
        count += name_copy(name, path, number) && access(name, F_OK) == 0;
    return count;
}

static bool move_companion(const char *path, const char *aside, const char *suffix)
{
    char from[PATH_MAX + 8], to[PATH_MAX + 8];
    snprintf(from, sizeof from, "%s%s", path, suffix);
    snprintf(to, sizeof to, "%s%s", aside, suffix);
    return rename(from, to) == 0 || errno == ENOENT;
}

/* The log goes first, or a crash could leave it to be played into a new database. */
bool aside_move(const char *path, char aside[PATH_MAX], struct error *error)
{
    for (unsigned number = 1; number <= ASIDE_MAX_COPIES; number++)
        if (name_copy(aside, path, number) && access(aside, F_OK) != 0)
            return (move_companion(path, aside, "-wal") && move_companion(path, aside, "-shm") &&
                    rename(path, aside) == 0) ||
                   error_set(error, "it is damaged, and cannot be renamed: %m");
    return error_set(error, "it is damaged, and %d damaged ones are beside it already",
                     ASIDE_MAX_COPIES);
}

/* It is opened for reading only, since closing it would otherwise write its log into it. */
static void copy_rows(struct sql *from, const char *select, struct sql *to, const char *insert)
{
    sqlite3_stmt *rows = sql_query(from, select, NULL);
    while (sql_ok(to) && sql_next(from, rows)) {
        sqlite3_stmt *copy = sql_query(to, insert, NULL);
        for (int i = 0; copy && i < sqlite3_column_count(rows); i++)
            sqlite3_bind_value(copy, i + 1, sqlite3_column_value(rows, i));
        sql_change(to, insert, NULL);
    }
}

bool aside_rescue_totals(struct sql *sql, const char *aside)
{
    struct sql old;
    if (sql_open(&old, aside, SQLITE_OPEN_READONLY)) {
        sql_script(sql, "BEGIN IMMEDIATE");
        copy_rows(&old, "SELECT * FROM totals", sql,
                  "REPLACE INTO totals VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)");
        copy_rows(&old, "SELECT * FROM new_totals", sql,
                  "INSERT INTO new_totals VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)");
        copy_rows(&old, "SELECT * FROM runs", sql, "REPLACE INTO runs VALUES (?, ?)");
        copy_rows(&old, "SELECT * FROM horizons", sql, "REPLACE INTO horizons VALUES (?, ?)");
        sql_script(sql, "REPLACE INTO horizons VALUES ('requests', unixepoch());"
                        "REPLACE INTO leaderless SELECT span, start FROM totals"
                        " WHERE span > 60 AND dimension = 'all'");
    }
    bool is_rescued = sql_ok(&old) && sql_script(sql, "COMMIT");
    sql_close(&old);
    sql_recover(sql);
    return is_rescued;
}
