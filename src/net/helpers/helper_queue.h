/* A helper's open questions and its cache of answers, shared by the threads that ask and the one
 * that answers. Private to the helper_*.c files. */
#pragma once

#include "base/lru.h"
#include "net/helpers/fair_queue.h"
#include "net/helpers/helper.h"

#include <pthread.h>

/*           ask               take             settle
 *   new ─────────▶ waiting ─────────▶ taken ─────────▶ closed: cached, or freed
 *                     ▲ │  ◀─────────                   ▲ │
 *                     │ │   put_back                    │ │
 *                     │ └── overdue, or one too many ───┘ │
 *                     └──── asked again when it is stale ─┘
 *
 * Waiting and taken questions are "open". Any thread may close one that is waiting, but only the
 * helper's thread one that is taken. */
struct question {
    /* By a digest of the line, which may hold a password. Pinned unless it has an answer. */
    struct lru_entry entry;

    struct helper_answer *answer; /* NULL unless one is cached */
    usec_t renew_at, expires;

    struct buf line; /* empty unless it is open */
    struct list open_link, queries;
    usec_t due;
    struct fair_item item;
    struct question **holder; /* where its channel points to it; cleared when it closes */
    bool was_retried;
    uint64_t id; /* see helper_question */
};

struct helper_queue {
    struct helper_settings settings;
    struct task *answerer;
    uint8_t salt[16];

    pthread_mutex_t lock; /* for what follows, and for questions and queries */
    struct lru questions;
    struct list open; /* oldest first */
    struct fair_queue waiting;
    struct list resumed; /* these wait only for their own process, by their item's link */
    uint64_t open_count, cached_bytes;
    struct helper_status status; /* but for `queued` */
};

void helper_queue_init(struct helper_queue *queue, const struct helper_settings *settings,
                       struct task *answerer);

/* For the threads that ask. helper_poll and helper_cancel are here too. */
void helper_queue_ask(struct helper_query *query, const struct helper_question *asked);

struct helper_status helper_queue_status(struct helper_queue *queue);

/* The rest are for the helper's thread. */

void helper_queue_note_processes(struct helper_queue *queue, uint64_t running, uint64_t busy);

bool helper_queue_has_waiting(struct helper_queue *queue);

/* The next question that waits, or NULL. */
struct question *helper_queue_take(struct helper_queue *queue);
void helper_queue_put_back(struct helper_queue *queue, struct question *question);
struct question *helper_queue_take_resumed(struct helper_queue *queue);

/* Whether any query still waits for it. */
bool helper_queue_is_wanted(struct helper_queue *queue, const struct question *question);

/* Ends an open question, and may free it. `reply` is for HELPER_ANSWERED. */
void helper_queue_settle(struct helper_queue *queue, struct question *question,
                         enum helper_outcome outcome, struct str reply);

/* Settles what is overdue. Returns when the next question is due, or 0. */
usec_t helper_queue_expire(struct helper_queue *queue);

void helper_queue_forget_answers(struct helper_queue *queue);
void helper_queue_free(struct helper_queue *queue);
