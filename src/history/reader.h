/* What the kinds of question in query.h share. */
#pragma once

#include "history/query.h"
#include "history/spans.h"

struct history_reader {
    struct history *history;
    struct arena *arena;
    const atomic_bool *cancelled;
    struct sql sql;
    uint64_t opening;  /* the writer's, when this was opened */
    usec_t run_since;  /* likewise */
    usec_t give_up_at; /* by the monotonic clock */
    struct history_coverage coverage;
    int64_t requests_since; /* older ones are expired, if not yet deleted */
    struct grain all_totals, named_totals, visits;
};

/* Zeroed memory in the reader's arena; or NULL, and the reader has failed. */
MUST_CHECK void *history_reader_array(struct history_reader *reader, size_t count,
                                      size_t item_size);

/* A copy in the arena. */
struct str history_reader_copy(struct history_reader *reader, struct str text);

/* OUTCOME_OTHER for a name that is no outcome's. */
enum outcome history_outcome_named(struct str name);
