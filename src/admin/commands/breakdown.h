/* The history's sums for a period, broken down by name, by outcome or by time. Totals answer where
 * they can. What they do not record, such as one user's rules, is counted from single requests. */
#pragma once

#include "admin/commands/search_terms.h"

enum {
    BREAKDOWN_MAX_NAMES = 250000 /* the rest are HISTORY_OTHERS */
};

enum breakdown_kind {
    BREAKDOWN_BY_NAME, /* HISTORY_ALL gives one row, or none if there was no request */
    BREAKDOWN_BY_OUTCOME,
    BREAKDOWN_BY_HOUR,
    BREAKDOWN_BY_DAY,
};

struct breakdown_question {
    enum breakdown_kind kind;
    enum history_dimension dimension; /* if by name */
    enum history_order order;         /* unless by time */
    struct history_search terms;      /* its limit is on rows; of times, the latest are kept */
};

struct breakdown_row {
    struct str name;
    struct history_sum sum;
    struct period period; /* these two only if by time */
    usec_t downtime;
};

struct breakdown {
    struct breakdown_row *rows;
    size_t count;
    size_t unlimited_count;
    struct history_sum all; /* of the rows without the limit */
    bool knows_failures;    /* else the sums' `failures` mean nothing */

    struct period covered; /* widened to the totals' grain, and cut to what is kept; may be empty */
    usec_t kept_since;
    bool lacks_older; /* it rests on single requests, and the period's totals go back further */
    uint64_t dropped; /* at most this many requests are missing, for the same reason */
};

/* The grain of one name's sites, clients or users. */
static inline struct period breakdown_whole_hours(struct period period)
{
    if (period.since == period.until)
        return period;
    return (struct period){period.since / HOURS(1) * HOURS(1), ROUND_UP(period.until, HOURS(1))};
}

/* The answer lives in the session's arena. */
MUST_CHECK bool breakdown_ask(struct session *session, const struct breakdown_question *question,
                              struct breakdown *answer);
