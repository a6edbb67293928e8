/* Has the proxy make a dry run of one client's request for one URL, and puts its trace into words.
 */
#pragma once

#include "admin/commands/target.h"
#include "proxy/front/internal.h"

#define INQUIRY_TIME SECONDS(10)
#define INQUIRY_MAX_BODY MB(64)
#define EXPLAIN_LABEL "%-9s"

/* All that it points to is in the session's arena or in `run.generation`. */
struct inquiry {
    struct target target;
    struct internal_request run;

    struct listing *copies;
    size_t copy_count;

    enum {
        STORABLE_UNKNOWN,
        STORABLE_YES,
        STORABLE_NO,
    } storable;
    struct buf reason; /* empty if a copy is stored and may be used */
    struct buf cause;  /* the header, limit or rule behind the reason; may be empty */
};

/* `inquiry` starts zeroed, but for its target and any `run.trace.user`. The origin is asked only if
 * `may_ask` and nothing is stored. False, with an error, if it was cut short. Either way, release
 * `run.generation`. */
MUST_CHECK bool inquiry_make(struct session *session, struct inquiry *inquiry, bool may_ask);
