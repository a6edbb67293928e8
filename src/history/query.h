/* Questions to the history. All of these wait for the disk, so a loop asks through job.h.
 *
 * A reader sees the database as it was when it was opened, with every request that had ended by
 * then unless the writer is held up. Answers live in its arena. Once a question has failed, all
 * answers are empty, so a caller looks for failure once, in history_reader_close. */
#pragma once

#include "history/history.h"
#include "report/traffic.h"

#define HISTORY_READ_TIME SECONDS(10) /* for all the questions of one reader */

enum {
    HISTORY_MAX_STEPS = 400,
    HISTORY_MAX_REQUESTS = 1000, /* in one answer */
};

struct history_reader;

/* NULL, with the cause, if the history is off or cannot be read. A thread that another may have to
 * join passes `cancelled`: its waits and questions end when that is set, and it stays off a disk
 * that hangs. Others pass NULL. */
MUST_CHECK struct history_reader *history_reader_open(struct history *history, struct arena *arena,
                                                      const atomic_bool *cancelled,
                                                      struct error *error);
MUST_CHECK bool history_reader_close(struct history_reader *reader, struct error *error);

/* By the wall clock, from `since` up to but not including `until`. */
struct period {
    usec_t since, until;
};

struct history_coverage {
    usec_t now;
    usec_t totals_since, requests_since; /* nothing older is kept */
};

struct history_coverage history_coverage(const struct history_reader *reader);

/* Totals are by the hour (of UTC), and by the minute for the last two hours; those of HISTORY_ALL
 * for two days. Questions about totals widen their period to that grain, as this does. */
struct period history_widen(const struct history_reader *reader, enum history_dimension dimension,
                            struct period period);

/* Totals. A request counts when it ends, as in the access log. */

struct history_sum {
    struct traffic traffic;
    uint64_t failures; /* requests that ended in an error, other than a refusal */
    uint64_t dropped;  /* requests that overload kept out of the single ones */

    /* Requests for a login are under OUTCOME_OTHER, where the counters have them as denied. Only a
     * series of HISTORY_ALL says how many there are. */
    uint64_t challenges, challenge_bytes;
};

void history_sum_add(struct history_sum *sum, const struct history_sum *more);

enum history_order {
    HISTORY_BY_BYTES,
    HISTORY_BY_REQUESTS,
    HISTORY_BY_SAVED,
    HISTORY_BY_FAILURES,
};

uint64_t history_sum_weight(const struct history_sum *sum, enum history_order order);

struct history_ranking {
    enum history_dimension dimension;
    struct period period;
    enum history_order order;
    unsigned outcomes;   /* a bit for each that counts; 0 for all */
    struct str contains; /* only names with this in them, in any letter case */
    size_t limit;
    bool only_top; /* `names` and `all` may then leave out names beyond the limit, which is quicker
                    */
};

struct history_rank {
    struct str name;
    struct history_sum sum;
};

struct history_ranks {
    struct history_rank *items; /* the greatest first */
    size_t count;
    size_t names;           /* how many there are without the limit */
    struct history_sum all; /* of those */
};

struct history_ranks history_rank(struct history_reader *reader,
                                  const struct history_ranking *ranking);

/* The same among the requests of one site, client or user, by another of those three: a user's
 * sites, or a site's clients. This goes back only as far as single requests do, by the hour, and
 * lacks those that were dropped. */
struct history_ranks history_rank_within(struct history_reader *reader,
                                         enum history_dimension dimension, struct str name,
                                         const struct history_ranking *ranking);

/* One name's sums between each of `steps` + 1 rising bounds and the next. Each bound is moved back
 * to the totals' grain, and the last forward. */
struct history_sum *history_series(struct history_reader *reader, enum history_dimension dimension,
                                   struct str name, const usec_t *bounds, size_t steps);

/* When a daemon was keeping the history, oldest first, joined where they touch. The rest is
 * downtime. After a kill, one may end up to a minute early. */
struct history_runs {
    struct period *items;
    size_t count;
};

struct history_runs history_runs(struct history_reader *reader, struct period period);

/* What crossed the uplink, by site and by the reason for not storing it. */
struct history_cost {
    struct str site;
    enum outcome outcome;  /* a miss or a tunnel */
    struct str not_stored; /* empty for a tunnel, and for a miss that was stored */
    uint64_t requests, bytes;
};

struct history_costs {
    struct history_cost *items; /* the most bytes first */
    size_t count;
};

/* Of one site, or of all if `site` is empty. */
struct history_costs history_costs(struct history_reader *reader, struct str site,
                                   struct period period, size_t limit);

/* Single requests. A text is empty if it does not apply, or if the access log may not show it. */

struct history_request {
    usec_t finished; /* no two have the same, so it is the request's ID too */
    usec_t elapsed;
    enum outcome outcome;
    bool has_failed; /* as history_sum counts failures */
    unsigned status;
    uint64_t bytes_sent, bytes_received;
    struct str result; /* "TCP_MISS_ABORTED" */
    struct str client, user, site, method, url, class_name, media_type;
    struct str rule, list, entry, not_stored, error, cause, reference;
    struct str server, peer, tls_action; /* the server is the last that was tried, with its port */
    struct timings timings;
};

/* A request must match all that is not empty or 0. Names are matched whole. */
struct history_search {
    struct period period;
    struct str site, client, user, reference;
    struct str rule, list; /* these find refused requests only */
    bool has_outcome, only_failures;
    enum outcome outcome;
    size_t limit;
};

struct history_requests {
    struct history_request *items; /* the newest first */
    size_t count;
    /* The `until` with which to go on, or 0 at the end. A search whose terms are each common and
     * seldom meet stops early, so as to stay quick. */
    usec_t more;
};

struct history_requests history_search(struct history_reader *reader,
                                       const struct history_search *search);
