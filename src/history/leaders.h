/* The heaviest sites of each large bucket that has ended. They bound what any site can weigh in a
 * period, so its top few are found without reading the long tail. This is the threshold algorithm
 * of Fagin, Lotem and Naor (2001), in the batched form of Cao and Wang's TPUT (2004). */
#pragma once

#include "history/reader.h"

enum leader_measure {
    LEADERS_BY_BYTES,
    LEADERS_BY_UPLINK, /* the bytes of misses and tunnels */
    LEADERS_BY_REFUSALS,
    LEADER_MEASURES,
};

/* For the writer, inside a transaction. */

/* Before `new_totals` is filed: drops the leaders of the buckets that it adds to. */
void leaders_outdate(struct sql *sql);

/* Finds the leaders of one bucket that had ended by `now`, and returns whether there was one. */
bool leaders_update_one(struct sql *sql, int64_t now);

/* Of the buckets of `span` that begin before `time`. */
void leaders_delete(struct sql *sql, int64_t span, int64_t time);

/* For a reader. */

struct leaders {
    struct leader {
        struct str site;
        uint64_t at_most;
    } * items; /* the greatest first */
    size_t count;
    uint64_t others_at_most;
};

/* `period` is widened. False if leaders are of no help there. */
MUST_CHECK bool leaders_find(struct history_reader *reader, enum leader_measure measure,
                             struct period period, struct leaders *leaders);
