/* One request, from its head to its line in the log. It belongs to its worker. */
#pragma once

#include "proxy/indexes/index_waiter.h"
#include "proxy/pages/http_error.h"
#include "proxy/request_info.h"
#include "proxy/sources/limit.h"
#include "wire/bytes_source.h"
#include "wire/pump.h"

/* The search for an answer: see steps/lookup.c. */
struct cache_search {
    bool must_fetch;      /* what is stored has been tried, and failed */
    bool is_hedged;       /* it asks for itself because another's fetch is slow */
    unsigned waits;       /* for other requests' fetches */
    usec_t waits_end;     /* see request_patience_left */
    unsigned invalidated; /* how many of the URLs that its response outdates */
    step_fn *agreed;      /* see consent_ask */

    usec_t asked_at, gives_up_at; /* on its origin, or 0: see downloads/stand_in.h */
    enum {
        IF_COPY_STANDS_IN,
        WITH_CONNECTING,
        WITH_ANSWER,
    } impatience;

    struct link_search *links;        /* see steps/links.c */
    const struct description *holder; /* of a body that is served through a link; or NULL */
    struct load *load;
    struct waiter waiter;
    struct index_waiter index;
};

/* What came of it, as Cache-Status will say (RFC 9211). */
struct cache_status {
    const char *forward; /* why the origin was asked; NULL if it was not */
    unsigned forward_status;
    bool hit, stored, collapsed;
    bool is_reload;    /* the client has refused what may be stored */
    bool shares_fetch; /* a hit on a body that is crossing the uplink now */
    bool has_age;      /* then `verdict` gives Age and ttl */
    struct http_verdict verdict;
    const char *stale_cause; /* see stand_in_mark; NULL if the origin has not failed */
};

/* The response on its way out: see respond.h. */
struct response {
    const struct responder *responder;
    unsigned status;
    uint64_t whole_size;
    bool has_begun; /* its head is queued, and nothing else can be sent instead */
    bool is_last;   /* on its connection */
    struct pump pump;
    struct limit_source limit;
    struct slice_source *slice; /* of a body that is passed on; or NULL */
    struct bytes_source own_body;
    struct str own_type;
    struct str squid_error;  /* the value of X-Squid-Error, for an error page */
    struct str own_fields;   /* whole lines, for this client alone */
    struct str newer_fields; /* likewise, in place of those with the same names */
};

/* Which party ended a transfer before its time, and how. */
enum breakage {
    BREAKAGE_UNKNOWN,
    BREAKAGE_CLIENT_LEFT,
    BREAKAGE_CLIENT_STALLED,
    BREAKAGE_CLIENT_SILENT,
    BREAKAGE_CLIENT_TLS,
    BREAKAGE_UPLOAD,
    BREAKAGE_UPLOAD_TOO_LARGE,
    BREAKAGE_SERVER_CUT,
    BREAKAGE_SERVER_SILENT,
    BREAKAGE_WRONG_DIGEST,
    BREAKAGE_REPLY_TOO_LARGE,
    BREAKAGE_STORED_LOST,
    BREAKAGE_TUNNEL_IDLE,
    BREAKAGE_ADMINISTRATOR,
};

/* What the steps have noted for the record: see why.h. */
struct why_notes {
    const struct rule *allowed_by;    /* NULL until the access rules have let it pass */
    const struct record_why *refusal; /* the last, which may have been of one address only */
    bool is_diverted;                 /* by that refusal, though its result will not say so */
    enum breakage breakage;
    const char *detail; /* of that: a static phrase, or NULL */
};

struct request {
    struct request_info info;
    struct fetch_report report;
    unsigned references; /* its transport's, and one for each fetch */
    struct arena arena;

    /* Its transport sets these. The steps run on the stream's task. */
    struct stream *stream; /* NULL once it is logged */
    struct deadline *deadline;
    step_fn *step;
    usec_t began;

    bool is_understood;              /* otherwise its connection cannot be trusted with another */
    bool is_for_proxy;               /* for one of its own pages */
    bool is_subrequest;              /* see steps/subrequest.h */
    bool is_mute;                    /* its client has gone on to TLS, and can be told nothing */
    struct acl_lookups *acl_lookups; /* NULL unless a rule had to wait or to ask */
    struct inspection *inspection;   /* NULL unless it is a tunnel under tls.rules */
    struct registry_pull *pull;      /* NULL unless it came to a registry port */
    struct adapting *adapting;       /* NULL unless there are ICAP services */
    struct stream *adapted;          /* NULL unless its body has been through REQMOD */
    struct history_job *history_job; /* NULL unless it is for a route that reads the history */
    struct tunnel *tunnel;           /* NULL until one is open */

    const struct mirror_form *mirror_form; /* NULL unless its path has named a mirror */

    struct cache_search search;
    struct cache_status cache;
    struct reader reader;       /* of a stored response, */
    struct stored_body *stored; /* and what is being sent of it */
    struct holdback *holdback;  /* of its bytes, or NULL */
    struct fetch *fetch;        /* the one that its steps drive, or NULL */
    struct limit_source upload_limit;
    struct http_error error;
    struct response response;

    /* The steps note here how it went, and never go by it. log.c fills in the rest. */
    struct record record;
    struct why_notes why;
};

/* Its transport must then give it a head, and set the members above. NULL if memory is short. */
MUST_CHECK struct request *request_new(struct client_session *session,
                                       struct worker_config *worker_config);

static inline struct task *request_task(const struct request *request)
{
    return request->stream->task;
}

/* Has the `body` that is to be sent on, and its `stated_length`. */
static inline struct stream *request_upload(const struct request *request)
{
    return request->adapted ? request->adapted : request->stream;
}

static inline enum step request_go(struct request *request, step_fn *step)
{
    request->step = step;
    deadline_clear(request->deadline);
    return STEP_AGAIN;
}

static inline void request_find_key(struct request *request)
{
    struct request_info *info = &request->info;
    info->key = key_from(info->store_id.len
                             ? info->store_id
                             : config_cache_key(info->config, &info->facts, &request->arena));
}

/* Hands over its fetch, to be freed or detached. */
static inline struct fetch *request_take_fetch(struct request *request)
{
    struct fetch *fetch = request->fetch;
    request->fetch = NULL;
    return fetch;
}
