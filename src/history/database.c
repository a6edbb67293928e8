#include "history/database.h"

#include "history/aside.h"
#include "history/prune.h"
#include "history/schema.h"

#include <stdio.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#define USUAL_LOG_SIZE MB(4)

struct file_name {
    char text[PATH_MAX + 8];
};

static struct file_name name_with(const struct history_plan *plan, const char *suffix)
{
    struct file_name name;
    snprintf(name.text, sizeof name.text, "%s%s", plan->path, suffix);
    return name;
}

static uint64_t size_of(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 ? (uint64_t)status.st_size : 0;
}

static bool limit_log(struct sql *sql, const struct history_plan *plan)
{
    uint64_t size = MIN(prune_log_room(&plan->settings) / 2, USUAL_LOG_SIZE);
    char script[96];
    sqlite3_snprintf(sizeof script, script,
                     "PRAGMA journal_size_limit = %d; PRAGMA wal_autocheckpoint = %d", (int)size,
                     (int)(size / KB(4)));
    return sql_script(sql, script);
}

static void open_file(struct database *database, const struct history_plan *plan)
{
    struct sql *sql = &database->sql;
    if (!plan->has_default_folder)
        mkdir(plan->folder, 0750);
    database->is_open = schema_open(sql, plan->path) && limit_log(sql, plan);
    if (!database->is_open)
        return;
    database->openings++;
    if (database->aside[0] && aside_rescue_totals(sql, database->aside))
        diag(DIAG_NOTICE, "the history's totals were copied from %s", database->aside);
    database->aside[0] = '\0';
}

bool database_ready(struct database *database, const struct history_plan *plan)
{
    struct sql *sql = &database->sql;
    if (sql->db && schema_has_moved(sql))
        sql_close(sql);
    if (!sql->db)
        open_file(database, plan);
    /* A reader that stays, such as a forgotten sqlite3 shell, would let the log grow without end.
     */
    uint64_t log_size = size_of(name_with(plan, "-wal").text);
    if (sql_ok(sql) && log_size > prune_log_room(&plan->settings) &&
        sqlite3_wal_checkpoint_v2(sql->db, NULL, SQLITE_CHECKPOINT_TRUNCATE, NULL, NULL) ==
            SQLITE_BUSY)
        sql_fail(sql, SQLITE_BUSY, "another program has been reading it for too long");
    struct statvfs status;
    database->size = size_of(plan->path) + log_size;
    database->free_space =
        statvfs(plan->folder, &status) == 0 ? (uint64_t)status.f_bavail * status.f_frsize : 0;
    return sql_ok(sql);
}

bool database_recover(struct database *database, const struct history_plan *plan,
                      struct error *error)
{
    struct sql *sql = &database->sql;
    *error = sql->error;
    bool is_damaged = schema_is_damaged(sql) && sql->db && !schema_has_moved(sql);
    bool is_only_locked = sql->failure == SQLITE_BUSY && database->is_open;
    /* Renaming comes first, since closing would write the log into the file. */
    bool is_aside = is_damaged && aside_move(plan->path, database->aside, error);
    if (is_aside) {
        diag(DIAG_WARNING, "the history %s is damaged (%s); it is now %s, and a new one begins",
             plan->path, sql->error.text, database->aside);
        database->set_aside++;
    } else if (is_damaged) {
        database->aside[0] = '\0';
    }
    sql_recover(sql);
    if (!is_only_locked)
        sql_close(sql);
    return is_aside;
}

bool database_remove(struct database *database, const struct history_plan *plan)
{
    sql_close(&database->sql);
    unlink(name_with(plan, "-wal").text);
    unlink(name_with(plan, "-shm").text);
    database->size = 0;
    return unlink(plan->path) == 0;
}
