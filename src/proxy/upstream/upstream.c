#include "proxy/upstream/upstream.h"

#include "net/tls/alpn.h"
#include "net/tls/tls.h"
#include "proxy/request_trace.h"
#include "proxy/shares/classify.h"
#include "proxy/shares/pacing.h"
#include "proxy/tls/cert_exceptions.h"
#include "proxy/tls/keyring.h"
#include "proxy/upstream/connect.h"
#include "proxy/upstream/parent.h"
#include "proxy/upstream/parent_login.h"
#include "proxy/upstream/parent_ticket.h"
#include "proxy/upstream/peer_probe.h"
#include "proxy/upstream/route.h"

#include <openssl/ssl.h>

static enum io secure(struct upstream *upstream, struct tls_client *client, struct str name,
                      cert_errors forgiven, bool offers_http2)
{
    struct conn *conn = upstream->conn;
    upstream_time(upstream, PHASE_TLS);
    if (!upstream->is_securing && (!tls_client_begin(client, conn, name, forgiven) ||
                                   (offers_http2 && !alpn_offer_http2(tls_ssl(conn)))))
        return http_error_fail_no_memory(upstream->error);
    enum io outcome = tls_handshake(conn);
    upstream->is_securing = outcome == IO_WAIT;
    if (outcome != IO_FAILED)
        return outcome;
    const char *verify_error = tls_client_has_refused(conn) ? tls_client_verify_error(conn) : NULL;
    if (!verify_error)
        return http_error_fail(upstream->error, PROBLEM_TLS, tls_failure(conn));
    http_error_set(upstream->error, PROBLEM_CERTIFICATE, verify_error);
    upstream->error->cert_error = cert_errors_result_name(SSL_get_verify_result(tls_ssl(conn)));
    return IO_FAILED;
}

static enum io secure_peer(struct upstream *upstream)
{
    const struct request_info *request = upstream->request;
    const struct peer *peer = upstream->hop.peer;
    struct config_generation *generation = request_generation(request);
    if (!peer)
        return IO_DONE;
    enum io outcome = IO_DONE;
    if (peer->tls.enabled)
        outcome =
            secure(upstream, generation->keyring->peers[peer - request->config->route.peers.items],
                   peer->tls.name ? str_from(peer->tls.name) : peer->endpoint.host,
                   peer->tls.verify ? 0 : CERT_ERRORS_ALL,
                   upstream->may_multiplex && peer->type == PEER_ORIGIN);
    if (outcome == IO_DONE && (peer->tls.enabled || !peers_is_mute(generation->peers, peer)))
        peers_note_alive(generation->peers, peer);
    return outcome;
}

/* The only pooled connection that a CONNECT takes is its client's own to a parent. */
static bool has_pooled_tunnel(const struct upstream *upstream)
{
    return upstream->reused && upstream->request->head.method != HTTP_CONNECT &&
           parent_tunnels(upstream->hop.peer, upstream->request);
}

static bool begin_negotiation(struct upstream *upstream)
{
    return upstream->negotiation ||
           (upstream->negotiation = arena_zalloc(upstream->arena, sizeof *upstream->negotiation));
}

static enum io log_in(struct upstream *upstream)
{
    if (!parent_wants_ticket(upstream->hop.peer, upstream->request) || has_pooled_tunnel(upstream))
        return IO_DONE;
    upstream_time(upstream, PHASE_CONNECT);
    return begin_negotiation(upstream) ? parent_ticket_add(upstream)
                                       : http_error_fail_no_memory(upstream->error);
}

static enum io open_tunnel(struct upstream *upstream)
{
    const struct peer *peer = upstream->hop.peer;
    if (!peer || !parent_tunnels(peer, upstream->request) || has_pooled_tunnel(upstream))
        return IO_DONE;
    upstream_time(upstream, PHASE_CONNECT);
    if (!begin_negotiation(upstream))
        return http_error_fail_no_memory(upstream->error);
    return parent_open_tunnel(upstream);
}

