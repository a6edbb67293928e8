#include "proxy/upstream/connect.h"

#include "net/tls/alpn.h"
#include "proxy/acl/access.h"
#include "proxy/downloads/steering_loop.h"
#include "proxy/request_trace.h"
#include "proxy/shares/classify.h"
#include "proxy/tls/cert_exceptions.h"
#include "proxy/upstream/parent.h"
#include "proxy/upstream/parent_login.h"
#include "proxy/upstream/upgrade.h"

#include <errno.h>
#include <inttypes.h>

/* How long a request waits to see whether another's connection can be shared. */
#define LONGEST_WAIT_TO_SHARE SECONDS(2)
#define LARGEST_SHARED_HEAD KB(4)

static struct endpoint endpoint_of(const struct upstream *upstream)
{
    const struct request_info *request = upstream->request;
    const struct peer *peer = upstream->hop.peer;
    return peer ? peer->endpoint : (struct endpoint){request->url.host, request->url.port};
}

static void look_up(struct upstream *upstream, enum resolution_stage until)
{
    const struct request_info *request = upstream->request;
    lookup_start(&upstream->lookup, request->worker->proxy->resolver,
                 upstream->hop.peer ? NULL : &request->session->sender, endpoint_of(upstream).host,
                 upstream->deadline->task, until);
}

static void start_resolving(struct upstream *upstream)
{
    const struct request_info *request = upstream->request;
    const struct address *original_dst = upstream->hop.peer ? NULL : request_original_dst(request);
    upstream->state = UPSTREAM_RESOLVING;
    upstream->awaits_addresses = !original_dst;
    upstream->allowed.count = 0;
    upstream->report->attempts += upstream->is_timed;
    if (!original_dst) {
        if (upstream->hop.peer ? !address_parse_ip(endpoint_of(upstream).host, &(struct address){0})
                               : request->url.host_kind == HTTP_HOST_NAME)
            upstream_time(upstream, PHASE_DNS);
        look_up(upstream, RESOLUTION_USABLE);
        return;
    }
    upstream->lookup.addresses.count = 1;
    upstream->hop.chosen_as = HIERARCHY_ORIGINAL_DST;
    if (access_allows_server(request, original_dst, &upstream->denied_by))
        address_set_add(&upstream->allowed, original_dst);
}

/* Addresses that come late join those that are being tried (RFC 8305, section 3). */
static void take_addresses(struct upstream *upstream)
{
    const struct request_info *request = upstream->request;
    struct lookup *lookup = &upstream->lookup;
    while (upstream->awaits_addresses && lookup_is_done(lookup)) {
        for (size_t i = 0; i < lookup->addresses.count; i++) {
            struct address address = lookup->addresses.items[i];
            address.port = endpoint_of(upstream).port;
            if (upstream->hop.peer || access_allows_server(request, &address, &upstream->denied_by))
                address_set_add(&upstream->allowed, &address);
        }
        upstream->awaits_addresses = lookup->is_partial;
        if (lookup->is_partial)
            look_up(upstream, RESOLUTION_OVER);
    }
}

static enum io resolve(struct upstream *upstream)
{
    const struct request_info *request = upstream->request;
    const struct lookup *lookup = &upstream->lookup;
    bool done = !upstream->awaits_addresses;
    if (upstream->allowed.count)
        return IO_DONE;
    if (!done && deadline_allows(upstream->deadline, 0, request->config->dns.timeout))
        return IO_WAIT;
    if (!upstream->hop.peer && ((done && lookup->addresses.count) ||
                                !access_allows_server(request, NULL, &upstream->denied_by)))
        return http_error_deny(upstream->error, upstream->denied_by);
    return http_error_fail(upstream->error, PROBLEM_DNS,
                           done ? lookup->failure : "the name server did not answer in time");
}

static const struct address *server_of(const struct upstream *upstream)
{
    return upstream->hop.peer ? &upstream->origin : upstream->allowed.items;
}

static struct facts facts_of(const struct request_info *request, const struct peer *peer,
                             const struct address *server)
{
    struct facts facts = facts_without_response(&request->facts, facts_known_server(server));
    facts.peer_name = str_from(peer ? peer->name : NULL);
    return facts;
}

