/* The two parts of a request that a fetch can see: what was asked, which it may only read, and a
 * report, in which it says how that went. A fetch may outlive the client, and so may these. */
#pragma once

#include "proxy/server/worker.h"
#include "proxy/session.h"
#include "report/stopwatch.h"
#include "store/store.h"

/* How long a disk may keep a request or a download waiting before it is passed by. */
#define DISK_PATIENCE SECONDS(3)

enum login_way {
    LOGIN_TO_PROXY,  /* by Proxy-Authorization, after a 407 */
    LOGIN_TO_SITE,   /* on an accelerator port: by Authorization, after a 401 */
    LOGIN_INHERITED, /* it cannot be asked, and `facts.user` is that of its tunnel, if any */
};

/* What the body must be, by the request's URL or by an index that names it. */
struct expected_content {
    enum {
        EXPECTED_NOTHING,
        EXPECTED_BY_URL,   /* or by the redirect that answers it */
        EXPECTED_BY_INDEX, /* which may be out of date */
    } source;
    struct sha256 digest;
    uint64_t length;    /* or OBJECT_LENGTH_UNKNOWN */
    bool is_doubted;    /* a body that fails it is not kept, but neither is it cut */
    bool has_no_holder; /* no other key was found to hold such a body */
};

struct request_info {
    struct client_session *session;
    struct worker *worker;
    struct store *store;
    struct worker_config *worker_config;
    const struct config *config;
    const struct timeouts *timeouts; /* these outlast `config`: see reconfigure_transfers */
    struct request_trace *trace;     /* NULL unless the proxy itself has made the request */
    bool is_dry_run;                 /* it is only being explained: see request_trace.h */
    bool is_restarted;               /* it stands for another request: see downloads/restart.h */

    /* What was asked. */
    struct http_head head;
    struct http_url url;
    struct http_cache_control directives;
    struct facts facts;
    struct str host_field;        /* for the origin */
    struct str credentials;       /* its Proxy-Authorization, if there are peers */
    struct str server_name;       /* from its ClientHello */
    struct str tls_action;        /* "bump", "splice" or "terminate"; empty without tls.rules */
    const struct port *site_port; /* the accelerator port that it came to, or NULL */
    const struct registry_access *registry; /* NULL unless a registry port asks */
    bool is_follow_up;                      /* it is not the first in its bumped tunnel */

    struct str icap_shared; /* the value of icap.shared_field that REQMOD has given it */

    /* Who asked. By X-Forwarded-For, these and `facts.client` may differ from the session's. */
    struct address logged_client, pool_client, spoofed_client;
    enum login_way login_way;

    /* Where it may go. */
    struct address original_dst; /* see request_original_dst */
    struct str original_host;
    struct host_lookup *host_lookups; /* see host_lookup.h */
    bool access_needs_server;         /* the access rules have yet to see the server's address */
    struct request_trials *trials;    /* NULL without trial rules: see acl/trials.h */
    bool is_unverified; /* its server may not be its host, so the cache must keep out of it */
    bool is_unlisted;   /* a steered port serves it by its path alone, so it may lead no further */
    bool is_confined;   /* whatever the rules say, it may reach no address_is_near */

    /* How the cache knows it. */
    bool may_cache;
    struct str store_id; /* stands in for the URL in the key, unless it is empty */
    struct key key;
    struct expected_content expected;
    const struct http_head *variant_head; /* see request_selecting */
    bool disk_was_slow;                   /* so what the disk holds for this key is unknown */
};

/* A class is settled by whoever first knows enough: see shares/classify.h. */
struct class_choice {
    const struct traffic_class *class; /* NULL until then, or if there are none */
    struct str name;
    uint8_t id;
};

struct fetch_report {
    struct list fetches; /* all that the request has begun, and that have not ended */
    bool is_closed;      /* the request has been logged */
    struct class_choice class;

    /* The last server or peer. */
    bool has_server;
    struct address server;
    enum hierarchy hierarchy;
    struct str peer_name;
    struct contact contact;
    struct address tried; /* whether or not it answered; zeroed until one is dialled */
    unsigned attempts;
    struct stopwatch stopwatch;

    struct str not_stored;          /* why the response was not cached, if it was not */
    struct what_if_lookup *refused; /* see sample_note_refusal; may be NULL */
    struct str trailers;            /* of a stored response, for this client alone */
    bool gaps_are_private;          /* what the origin sends may not be added to a stored body */
    bool gap_was_refused;           /* so its link may allow no range but the client's */
    bool has_bare_end;              /* its body went to the store up to a FLOW_BARE_END, */
    uint64_t bare_end_at;           /* with this many bytes */
    bool origin_timed_out;          /* while it was sending a body to the store */
    const char *body_error;         /* what was wrong with such a body, or NULL */
    uint16_t link_status;           /* of a link that was asked and given up; 502 if it had none */
    struct redirect_chain *chain; /* NULL unless redirects were followed: see downloads/follow.h */
    struct arena *arena;          /* the request's, for what a fetch leaves here */
};

/* These count the whole request, so its report lasts as long. */
const struct request_info *request_hold(const struct request_info *info);
void request_release(const struct request_info *info);

static inline struct config_generation *request_generation(const struct request_info *request)
{
    return request->worker_config->generation;
}

static inline void request_count(const struct request_info *request, enum counter counter,
                                 int64_t amount)
{
    if (!request->is_dry_run)
        counters_add(&request->worker->counters, counter, amount);
}

/* The server that the client chose, and so the only one that the request may go to directly; or
 * NULL. Rewriting its URL lifts that. */
static inline const struct address *request_original_dst(const struct request_info *request)
{
    bool holds = request->original_dst.port && request->original_dst.port == request->url.port &&
                 str_equal(request->original_host, request->url.host);
    return holds ? &request->original_dst : NULL;
}

/* The request's fields as the header rules would leave them. Variants are told apart by these,
 * since these are what an origin chooses by. */
static inline const struct http_head *request_selecting(const struct request_info *request)
{
    return request->variant_head ? request->variant_head : &request->head;
}

static inline bool request_is_for_web(const struct request_info *request)
{
    struct str scheme = request->url.scheme;
    return str_equal(scheme, STR("http")) || str_equal(scheme, STR("https"));
}

/* The facts of a request that this stored response answers. */
static inline struct facts stored_facts(const struct facts *facts, const struct object *object)
{
    return facts_with_response(
        facts, &object->meta.server, object->content_type,
        (struct response_facts){object->meta.status, {.lines = object->meta.head}});
}

/* The time at which to judge the object's freshness. */
static inline usec_t stored_now(const struct object *object)
{
    return description_now(&object->meta, loop_wall_time(), loop_now());
}
