/* Squid's helper protocol: a program answers a line with a line. Answers are cached, and identical
 * questions that overlap are collapsed into one. Any thread may ask. */
#pragma once

#include "base/diag.h"
#include "net/address.h"
#include "net/helpers/helper_reply.h"
#include "net/helpers/helper_settings.h"
#include "net/loop.h"

#define HELPER_MAX_REPLY KB(32)
#define HELPER_MAX_HANDSHAKE_REPLY KB(128) /* it holds a token, and a user's groups */
#define HELPER_MAX_CACHED_BYTES MB(64)

/* A built-in helper, which runs on a thread where it may take its time. */
struct helper_function {
    bool (*is_ok)(void *state, struct str question);
    bool (*has_changed)(void *state); /* called every second; true empties the cache */
    void (*free)(void *state);

    /* In place of the first two, for one that waits for the network: writes the reply's line. */
    void (*answer)(void *state, struct str question, struct buf *reply);
};

/* Main thread. The first copies `settings`, and the second takes over `state` even if it fails. */
MUST_CHECK struct helper *helper_open(const struct helper_settings *settings, struct error *error);
MUST_CHECK struct helper *helper_open_function(const struct helper_settings *settings,
                                               const struct helper_function *function, void *state,
                                               struct error *error);

/* A retired helper still answers, but keeps no idle children. NULL is ignored. */
void helper_set_retired(struct helper *helper, bool is_retired);

/* Once no query is open. It does not wait, and NULL is ignored. */
void helper_close(struct helper *helper);

/* Main thread, once all helpers are closed for good. It may leave an abandoned blocking_call. */
void helper_stop_threads(void);

/* A built-in helper's thread counts as one process. Totals are since the helper was opened. */
struct helper_status {
    uint64_t running, busy; /* processes; one that is reserved is busy */
    uint64_t queued;        /* questions that no process has yet */
    uint64_t requests;      /* questions that have ended */
    uint64_t failures;      /* those that got no answer, or BH */
    uint64_t time;          /* that they took, with their wait, in microseconds */
    uint64_t cache_hits;
};

/* Any thread. */
struct helper_status helper_status(struct helper *helper);

enum helper_outcome {
    HELPER_WAITING,
    HELPER_ANSWERED,
    HELPER_BUSY, /* the queue is full, and no other asker has more of it */
    HELPER_LATE,
    HELPER_DEAD,
};

struct helper_question {
    struct str line;      /* without a line feed */
    struct str subject;   /* optional: a new answer that is kept displaces all others about this */
    struct address asker; /* the client, for fair queueing */
    bool skips_cache;

    /* With an ID from helper_new_id, it shares no other's answer. A process that answers it with TT
     * is reserved for a question that `resumes` with the same ID. If that process has been lost or
     * taken for another client, the answer is ERR. */
    uint64_t id;
    bool resumes;
};

uint64_t helper_new_id(void);

/* Frees any process that is reserved for `id`. Its query must have ended. */
void helper_end_reservation(struct helper *helper, uint64_t id);

/* One caller's part in a question. Zero it before its first use. */
struct helper_query {
    struct helper_queue *queue; /* from helper_ask until the outcome is taken */
    struct list link;
    struct task *task;
    enum helper_outcome outcome;
    struct helper_answer *answer;
};

/* Wakes `task` if helper_poll does not have the outcome at once. */
void helper_ask(struct helper *helper, struct helper_query *query,
                const struct helper_question *question, struct task *task);

/* Any outcome but HELPER_WAITING ends the query. The reply lives in `arena`. */
enum helper_outcome helper_poll(struct helper_query *query, struct arena *arena,
                                struct helper_reply *reply);
void helper_cancel(struct helper_query *query);

/* "the helper did not answer in time". */
const char *helper_describe(enum helper_outcome outcome);
