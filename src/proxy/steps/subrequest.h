/* A subrequest, as in nginx: a GET or HEAD that a step makes for its own use. It passes the access
 * rules as its parent's client, and runs on its parent's task. It is neither logged nor counted. */
#pragma once

#include "proxy/request.h"

/* A zeroed one is not under way. */
struct subrequest {
    struct request *request;
    struct request *parent; /* NULL if it runs apart */
    struct stream stream;
    struct deadline deadline;
    size_t most;

    /* The outcome, in the parent's arena. */
    struct http_error error; /* if it ended in an error page */
    unsigned status;
    struct str fields;    /* whole lines */
    uint64_t length;      /* as its head states it, or LENGTH_UNKNOWN */
    bool is_redirected;   /* this is a link's response */
    unsigned link_status; /* if it is a redirect: see struct fetch_report */
    struct buf body;
    bool is_whole, is_too_large;
};

/* `fields` are whole lines. It gives up at a body of more than `most` bytes. The caller may set up
 * `request` further before the first run. False leaves `error`. */
MUST_CHECK bool subrequest_start(struct subrequest *sub, struct request *parent, struct str method,
                                 struct str url, struct str fields, size_t most);

/* Likewise for one that may outlive its parent, with a task and an arena in place of the parent's.
 */
MUST_CHECK bool subrequest_start_apart(struct subrequest *sub, const struct request_info *parent,
                                       struct task *task, struct arena *arena, struct str method,
                                       struct str url, struct str fields, size_t most);

/* False if it must wait: the parent's task will then run. */
MUST_CHECK bool subrequest_run(struct subrequest *sub);

/* Cuts it short unless it is done. The outcome stays. Call before the parent's arena goes. */
void subrequest_end(struct subrequest *sub);