static enum io secure_origin(struct upstream *upstream)
{
    const struct request_info *request = upstream->request;
    if (!upstream_secures_origin(upstream) || upstream->reused)
        return IO_DONE;
    enum io outcome = secure(upstream, request_generation(request)->keyring->origins,
                             request->url.host, upstream->forgiven, upstream->may_multiplex);
    if (outcome == IO_WAIT)
        request->worker->proxy->fetch_issuer(upstream);
    if (outcome == IO_FAILED && upstream->error->problem == PROBLEM_CERTIFICATE)
        request_count(request, COUNTER_TLS_BAD_CERTIFICATES, 1);
    return outcome;
}

static bool is_doubtful_for_others(const struct upstream *upstream)
{
    const struct request_info *request = upstream->request;
    return upstream->forgiven && tls_client_verify_error(upstream->conn) &&
           !cert_exceptions_is_general(request->config,
                                       facts_without_response(&request->facts, &upstream->origin),
                                       upstream->forgiven);
}

/* NULL if memory is short. */
static struct stream *open_stream(struct upstream *upstream)
{
    if (!connect_settle(upstream))
        return NULL;
    if (upstream->http2.shared)
        return http2_claim_open(&upstream->http2, upstream->deadline->task, upstream->arena);
    return http1_open(
        &upstream->http1, upstream->conn, upstream->request->config->limits.reply_head_size,
        upstream->takes_http_0_9 && !upstream->reused && !upstream->to_proxy, upstream->arena);
}

static enum io finish(struct upstream *upstream)
{
    const struct request_info *request = upstream->request;
    const struct peer *peer = upstream->hop.peer;
    upstream->state = UPSTREAM_READY;
    lookup_cancel(&upstream->lookup);
    if (peer) {
        upstream->to_proxy = !parent_tunnels(peer, request) && peer->type != PEER_ORIGIN;
        peers_note_use(request_generation(request)->peers, peer);
    } else {
        upstream->origin = upstream->conn->peer;
    }
    upstream->doubt =
        is_doubtful_for_others(upstream) ? tls_client_verify_error(upstream->conn) : NULL;
    /* A dry run goes direct, but judges by the way that a real request would take. */
    if (request->is_dry_run && (peer = request->trace->route.hops.hops[0].peer))
        upstream->origin = upstream->route->origin;
    upstream->must_not_store =
        upstream->doubt || (peer && (!peer->store || parent_answers_for_user(peer, request)));
    if (!(upstream->stream = open_stream(upstream)))
        return http_error_fail_no_memory(upstream->error);
    struct facts facts = facts_with_server(&request->facts, facts_known_server(&upstream->origin));
    if (!request->is_restarted)
        class_consider(request, &upstream->report->class, &facts);
    stream_set_dscp(upstream->stream, class_dscp(&upstream->report->class));
    return IO_DONE;
}

static bool take_hop(struct upstream *upstream)
{
    struct buf login = {.arena = upstream->arena};
    parent_login_prefer_pinned(upstream);
    upstream->hop = upstream->route->hops.hops[upstream->route->tried];
    upstream->origin = upstream->route->origin;
    const struct peer *peer = upstream->hop.peer;
    if (peer)
        parent_write_fields(&login, peer, upstream->request);
    upstream->login = buf_str(&login);
    return !login.failed;
}

static bool may_wait(struct upstream *upstream)
{
    if (upstream->state <= UPSTREAM_LOGGING_IN)
        return deadline_allows(upstream->deadline, upstream->state,
                               upstream->hop.peer->connect_timeout);
    return deadline_allows(upstream->deadline, upstream->state,
                           upstream->request->config->timeouts.connect) &&
           !upstream_is_lost(upstream);
}