struct outgoing connect_outgoing(const struct request_info *request,
                                 const struct class_choice *class, const struct peer *peer,
                                 const struct address *server)
{
    const struct outgoing_list *list = &request->config->route.outgoing;
    struct outgoing outgoing = {.dscp = class_dscp(class)};
    if (!list->count)
        return outgoing;
    struct facts facts = facts_of(request, peer, server);
    bool has_mark = false;
    for (const struct outgoing_rule *entry = list->items; entry < list->items + list->count;
         entry++) {
        const struct address **from =
            address_is_ipv4(&entry->address) ? &outgoing.from_ipv4 : &outgoing.from_ipv6;
        bool gives_address = !*from && !address_equal(&entry->address, &(struct address){0});
        bool gives_dscp = !outgoing.dscp_is_fixed && entry->dscp >= 0;
        bool gives_mark = !has_mark && entry->mark >= 0;
        if ((!gives_address && !gives_dscp && !gives_mark) ||
            condition_test(&entry->when, &facts) != ACL_YES)
            continue;
        if (gives_mark)
            outgoing.mark = (uint32_t)entry->mark;
        has_mark |= gives_mark;
        if (gives_address)
            *from = &entry->address;
        if (gives_dscp)
            outgoing.dscp = (uint8_t)entry->dscp;
        outgoing.dscp_is_fixed |= gives_dscp;
    }
    return outgoing;
}

/* Under TPROXY. A server of the other IP version sees our own address, as does one on loopback,
 * which no other can reach. */
static void spoof_client(const struct upstream *upstream, struct outgoing *outgoing)
{
    const struct request_info *request = upstream->request;
    const struct peer *peer = upstream->hop.peer;
    if (!request->session->is_tproxy || (peer && !peer->spoof_client) ||
        address_is_loopback(upstream->allowed.items))
        return;
    struct facts facts = facts_of(request, peer, server_of(upstream));
    if (rules_say(request->config->route.spoof_client, &facts, VERDICT_DENY, VERDICT_ALLOW))
        return;
    const struct address *client = &request->spoofed_client;
    *(address_is_ipv4(client) ? &outgoing->from_ipv4 : &outgoing->from_ipv6) = client;
    outgoing->is_foreign = true;
}

static cert_errors find_forgiven(const struct upstream *upstream, const struct address *server)
{
    const struct request_info *request = upstream->request;
    return upstream_secures_origin(upstream)
               ? cert_exceptions_for(request->config, facts_of(request, upstream->hop.peer, server))
               : 0;
}

static void write_source(struct buf *purpose, const struct address *source)
{
    buf_add_char(purpose, source ? '+' : '-');
    if (source)
        buf_add_bytes(purpose, source->ip, sizeof source->ip);
}

/* All that must be alike, besides its address, for a pooled connection to serve this request. */
static bool write_purpose(struct upstream *upstream, const struct outgoing *outgoing)
{
    const struct request_info *request = upstream->request;
    const struct peer *peer = upstream->hop.peer;
    struct buf purpose = buf_in_arena(upstream->arena, sizeof request->session->id + 1);
    bool is_secure = upstream_secures_origin(upstream);
    if (peer || is_secure || request->config->route.outgoing.count || outgoing->is_foreign) {
        buf_printf(&purpose, "%" PRIu64 " %p %" PRIx32 " %d %" PRIx32 "\n",
                   request_generation(request)->serial, (const void *)peer, outgoing->mark,
                   outgoing->dscp_is_fixed ? outgoing->dscp : -1, upstream->forgiven);
        write_source(&purpose, outgoing->from_ipv4);
        write_source(&purpose, outgoing->from_ipv6);
    }
    if (outgoing->dscp && (peer || is_secure)) /* HTTP/2 has one mark for all its streams */
        buf_printf(&purpose, "%d\n", outgoing->dscp);
    if (is_secure ||
        (peer && parent_tunnels(peer, request) && request->head.method != HTTP_CONNECT))
        buf_printf(&purpose, "%.*s://%.*s %s\n%.*s\n", STR_ARG(request->url.scheme),
                   STR_ARG(request->url.authority),
                   request->is_unverified ? address_format(&request->original_dst).text : "",
                   STR_ARG(upstream->login));
    buf_add_bytes(&purpose, &request->session->id, sizeof request->session->id);
    upstream->purpose = buf_str(&purpose);
    /* A client's login to its parent outlasts a reload. */
    struct buf pinned = {.arena = upstream->arena};
    if (peer && parent_login_passes(peer, request))
        buf_printf(&pinned, "pinned %" PRIu64 " %d %s", request->session->id, peer->tls.enabled,
                   peer->name);
    upstream->pinned_purpose = buf_str(&pinned);
    return !purpose.failed && !pinned.failed;
}

