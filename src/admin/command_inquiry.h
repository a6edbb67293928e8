/* Finds out what the proxy does with one client's request for one URL, and why. */
#pragma once

#include "admin/command_probe.h"

/* All that it points to is in the session's arena or its configuration. */
struct inquiry {
    struct target target; /* for https://, its facts are those of the CONNECT */

    bool allowed;
    const struct rule *access_rule; /* NULL if none matches */
    bool access_saw_server;

    const struct address *server; /* NULL if it is not known */
    struct str content_type;
    const char *class_name; /* NULL if there are no classes, or too little is known */

    struct listing *copies;
    size_t copy_count;

    enum {
        STORABLE_UNKNOWN,
        STORABLE_YES,
        STORABLE_NO,
    } storable;
    struct buf reason; /* empty if a copy is stored and may be used */
    struct buf cause;  /* the header, limit or rule behind the reason; may be empty */
    struct probe probe;
};

/* `inquiry` starts zeroed, but for its target. The origin is asked only if `may_ask`, nothing else
 * gives the answer, and the client may reach it. False, with an error, if it was cut short. */
MUST_CHECK bool inquiry_make(struct session *session, struct inquiry *inquiry, bool may_ask);