static enum io try_hop(struct upstream *upstream)
{
    static enum io (*const stages[])(struct upstream *) = {
        [UPSTREAM_SECURING_PEER] = secure_peer,
        [UPSTREAM_LOGGING_IN] = log_in,
        [UPSTREAM_TUNNELLING] = open_tunnel,
        [UPSTREAM_SECURING_ORIGIN] = secure_origin,
    };
    if (upstream->state == UPSTREAM_NEW && upstream->route && !take_hop(upstream))
        return http_error_fail_no_memory(upstream->error);
    if (upstream->state <= UPSTREAM_DIALING) {
        enum io reached = connect_to_hop(upstream);
        if (reached != IO_DONE)
            return reached;
        upstream->state = upstream->reused ? UPSTREAM_LOGGING_IN : UPSTREAM_SECURING_PEER;
        parent_login_pin(upstream);
    }
    for (; upstream->state < UPSTREAM_READY; upstream->state++) {
        enum io outcome = stages[upstream->state](upstream);
        if (outcome == IO_WAIT && !may_wait(upstream))
            return http_error_fail(upstream->error, PROBLEM_CONNECT_TIMEOUT, NULL);
        if (outcome != IO_DONE)
            return outcome;
    }
    return finish(upstream);
}

/* If only dead peers are left, the client gets this peer's error without a wait for them. */
static bool has_live_hop(const struct upstream *upstream)
{
    const struct route *route = upstream->route;
    for (size_t i = route->tried + 1; i < route->hops.count; i++) {
        const struct peer *peer = route->hops.hops[i].peer;
        if (!peer || !peers_is_dead(request_generation(upstream->request)->peers, peer))
            return true;
    }
    return false;
}

/* Returns whether the failure leaves hope for another hop. A parent's refusal does not, since to go
 * round it would defeat its rules. */
static bool take_failure(struct upstream *upstream)
{
    const struct peer *peer = upstream->hop.peer;
    enum problem problem = upstream->error->problem;
    if (problem == PROBLEM_OVERLOAD)
        return false;
    if (peer && upstream->state <= UPSTREAM_SECURING_PEER) {
        const char *cause = problem == PROBLEM_LOOP  ? "it is this proxy"
                            : upstream->error->cause ? upstream->error->cause
                                                     : PEER_SILENT;
        peers_note_failure(request_generation(upstream->request)->peers, peer, cause,
                           problem == PROBLEM_CONNECT_TIMEOUT);
        if (problem != PROBLEM_LOOP) {
            upstream->error->problem =
                peer->type == PEER_ORIGIN ? PROBLEM_CONNECT : PROBLEM_NO_ROUTE;
            upstream->error->cause = cause;
        }
        return true;
    }
    if (problem == PROBLEM_PARENT &&
        (upstream->negotiation->was_refused || upstream->error->status))
        return !upstream->negotiation->was_refused && has_live_hop(upstream);
    if (problem == PROBLEM_PARENT) {
        upstream_doubt(upstream);
        return true;
    }
    return problem == PROBLEM_DNS || problem == PROBLEM_CONNECT ||
           problem == PROBLEM_CONNECT_TIMEOUT || problem == PROBLEM_TLS;
}

enum io upstream_plan(struct upstream *upstream)
{
    const struct request_info *request = upstream->request;
    if (!allowed_hops_are_ruled(request->config) && !request->site_port && !request->is_dry_run)
        return IO_DONE;
    if (!upstream->route &&
        !(upstream->route = arena_zalloc(upstream->arena, sizeof *upstream->route)))
        return http_error_fail_no_memory(upstream->error);
    return upstream->route->state == ROUTE_PLANNED ? IO_DONE
                                                   : route_plan(upstream->route, upstream);
}