static struct str purpose_for(const struct upstream *upstream, uint64_t owner)
{
    if (owner && upstream->pinned_purpose.len)
        return upstream->pinned_purpose;
    return str_take(upstream->purpose, upstream->purpose.len - (owner ? 0 : sizeof owner));
}

static bool take_pooled(struct upstream *upstream, uint64_t owner)
{
    const struct request_info *request = upstream->request;
    for (size_t i = 0; i < upstream->allowed.count && !upstream->conn; i++)
        upstream->conn = pool_take(&request->worker->pool, &upstream->allowed.items[i],
                                   purpose_for(upstream, owner), upstream->deadline->task);
    upstream->reused = upstream->conn != NULL;
    if (upstream->reused) {
        upstream->owner = MAX(upstream->owner, owner);
        request_count(request, COUNTER_ORIGIN_CONNECTIONS_REUSED, 1);
    }
    return upstream->reused;
}

/* A client that reuses its tunnel takes the risk itself, as it would with no proxy: see give_up in
 * forward.c. Squid's pinned connections come to the same. */
static bool may_risk_pool(const struct upstream *upstream)
{
    const struct request_info *request = upstream->request;
    if (upstream->avoid_pool || !upstream->is_nonretriable || request->is_follow_up)
        return !upstream->avoid_pool;
    struct facts facts = facts_of(request, upstream->hop.peer, server_of(upstream));
    return rules_check(request->config->http.reuse_for_nonretriable, &facts, NULL) == VERDICT_ALLOW;
}

/* An upgrade and a login by NTLM each need a connection to themselves. */
static bool may_multiplex(const struct upstream *upstream)
{
    const struct request_info *request = upstream->request;
    const struct peer *peer = upstream->hop.peer;
    bool has_tls =
        peer && peer->type == PEER_ORIGIN ? peer->tls.enabled : upstream_secures_origin(upstream);
    if (!has_tls || upstream->needs_http1 || request->head.method == HTTP_CONNECT ||
        upstream_is_session_scheme(http_value(&request->head, HTTP_AUTHORIZATION)) ||
        upgrade_is_wanted(request))
        return false;
    struct facts facts = facts_of(request, peer, server_of(upstream));
    return !rules_say(request->config->http.http2_origins, &facts, VERDICT_DENY, VERDICT_DENY) &&
           !http2_pool_needs_http1(&request->worker->http2_pool, purpose_for(upstream, 0));
}

static bool may_share(const struct upstream *upstream)
{
    const struct request_info *request = upstream->request;
    return upstream->may_multiplex && request->config->keep_alive.origins && !request->is_dry_run;
}

static bool may_join(const struct upstream *upstream)
{
    return may_share(upstream) && !upstream->needs_own_conn;
}

/* An upload that its server does not read uses up the window of the whole connection, and nginx
 * closes the whole connection over a head that it finds too large. */
static void choose_sharing(struct upstream *upstream)
{
    const struct request_info *request = upstream->request;
    upstream->may_multiplex = may_multiplex(upstream);
    upstream->http2.client = request->session->id;
    upstream->http2.is_exclusive =
        upstream->has_long_upload || request->head.size > LARGEST_SHARED_HEAD;
}

static bool take_shared(struct upstream *upstream)
{
    const struct request_info *request = upstream->request;
    upstream->conn = may_join(upstream)
                         ? http2_pool_take(&request->worker->http2_pool, &upstream->http2,
                                           purpose_for(upstream, 0), &upstream->allowed)
                         : NULL;
    upstream->reused = upstream->conn != NULL;
    request_count(request, COUNTER_ORIGIN_CONNECTIONS_REUSED, upstream->reused);
    return upstream->reused;
}

static bool awaits_shared(struct upstream *upstream)
{
    struct http2_pool *pool = &upstream->request->worker->http2_pool;
    if (!may_join(upstream) || !http2_pool_await(pool, &upstream->http2, purpose_for(upstream, 0),
                                                 upstream->deadline->task))
        return false;
    if (!upstream->waited_since)
        upstream->waited_since = loop_now();
    usec_t left = upstream->waited_since + LONGEST_WAIT_TO_SHARE - loop_now();
    if (left > 0)
        deadline_set(upstream->deadline, left);
    else
        http2_claim_settle(pool, &upstream->http2);
    return left > 0;
}

