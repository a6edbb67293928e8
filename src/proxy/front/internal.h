/* A GET that the proxy makes of itself, for `explain`, `fetch` and subscribed lists. It is a client
 * like any other, with a transport of its own, and goes through the same steps. Its body is counted
 * and dropped, unless it is a list. */
#pragma once

#include "proxy/request_trace.h"

/* Its owner's thread may touch only the two atomics from internal_start until internal_finish. */
struct internal_request {
    /* Its owner sets these, with `trace.arena`, `trace.may_ask` and `trace.user`. */
    struct http_url url;
    struct address client, local; /* the second is the port that it is taken to arrive on */
    bool is_dry_run;              /* then an https:// URL goes by CONNECT, as a browser's would */
    uint64_t most;                /* a dry run or a list reads no more than this */
    int done_fd;                  /* an eventfd, written when it is done */

    /* For a subscribed list, which passes by the cache and the rules for clients. */
    struct {
        struct buf *body;  /* gets that of a 200; NULL for any other request */
        struct str fields; /* more whole lines to send */
        bool is_confined;  /* see struct request_info */

        /* Its outcome. */
        struct str response_fields;
        bool ends_at_close;  /* nothing but the end of its connection delimits the body */
        bool server_is_near; /* it came directly from an address_is_near */
    } list;

    atomic_bool is_done;
    _Atomic uint64_t body_size;

    /* The outcome. */
    struct request_trace trace;
    struct config_generation *generation; /* held for the trace's sake; its owner releases it */
    unsigned status;                      /* 0 if no response was begun */
    struct str reason, location;
    uint64_t length; /* that the head stated, or LENGTH_UNKNOWN */
    bool is_whole;   /* the body was read to its end */
    bool timed_out;
    bool was_cut;      /* before its steps were done, */
    enum phase cut_in; /* during this; PHASE_COUNT for none */

    struct worker *worker;
    struct internal_client *running;
};

/* Neither is for a worker to call. The second cuts the request short unless it is done. */
void internal_start(struct internal_request *request, struct worker *worker);
void internal_finish(struct internal_request *request);