enum io upstream_connect(struct upstream *upstream)
{
    struct contact *contact = &upstream->report->contact;
    enum io outcome = upstream_plan(upstream);
    if (outcome == IO_DONE && !contact->began)
        contact->began = loop_now();
    while (outcome == IO_DONE && (outcome = try_hop(upstream)) == IO_FAILED) {
        if (upstream->conn && !upstream->report->has_server)
            upstream_note(upstream);
        if (!take_failure(upstream) || !upstream_has_other_hop(upstream))
            break;
        upstream_end(upstream);
        upstream_skip_hop(upstream);
        deadline_clear(upstream->deadline);
        *upstream->error = (struct http_error){0};
        outcome = IO_DONE;
    }
    if (outcome != IO_WAIT)
        upstream_stop_timing(upstream);
    return outcome;
}

void upstream_note(const struct upstream *upstream)
{
    struct fetch_report *report = upstream->report;
    if (!upstream->is_logged)
        return;
    report->has_server = true;
    report->server = report->tried = upstream->conn->peer;
    report->contact = (struct contact){.began = report->contact.began};
    if (upstream->request->config->log.needs & LOG_NEEDS_OUTGOING)
        report->contact.local = conn_local_address(upstream->conn);
    report->hierarchy = upstream->hop.chosen_as;
    report->peer_name = str_from(upstream->hop.peer ? upstream->hop.peer->name : NULL);
}

bool upstream_has_other_hop(const struct upstream *upstream)
{
    return upstream->route && upstream->route->tried + 1 < upstream->route->hops.count;
}

bool upstream_may_do_better(const struct upstream *upstream, unsigned status)
{
    const struct peer *peer = upstream->hop.peer;
    if (!peer || !upstream_has_other_hop(upstream))
        return false;
    if (peer->type == PEER_SIBLING)
        return status == 403 || status == 407 || status >= 500;
    bool is_error = status == 403 || status == 500 || status == 501 || status == 503;
    return (status == 502 || status == 504 ||
            (is_error && upstream->request->config->route.retry_errors)) &&
           has_live_hop(upstream);
}

bool upstream_is_lost(struct upstream *upstream)
{
    return upstream->hop.peer && upstream_has_other_hop(upstream) &&
           route_peer_is_lost(upstream->route, upstream) &&
           (upstream->hop.peer->type == PEER_SIBLING || has_live_hop(upstream));
}

void upstream_doubt(const struct upstream *upstream)
{
    if (upstream->hop.peer && upstream_has_other_hop(upstream))
        route_doubt_peer(upstream->route, upstream);
}

void upstream_skip_hop(struct upstream *upstream)
{
    ASSERT(upstream_has_other_hop(upstream));
    upstream->route->tried++;
    upstream->report->has_server &= !upstream->is_logged;
}

void upstream_forget_route(struct upstream *upstream)
{
    if (upstream->route)
        route_stop(upstream->route);
    upstream->route = NULL;
    upstream->hop.peer = NULL;
}

void upstream_aim(struct upstream *upstream, const struct request_info *request)
{
    upstream_forget_route(upstream);
    upstream->request = request;
    upstream->hop = (struct hop){0};
    upstream->origin = (struct address){0};
    upstream->login = upstream->denied_by = STR("");
    upstream->avoid_pool = upstream->needs_http1 = upstream->needs_own_conn = false;
}

void upstream_end(struct upstream *upstream)
{
    struct stream *stream = upstream->stream;
    upstream_stop_timing(upstream);
    if (upstream->route)
        route_stop(upstream->route);
    if (stream)
        pacing_end(stream);
    bool is_http1 = stream && !stream->is_multiplexed;
    if (is_http1 && upstream->http1.needs_reset)
        conn_arrange_reset(upstream->conn);
    if (stream && stream->needs_http1)
        connect_require_http1(upstream);
    if (stream && !is_http1)
        http2_close(stream);
    if (upstream->negotiation) {
        helper_cancel(&upstream->negotiation->ticket);
        is_http1 |= upstream->negotiation->is_challenged;
    }
    connect_end(upstream, is_http1 && http1_is_reusable(&upstream->http1));
    upstream->stream = NULL;
    upstream->state = UPSTREAM_NEW;
    upstream->is_securing = upstream->to_proxy = false;
    upstream->negotiation = NULL;
}
