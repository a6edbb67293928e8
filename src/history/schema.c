#include "history/schema.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

enum {
    APPLICATION_ID = 0x77636869, /* "wchi" */
    LOCK_PATIENCE_MS = 250,
};

#define REQUEST_COLUMNS                                                                      \
    "(finished INTEGER PRIMARY KEY, elapsed INT, outcome TEXT, status INT, bytes_sent INT,"  \
    " bytes_received INT, failed INT, result TEXT, client TEXT, user TEXT, site TEXT,"       \
    " method TEXT, url TEXT, class TEXT, media_type TEXT, rule TEXT, list TEXT, entry TEXT," \
    " not_stored TEXT, error TEXT, cause TEXT, reference TEXT, server TEXT, peer TEXT,"      \
    " tls_action TEXT, dns INT, connect INT, tls INT, first_byte INT)"

/* An index ends with the row's time, so each of these lists one name's requests in order. The
 * other tables are keyed by time first, so that writing and pruning each touch one end. */
static const char tables[] =
    "CREATE TABLE requests " REQUEST_COLUMNS ";"
    "CREATE INDEX requests_by_outcome ON requests (outcome);"
    "CREATE INDEX requests_by_site ON requests (site) WHERE site NOTNULL;"
    "CREATE INDEX requests_by_client ON requests (client) WHERE client NOTNULL;"
    "CREATE INDEX requests_by_user ON requests (user) WHERE user NOTNULL;"
    "CREATE INDEX requests_by_reference ON requests (reference) WHERE reference NOTNULL;"
    "CREATE INDEX requests_by_rule ON requests (rule) WHERE outcome = 'denied';"
    "CREATE INDEX requests_by_list ON requests (list) WHERE list NOTNULL;"
    "CREATE INDEX requests_by_failure ON requests (failed) WHERE failed NOTNULL;"

    "CREATE TABLE totals (span INT, dimension TEXT, start INT, name TEXT, outcome TEXT,"
    " not_stored TEXT, requests INT, bytes_sent INT, failures INT, dropped INT,"
    " PRIMARY KEY (span, dimension, start, name, outcome, not_stored)) WITHOUT ROWID;"

    "CREATE TABLE visits (span INT, start INT, client TEXT, user TEXT, site TEXT, outcome TEXT,"
    " requests INT, bytes_sent INT, failures INT,"
    " PRIMARY KEY (span, start, client, user, site, outcome)) WITHOUT ROWID;"
    "CREATE INDEX visits_by_user ON visits (span, start, user) WHERE user != '';"
    "CREATE INDEX visits_by_site ON visits (span, start, site);"

    "CREATE TABLE leaders (span INT, start INT, measure INT, name TEXT, weight INT,"
    " PRIMARY KEY (span, start, measure, name)) WITHOUT ROWID;"
    "CREATE TABLE leaderless (span INT, start INT, PRIMARY KEY (span, start)) WITHOUT ROWID;"

    "CREATE TABLE new_requests " REQUEST_COLUMNS ";"
    "CREATE TABLE new_totals (dimension TEXT, start INT, name TEXT, outcome TEXT, not_stored TEXT,"
    " requests INT, bytes_sent INT, failures INT, dropped INT);"

    "CREATE TABLE runs (since INTEGER PRIMARY KEY, until INT);"
    "CREATE TABLE horizons (name TEXT PRIMARY KEY, since INT) WITHOUT ROWID;";

static bool is_blank(struct sql *sql)
{
    return !sql_number(sql, "SELECT count(*) FROM sqlite_schema", NULL) && sql_ok(sql);
}

static bool check_version(struct sql *sql)
{
    int64_t version = sql_number(sql, "PRAGMA user_version", NULL);
    if (sql_number(sql, "PRAGMA application_id", NULL) != APPLICATION_ID || version < 1)
        return sql_fail(sql, SQLITE_NOTADB, "it is some other database");
    return version <= SCHEMA_VERSION ||
           sql_fail(sql, SQLITE_MISMATCH, "it has version %jd, from a newer webcache",
                    (intmax_t)version);
}

/* Another process may be doing the same. */
static void create_tables(struct sql *sql)
{
    char marks[80];
    sqlite3_snprintf(sizeof marks, marks, "PRAGMA application_id = %d; PRAGMA user_version = %d",
                     APPLICATION_ID, SCHEMA_VERSION);
    sql_script(sql, "PRAGMA auto_vacuum = INCREMENTAL; BEGIN IMMEDIATE");
    if (is_blank(sql) && sql_script(sql, tables))
        sql_script(sql, marks);
    sql_script(sql, "COMMIT");
}

/* SQLite would make the file readable by all. Its log and its index take the file's mode. */
static int create_file(const char *path)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0640);
    if (fd < 0)
        return errno == EEXIST ? 0 : errno;
    close(fd);
    return 0;
}

bool schema_open(struct sql *sql, const char *path)
{
    int failure = create_file(path);
    *sql = (struct sql){0};
    if (failure)
        return sql_fail(sql, SQLITE_CANTOPEN, "%s", strerror(failure));
    if (!sql_open(sql, path, SQLITE_OPEN_READWRITE))
        return false;
    sqlite3_busy_timeout(sql->db, LOCK_PATIENCE_MS);
    if (is_blank(sql))
        create_tables(sql);
    /* In WAL mode, NORMAL syncs only at checkpoints: a power cut costs the last commits, and never
     * the file. */
    return check_version(sql) &&
           sql_script(sql, "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
                           "PRAGMA secure_delete = ON; PRAGMA temp_store = MEMORY;"
                           "PRAGMA cache_size = -1024");
}

bool schema_open_to_read(struct sql *sql, const char *path)
{
    if (!sql_open(sql, path, SQLITE_OPEN_READONLY))
        return false;
    sqlite3_busy_timeout(sql->db, LOCK_PATIENCE_MS);
    return sql_script(sql, "BEGIN") && check_version(sql) && sql_ok(sql);
}

/* SQLITE_ERROR is for a table or a column that is missing. */
bool schema_is_damaged(const struct sql *sql)
{
    return sql->failure == SQLITE_CORRUPT || sql->failure == SQLITE_NOTADB ||
           sql->failure == SQLITE_ERROR;
}

bool schema_has_moved(const struct sql *sql)
{
    int has_moved = 0;
    sqlite3_file_control(sql->db, "main", SQLITE_FCNTL_HAS_MOVED, &has_moved);
    return has_moved;
}
