/* One worker's traffic from one reading to the next, by client, user and site, with what unfinished
 * transfers and tunnels have carried meanwhile. It costs nothing while nobody is watching. */
#pragma once

#include "history/groups.h"
#include "proxy/request.h"

enum {
    METER_MAX_NAMES = 4096 /* of each kind; the rest are HISTORY_OTHERS */
};

enum meter_kind {
    METER_ALL, /* has one name, which is empty */
    METER_CLIENTS,
    METER_USERS,
    METER_SITES,
    METER_KINDS,
};

enum meter_amount {
    METER_REQUESTS, /* that have ended, as the next three have */
    METER_HITS,
    METER_LOOKUPS,
    METER_DENIED,
    METER_SENT, /* bytes, as the next two are */
    METER_SAVED,
    METER_RECEIVED,
    METER_ACTIVE, /* requests and tunnels under way at the reading */
    METER_AMOUNTS,
};

/* Each group's item is METER_AMOUNTS of int64_t. One may be below 0 if a request has changed its
 * name meanwhile. */
struct meter_interval {
    struct arena arena;
    struct groups kinds[METER_KINDS];
};

struct meter {
    struct worker *worker;
    struct meter_interval *reading; /* the caller's to read between calls */

    /* The rest is private. */
    struct meter *next;
    struct meter_interval *running, intervals[2];
};

/* These take a meter, zeroed but for its worker, and run on that worker by loop_call. meter_read
 * replaces `reading`. */
void meter_start(void *argument);
void meter_read(void *argument);
void meter_stop(void *argument);

/* Tells the calling worker's meters. */
void meter_note_end(const struct request *request);
