#include "history/forget.h"

#include "history/schema.h"
#include "history/spans.h"

enum {
    CHECKPOINT_TRIES = 20 /* each waits for readers as long as any call waits for a lock */
};

static uint64_t rename_totals(struct sql *sql, const struct forgetting *forgetting)
{
    struct str dimension = str_from(history_dimension_name(forgetting->dimension));
    /* The longest spans are pruned first and the shortest soonest, so the greatest sum is all. */
    int64_t most = 0;
    for (size_t i = 0; i < SPAN_COUNT; i++) {
        const struct sql_value *which =
            SQL_VALUES(SQL_NUMBER(spans[i]), SQL_TEXT(dimension), SQL_TEXT(forgetting->name));
        int64_t requests = sql_number(
            sql, "SELECT sum(requests) FROM totals WHERE span = ? AND dimension = ? AND name = ?",
            which);
        most = MAX(most, requests);
        sql_change(sql,
                   "INSERT INTO totals SELECT span, dimension, start, '" HISTORY_FORGOTTEN "',"
                   " outcome, not_stored, requests, bytes_sent, failures, dropped FROM totals"
                   " WHERE span = ? AND dimension = ? AND name = ? ON CONFLICT DO UPDATE SET"
                   " requests = requests + excluded.requests,"
                   " bytes_sent = bytes_sent + excluded.bytes_sent,"
                   " failures = failures + excluded.failures, dropped = dropped + excluded.dropped",
                   which);
        sql_change(sql, "DELETE FROM totals WHERE span = ? AND dimension = ? AND name = ?", which);
    }
    return (uint64_t)most;
}

void forget_rows(struct sql *sql, const struct forgetting *forgetting)
{
    bool is_user = forgetting->dimension == HISTORY_USER;
    const struct sql_value *name = SQL_VALUES(SQL_TEXT(forgetting->name));
    /* Clients try each URL without the login first. */
    if (is_user)
        sql_change(sql,
                   "DELETE FROM requests WHERE " SCHEMA_IS_CHALLENGE " AND user ISNULL AND"
                   " (client, site) IN (SELECT client, site FROM requests WHERE user = ?)",
                   name);
    forgetting->forgotten->requests = (uint64_t)sql_change(
        sql,
        is_user ? "DELETE FROM requests WHERE user = ?" : "DELETE FROM requests WHERE client = ?",
        name);
    sql_change(
        sql, is_user ? "DELETE FROM visits WHERE user = ?" : "DELETE FROM visits WHERE client = ?",
        name);
    forgetting->forgotten->totalled = rename_totals(sql, forgetting);
}

/* VACUUM makes a temporary copy, and then passes that through the log. */
bool forget_traces(struct sql *sql, uint64_t size, uint64_t free_space)
{
    bool is_rewritten =
        free_space / 3 > size && sql_script(sql, "PRAGMA temp_store = FILE; VACUUM");
    sql_recover(sql);
    sql_script(sql, "PRAGMA temp_store = MEMORY");
    sql_recover(sql);
    for (unsigned tries = 0; tries < CHECKPOINT_TRIES; tries++)
        if (sqlite3_wal_checkpoint_v2(sql->db, NULL, SQLITE_CHECKPOINT_TRUNCATE, NULL, NULL) ==
            SQLITE_OK)
            return is_rewritten;
    return false;
}
