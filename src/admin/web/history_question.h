/* What the query string of a route under /history/ asks. */
#pragma once

#include "history/query.h"

struct history_question {
    struct period period; /* all of time, unless it says otherwise */

    /* Whom it is about: the last of site, client, user, class, rule and list that it names. */
    enum history_dimension dimension;
    struct str name;

    struct history_ranking ranking; /* its dimension is HISTORY_ALL unless `by` was given */
    struct history_search search;
    usec_t bounds[HISTORY_MAX_STEPS + 1];
    size_t bound_count;
    size_t limit;

    void *prepared; /* by the route, for itself */
};

/* Its texts go into `arena`. */
MUST_CHECK bool history_question_parse(struct history_question *question, struct str query,
                                       struct arena *arena, struct error *error);
