/* The decisions that the steps have made for one request, for `explain` and `fetch`.
 *
 * A dry run goes through the same steps as any request, but stores, removes, counts and logs
 * nothing. It waits for no other request, takes no parent's turn, asks the origin only directly
 * and on a connection of its own, and sends nothing through a tunnel. */
#pragma once

#include "http/storable.h"
#include "proxy/request.h"
#include "proxy/tls/tls_steps.h"
#include "proxy/upstream/hop_list.h"
#include "rules/trial.h"

/* Its rules and peers are those of the request's configuration. Text is copied into `arena`. */
struct request_trace {
    struct arena *arena;
    bool is_incomplete; /* memory was short */
    bool may_ask;    /* the origin, in a dry run; a step clears it once that would tell nothing */
    struct str user; /* who a dry run is taken to log in as, with no password; or empty */

    struct str method; /* of the last request: the CONNECT, or the one inside if it was bumped */
    struct str url, key;
    struct str index; /* that gave the digest, if one did */

    struct {
        const struct rule *rule; /* NULL if none matched */
        bool allows;
        bool wants_login;
        bool lacks_groups; /* of `user`, who has not logged in lately */
        const char *list;  /* the key that refused it, if that is not `access` */
        bool saw_server;
    } access;
    struct address server; /* that the rules saw or the response came from; or zeroed */

    struct {
        bool is_decided;
        bool shows_block_page; /* to a client whose CONNECT is refused */
        struct tls_ruling ruling;
        const char *exception; /* why the rules were overruled, or NULL */
    } tls;

    struct str icap[ICAP_OPTIONS]; /* the services of each method that get it */

    struct {
        bool is_planned;
        struct allowed_hops allowed;
        struct hop_list hops;
        struct peer_set asked; /* by ICP */
    } route;

    struct {
        bool has_copy;           /* that the request selects */
        bool has_response;       /* from the origin, in a dry run */
        const char *refusal;     /* why it is not stored, or not reused; or NULL */
        const struct rule *rule; /* behind that, or NULL */
        enum http_storable storable;
        const char *verify_error; /* in a certificate that was forgiven */
        struct http_verdict life; /* of a response that may be stored */
        unsigned status;
        struct str reason, fields;
        struct expected_content expected;
        struct str holder; /* another key that has the expected body */
    } cache;

    struct trials trials;

    /* How it ended. */
    struct cache_status status;
    struct str not_stored, class_name;
    struct str notes; /* "key: value, key: value" */
    struct http_error error;

    /* Of a dry run, as its record would say. */
    struct record_why why; /* without its rule and `server_tried` */
    struct address tried;
    struct timings timings;
};

static inline struct str trace_keep(struct request_trace *trace, struct str text)
{
    if (text.len && !arena_keep(trace->arena, &text))
        trace->is_incomplete = true;
    return trace->is_incomplete ? STR("") : text;
}

/* Each of these does nothing for a request without a trace. */

/* Of a host's addresses, one that is allowed speaks for all. `server` may be NULL. */
static inline void trace_access(const struct request_info *request, const struct rule *rule,
                                bool allows, const struct address *server)
{
    struct request_trace *trace = request->trace;
    if (!trace || (server && trace->access.saw_server && trace->access.allows))
        return;
    trace->access.rule = rule;
    trace->access.allows = allows;
    trace->access.saw_server = server != NULL;
    if (server)
        trace->server = *server;
}

/* For a new walk through the access rules. */
static inline void trace_access_anew(const struct request_info *request, const struct rule *rule,
                                     bool allows, const struct address *server)
{
    trace_access(request, rule, allows, NULL);
    trace_access(request, rule, allows, server);
}

static inline void trace_refusal(const struct request_info *request, const char *list,
                                 const struct rule *rule)
{
    trace_access(request, rule, false, NULL);
    if (request->trace)
        request->trace->access.list = list;
}

static inline void trace_tls(const struct request_info *request, struct tls_ruling ruling,
                             const char *exception)
{
    if (!request->trace)
        return;
    request->trace->tls.is_decided = true;
    request->trace->tls.ruling = ruling;
    request->trace->tls.exception = exception;
}

/* `rule` may be NULL. */
static inline void trace_cache_refusal(const struct request_info *request, const char *refusal,
                                       const struct rule *rule)
{
    if (!request->trace)
        return;
    request->trace->cache.refusal = refusal;
    request->trace->cache.rule = rule;
    request->trace->may_ask = false;
}
