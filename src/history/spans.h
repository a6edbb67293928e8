/* Totals are kept by spans of several lengths, each made of whole shorter ones, so that any period
 * is a few dozen buckets however long it is. Times here are in seconds, as in the tables. */
#pragma once

#include "base/clock.h"
#include "history/sql.h"

enum {
    SPAN_MINUTE = 60,
    SPAN_HOUR = 60 * SPAN_MINUTE,
    SPAN_DAY = 24 * SPAN_HOUR,
    SPAN_MONTH = 30 * SPAN_DAY,
    SPAN_COUNT = 4,
};

extern const int64_t spans[SPAN_COUNT]; /* the shortest first */

static inline int64_t span_floor(int64_t time, int64_t span)
{
    return time - time % span;
}

static inline int64_t span_ceiling(int64_t time, int64_t span)
{
    return span_floor(time + span - 1, span);
}

/* How far back totals by the minute go: those with names, or those of all traffic. */
static inline int64_t span_minutes_since(int64_t now, bool is_named)
{
    return span_floor(now - 2 * (int64_t)(is_named ? SPAN_HOUR : SPAN_DAY), SPAN_HOUR);
}

/* What began before its horizon has been deleted, at least in part. */
enum horizon {
    HORIZON_TOTALS,
    HORIZON_HOURS, /* of totals by the hour with names; at the start of a day */
    HORIZON_REQUESTS,
    HORIZON_COUNT,
};

int64_t horizon_get(struct sql *sql, enum horizon horizon);
void horizon_set(struct sql *sql, enum horizon horizon, int64_t time);

/* Which buckets there are of one table and dimension. */
struct grain {
    int64_t since;                      /* there are none before */
    int64_t hours_since, minutes_since; /* and none of these spans */
    int64_t longest;
    int64_t now;
};

/* The bucket boundary at or before `time`, and the one at or after it, within what there is. */
int64_t grain_floor(const struct grain *grain, int64_t time);
int64_t grain_ceiling(const struct grain *grain, int64_t time);

struct bucket {
    int64_t start, span;
};

/* Steps through the fewest buckets that cover a period between two boundaries. Begin with a bucket
 * of no span at the first. */
MUST_CHECK bool grain_next(const struct grain *grain, struct bucket *bucket, int64_t until);
