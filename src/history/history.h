/* What the proxy did, kept in SQLite: totals for months, and single requests for days. Workers
 * gather in lanes of their own (lane.h) and one thread writes in batches, so no loop ever waits for
 * the database. Questions are asked through query.h. */
#pragma once

#include "config/settings.h"

#include <stdatomic.h>

struct history;

/* Touches no file. NULL if memory is short. */
MUST_CHECK struct history *history_new(const struct config *config);

/* Starts the writer. Call it once the process is the user who is to own the files. */
void history_start(struct history *history);

/* Takes the folder, the periods and the limits from a new configuration. */
void history_reconfigure(struct history *history, const struct config *config);

/* Writes what is gathered, waiting BLOCKING_BRIEF at most. No worker or reader may be at work. */
void history_close(struct history *history);

enum history_state {
    HISTORY_OFF, /* by the configuration, or for want of the default state_dir */
    HISTORY_ON,
    HISTORY_TROUBLED, /* the database cannot be written now */
};

struct history_status {
    enum history_state state;
    char reason[256]; /* unless it is on, why not */
    uint64_t size, max_size;
    uint64_t requests_written, requests_dropped; /* single ones, since the start */
    uint64_t set_aside;                          /* damaged databases, since the start */
    usec_t keep_totals, keep_requests;
};

/* Waits for nothing. Any thread. */
struct history_status history_status(struct history *history);

/* "on". */
const char *history_state_name(enum history_state state);

/* What totals are kept by. A request without a user, a rule or a list is under no name of that
 * dimension, and one that the access log may not show is under HISTORY_ALL and HISTORY_CLASS only.
 */
enum history_dimension {
    HISTORY_ALL, /* has one name, which is empty */
    HISTORY_CLASS,
    HISTORY_SITE,
    HISTORY_CLIENT,
    HISTORY_USER,
    HISTORY_RULE, /* "deny social (/etc/webcache.yaml:12)" */
    HISTORY_LIST,
    HISTORY_DIMENSIONS,
};

/* "site", and back. */
const char *history_dimension_name(enum history_dimension dimension);
MUST_CHECK bool history_dimension_find(struct str name, enum history_dimension *dimension);

/* Totals go under these names when there are too many others, and when theirs was forgotten. */
#define HISTORY_OTHERS "(others)"
#define HISTORY_FORGOTTEN "(forgotten)"

struct history_forgotten {
    uint64_t requests; /* single ones that were deleted */
    uint64_t totalled; /* requests whose totals lost the name */
    bool is_scrubbed;  /* else there was no room to rewrite the file, and traces may be in it */
    unsigned copies;   /* damaged databases that were set aside, and may hold the name still */
};

/* Deletes all about a HISTORY_USER or a HISTORY_CLIENT. Sums stay as they are. It waits for the
 * writer, which may take minutes, so it is not for a loop. `cancelled` cuts that short. */
MUST_CHECK bool history_forget(struct history *history, enum history_dimension dimension,
                               struct str name, const atomic_bool *cancelled,
                               struct history_forgotten *forgotten, struct error *error);