static bool reuse(struct upstream *upstream)
{
    const struct request_info *request = upstream->request;
    uint64_t client_id = request->session->id;
    if (request->head.method == HTTP_CONNECT)
        return parent_login_passes(upstream->hop.peer, request) && take_pooled(upstream, client_id);
    if (upstream_is_session_scheme(http_value(&request->head, HTTP_AUTHORIZATION)))
        upstream->owner = client_id;
    if (take_pooled(upstream, client_id) || take_shared(upstream))
        return true;
    if (may_risk_pool(upstream))
        return take_pooled(upstream, 0);
    /* The new connection replaces an idle one, or a run of POSTs would fill the server with them.
     */
    for (size_t i = 0; i < upstream->allowed.count; i++)
        if (pool_close_one(&request->worker->pool, &upstream->allowed.items[i],
                           purpose_for(upstream, 0)))
            break;
    return false;
}

/* A connection to ourselves would make a remote client look like a local one. */
static bool leads_back_here(const struct config *config, const struct conn *conn)
{
    for (size_t i = 0; i < config->listen.count; i++) {
        const struct address *port = &config->listen.items[i].address, *peer = &conn->peer;
        if (port->port != peer->port)
            continue;
        struct address local = conn_local_address(conn);
        if (address_is_unspecified(peer))
            peer = &local;
        bool is_local = address_is_loopback(peer) || address_same_ip(peer, &local);
        bool same_family = address_is_ipv4(peer) || !address_is_ipv4(port);
        if (address_same_ip(port, peer) ||
            (address_is_unspecified(port) && is_local && same_family))
            return true;
    }
    return false;
}

/* An exception may be for only some of a host's addresses. False if memory is short. */
static bool forgive_anew(struct upstream *upstream)
{
    cert_errors before = upstream->forgiven;
    upstream->forgiven = find_forgiven(upstream, &upstream->conn->peer);
    return upstream->forgiven == before || write_purpose(upstream, &upstream->dial.outgoing);
}

/* Of a host's addresses, the log names the one that answered, or else the last. */
static void note_tried(const struct upstream *upstream)
{
    struct fetch_report *report = upstream->report;
    if (!upstream->is_logged || !(upstream->conn || upstream->dial.started))
        return;
    report->tried =
        upstream->conn ? upstream->conn->peer : upstream->allowed.items[upstream->dial.started - 1];
    if (!report->has_server) {
        report->hierarchy = upstream->hop.chosen_as;
        report->peer_name = str_from(upstream->hop.peer ? upstream->hop.peer->name : NULL);
    }
}

static enum io dial(struct upstream *upstream)
{
    const struct request_info *request = upstream->request;
    const struct peer *peer = upstream->hop.peer;
    enum io outcome = dial_step(&upstream->dial, &upstream->conn);
    int failure = upstream->dial.failure;
    note_tried(upstream);
    if (outcome == IO_FAILED && upstream->awaits_addresses)
        outcome = IO_WAIT;
    if (outcome == IO_WAIT &&
        !deadline_allows(upstream->deadline, 1,
                         peer ? peer->connect_timeout : request->config->timeouts.connect))
        return http_error_fail(upstream->error, PROBLEM_CONNECT_TIMEOUT, NULL);
    if (outcome == IO_FAILED && (failure == EMFILE || failure == ENFILE || failure == ENOMEM)) {
        DIAG_RARELY("cannot connect to an origin: %s", strerrordesc_np(failure));
        pool_clear(&request->worker->pool);
        http2_pool_clear(&request->worker->http2_pool);
        return http_error_fail(upstream->error, PROBLEM_OVERLOAD, strerrordesc_np(failure));
    }
    if (outcome == IO_FAILED) {
        const char *cure =
            peer ? NULL : steering_loop_explain_refusal(request, upstream->allowed.items);
        http_error_set(upstream->error, PROBLEM_CONNECT, cure ? cure : strerrordesc_np(failure));
        upstream->error->number = failure;
        return IO_FAILED;
    }
    if (outcome == IO_DONE) {
        request_count(request,
                      request->head.method == HTTP_CONNECT ? COUNTER_TUNNEL_CONNECTIONS
                                                           : COUNTER_ORIGIN_CONNECTIONS_OPENED,
                      1);
        if (leads_back_here(request->config, upstream->conn))
            return http_error_fail(upstream->error, PROBLEM_LOOP,
                                   peer ? NULL
                                        : steering_loop_explain(request, &upstream->conn->peer));
        if (!peer && !forgive_anew(upstream))
            return http_error_fail_no_memory(upstream->error);
    }
    return outcome;
}

