/* Gets a stream on which a request can be sent: plans its route, and for each hop in turn connects
 * to it, has it open a tunnel and sets up TLS, as far as each is needed.
 *
 *   NEW > RESOLVING > DIALING > SECURING_PEER > LOGGING_IN > TUNNELLING > SECURING_ORIGIN > READY
 *    ^         |  a pooled connection -------------^
 *    +---------+---------- any failure, if there is another hop
 */
#pragma once

#include "net/dial.h"
#include "net/names/resolver.h"
#include "proxy/pages/http_error.h"
#include "proxy/request_info.h"
#include "proxy/upstream/hop_list.h"
#include "wire/http1.h"

/* Its owner sets the first group of members, and zeroes the rest. */
struct upstream {
    const struct request_info *request;
    struct fetch_report *report;
    struct arena *arena;
    struct deadline *deadline; /* whose task gets its events */
    struct http_error *error;
    bool is_logged;       /* its server is the one that the request's log line names */
    bool is_timed;        /* and so are its times */
    bool takes_http_0_9;  /* from a new connection to an origin */
    bool is_nonretriable; /* the request cannot be sent again, if a pooled connection fails it */
    bool avoid_pool;
    bool needs_http1;
    bool has_long_upload; /* or one of unknown length */
    bool needs_own_conn;  /* its streams were refused on shared ones */

    struct route *route; /* NULL if there is only the direct way */
    struct hop hop;
    enum {
        UPSTREAM_NEW,
        UPSTREAM_RESOLVING,
        UPSTREAM_DIALING,
        UPSTREAM_SECURING_PEER,
        UPSTREAM_LOGGING_IN,
        UPSTREAM_TUNNELLING,
        UPSTREAM_SECURING_ORIGIN,
        UPSTREAM_READY,
    } state;
    bool awaits_addresses;
    cert_errors forgiven; /* in the origin's certificate */
    bool is_securing;
    struct lookup lookup;
    struct address_set allowed;
    struct str denied_by; /* the last ACL of the rule that refused an address */
    struct dial dial;
    struct negotiation *negotiation;
    struct str login;          /* whole lines for the peer */
    struct str purpose;        /* in the pool; it ends with the client's number */
    struct str pinned_purpose; /* in its place where a login passes to a parent, or empty */
    bool may_multiplex;
    usec_t waited_since; /* for another request's connection, or 0 */
    struct conn *conn;   /* only borrowed if it carries HTTP/2 */
    struct http1 http1;
    struct http2_claim http2;

    /* Once it is ready. */
    struct stream *stream;
    struct address origin; /* the server's, as the rules saw it; a parent's is in `conn` */
    bool to_proxy;         /* the request goes to a proxy, which needs the whole URL */
    const char *doubt;     /* why other clients would have refused its certificate, or NULL */
    bool must_not_store;
    bool reused;
    uint64_t owner; /* the client that the connection is logged in as (NTLM), or 0 */
};

/* The first part of upstream_connect: finds the hops to try. */
enum io upstream_plan(struct upstream *upstream);

/* IO_DONE sets `stream`, and IO_FAILED `*error`. */
enum io upstream_connect(struct upstream *upstream);

/* Reports which server was used, and how it was chosen. */
void upstream_note(const struct upstream *upstream);

static inline void upstream_time(const struct upstream *upstream, enum phase phase)
{
    if (upstream->is_timed)
        stopwatch_start(&upstream->report->stopwatch, phase, loop_now());
}

static inline void upstream_stop_timing(const struct upstream *upstream)
{
    if (upstream->is_timed)
        stopwatch_stop(&upstream->report->stopwatch, loop_now());
}

/* Whether another hop might give a better answer than one with this status. */
bool upstream_may_do_better(const struct upstream *upstream, unsigned status);

/* Call while the hop owes an answer. Whether it is a peer that will give none, and there is a
 * better hop. */
bool upstream_is_lost(struct upstream *upstream);

/* The hop has closed a new connection with no answer, for which a site may be to blame. */
void upstream_doubt(const struct upstream *upstream);

/* Pools the connection or closes it. The next upstream_connect tries the same hop, unless
 * upstream_skip_hop is called first, for which there must be another. */
void upstream_end(struct upstream *upstream);
bool upstream_has_other_hop(const struct upstream *upstream);
void upstream_skip_hop(struct upstream *upstream);

/* For a connection that will not be replaced: lets go of what it borrows from the configuration. */
void upstream_forget_route(struct upstream *upstream);

/* After upstream_end: the next upstream_connect is for `request`, and plans its route anew. */
void upstream_aim(struct upstream *upstream, const struct request_info *request);

/* Whether the proxy itself speaks TLS with the origin. */
static inline bool upstream_secures_origin(const struct upstream *upstream)
{
    const struct peer *peer = upstream->hop.peer;
    return str_equal(upstream->request->url.scheme, STR("https")) &&
           (!peer || peer->type != PEER_ORIGIN);
}

/* Whether a scheme in Authorization or WWW-Authenticate logs in the connection, not the request. */
static inline bool upstream_is_session_scheme(struct str credentials)
{
    struct str scheme = str_cut_word(&credentials);
    return str_equal_nocase(scheme, STR("NTLM")) || str_equal_nocase(scheme, STR("Negotiate"));
}
