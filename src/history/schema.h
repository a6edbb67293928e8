/* The database's file and tables. docs/history.md describes them. */
#pragma once

#include "history/sql.h"

enum {
    SCHEMA_VERSION = 1
};

/* A condition on a request: it was asked for a login. */
#define SCHEMA_IS_CHALLENGE "(outcome = 'other' AND status IN (401, 407))"

/* Of `requests` and `new_requests`, in order. */
enum request_column {
    COLUMN_FINISHED,
    COLUMN_ELAPSED,
    COLUMN_OUTCOME,
    COLUMN_STATUS,
    COLUMN_BYTES_SENT,
    COLUMN_BYTES_RECEIVED,
    COLUMN_FAILED,
    COLUMN_RESULT,
    COLUMN_CLIENT,
    COLUMN_USER,
    COLUMN_SITE,
    COLUMN_METHOD,
    COLUMN_URL,
    COLUMN_CLASS,
    COLUMN_MEDIA_TYPE,
    COLUMN_RULE,
    COLUMN_LIST,
    COLUMN_ENTRY,
    COLUMN_NOT_STORED,
    COLUMN_ERROR,
    COLUMN_CAUSE,
    COLUMN_REFERENCE,
    COLUMN_SERVER,
    COLUMN_PEER,
    COLUMN_TLS_ACTION,
    COLUMN_PHASES, /* the first of PHASE_COUNT */
};

/* Opens the database for writing, and makes it if it is missing. One of a newer version is left as
 * it is. After a failure, `sql` is to be closed. */
MUST_CHECK bool schema_open(struct sql *sql, const char *path);

/* Opens it for reading, in a transaction. */
MUST_CHECK bool schema_open_to_read(struct sql *sql, const char *path);

/* Whether the failure of `sql` means that the file is damaged, or is no history. */
bool schema_is_damaged(const struct sql *sql);

/* Whether the file that is open is no longer the one at its path. */
bool schema_has_moved(const struct sql *sql);