enum io connect_to_hop(struct upstream *upstream)
{
    const struct request_info *request = upstream->request;
    bool stays_home = request->is_dry_run && !request->trace->may_ask;
    if (stays_home && !request->access_needs_server)
        return http_error_fail(upstream->error, PROBLEM_NOT_CACHED, NULL);
    if (upstream->state == UPSTREAM_NEW)
        start_resolving(upstream);
    take_addresses(upstream);
    if (upstream->state == UPSTREAM_RESOLVING) {
        enum io resolved = resolve(upstream);
        if (resolved != IO_DONE)
            return resolved;
        if (stays_home)
            return http_error_fail(upstream->error, PROBLEM_NOT_CACHED, NULL);
        struct outgoing outgoing = connect_outgoing(request, &upstream->report->class,
                                                    upstream->hop.peer, server_of(upstream));
        spoof_client(upstream, &outgoing);
        upstream->forgiven = find_forgiven(upstream, server_of(upstream));
        if (!write_purpose(upstream, &outgoing))
            return http_error_fail_no_memory(upstream->error);
        choose_sharing(upstream);
        if (!request->is_dry_run && reuse(upstream))
            return IO_DONE;
        upstream_time(upstream, PHASE_CONNECT);
        if (awaits_shared(upstream))
            return IO_WAIT;
        deadline_clear(upstream->deadline);
        upstream->state = UPSTREAM_DIALING;
        dial_start(&upstream->dial, &upstream->allowed, &outgoing, upstream->deadline->task);
    }
    return dial(upstream);
}

bool connect_settle(struct upstream *upstream)
{
    const struct config *config = upstream->request->config;
    struct http2_pool *pool = &upstream->request->worker->http2_pool;
    struct http2_terms terms = {config->limits.reply_head_size,
                                may_share(upstream) ? config->timeouts.origin_idle : 0};
    bool is_new = upstream->may_multiplex && !upstream->reused, ok = true;
    if (is_new && alpn_is_http2(upstream->conn))
        ok =
            http2_pool_add(pool, &upstream->http2, purpose_for(upstream, 0), upstream->conn, terms);
    else if (is_new)
        http2_pool_note_http1(pool, purpose_for(upstream, 0), false);
    http2_claim_settle(pool, &upstream->http2);
    return ok;
}

void connect_require_http1(struct upstream *upstream)
{
    upstream->needs_http1 = true;
    http2_pool_note_http1(&upstream->request->worker->http2_pool, purpose_for(upstream, 0), true);
}

void connect_end(struct upstream *upstream, bool reusable)
{
    const struct request_info *request = upstream->request;
    struct worker *worker = request->worker;
    struct conn *conn = upstream->http2.shared ? NULL : upstream->conn;
    lookup_cancel(&upstream->lookup);
    dial_stop(&upstream->dial);
    http2_claim_end(&worker->http2_pool, &upstream->http2);
    if (upstream->conn)
        upstream->report->contact.ended = loop_now();
    if (conn) {
        bool is_tunnel = request->head.method == HTTP_CONNECT;
        request_count(request, is_tunnel ? COUNTER_TUNNEL_BYTES_SENT : COUNTER_ORIGIN_BYTES_SENT,
                      (int64_t)conn->bytes_out);
        request_count(request,
                      is_tunnel ? COUNTER_TUNNEL_BYTES_RECEIVED : COUNTER_ORIGIN_BYTES_RECEIVED,
                      (int64_t)conn->bytes_in);
        conn->bytes_in = conn->bytes_out = 0;
    }
    if (conn && reusable)
        pool_put(&worker->pool, conn, purpose_for(upstream, upstream->owner),
                 request->config->timeouts.origin_idle);
    else
        conn_close(conn);
    upstream->conn = NULL;
    upstream->reused = false;
    upstream->owner = 0;
    upstream->waited_since = 0;
}
