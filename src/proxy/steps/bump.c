/* Takes the server's place in a tunnel's TLS. The tunnel's request ends once the client has
 * accepted that, and its session goes on with the requests inside. */
#include "base/mem.h"
#include "proxy/acl/acl_lookups.h"
#include "proxy/steps/inspect.h"
#include "proxy/tls/bump_failures.h"
#include "proxy/tls/crl_url.h"
#include "proxy/tls/keyring.h"
#include "proxy/tls/mint_quota.h"
#include "proxy/wait.h"
#include "proxy/why.h"

#include <openssl/ssl.h>

/* A client that leaves later than this after the handshake has not refused our certificate. */
#define VERDICT_TIME SECONDS(2)

static struct str append(char **end, struct str text)
{
    if (!text.data)
        return text;
    struct str copy = {*end, text.len};
    *end = mempcpy(*end, text.data, text.len);
    return copy;
}

static struct block block_of(const struct request *request)
{
    const struct http_error *error = &request->error;
    if (!inspection_is_blocked(request))
        return (struct block){0};
    const struct record_why *refusal = why_refusal(request);
    return (struct block){error->reference, error->acl, facts_labels(&request->info.facts).message,
                          .cause = {error->cause, error->cause ? strlen(error->cause) + 1 : 0},
                          .refusal = refusal ? *refusal : (struct record_why){.rule_line = 0}};
}

/* Ends the request, and leaves its session what the requests inside inherit. */
static enum step enter_tunnel(struct request *request)
{
    const struct request_info *info = &request->info;
    struct str host = request->inspection->host;
    struct block block = block_of(request);
    struct str pairs = info->facts.findings ? info->facts.findings->login_pairs : STR("");
    struct record_why refusal = block.refusal;
    struct bumped *bumped = mem_zalloc(
        sizeof *bumped + host.len + info->server_name.len + info->facts.user.len +
        info->credentials.len + block.acl.len + block.message.len + block.cause.len + pairs.len +
        refusal.rule.len + refusal.rule_file.len + refusal.list.len + refusal.entry.len);
    if (!bumped)
        return STEP_BROKEN;
    char *end = bumped->text;
    bumped->host = append(&end, host);
    bumped->server_name = append(&end, info->server_name);
    bumped->user = append(&end, info->facts.user);
    bumped->credentials = append(&end, info->credentials);
    bumped->login_pairs = append(&end, pairs);
    bumped->block.reference = block.reference;
    bumped->block.acl = append(&end, block.acl);
    bumped->block.message = append(&end, block.message);
    bumped->block.cause = append(&end, block.cause);
    bumped->block.refusal = refusal;
    bumped->block.refusal.rule = append(&end, refusal.rule);
    bumped->block.refusal.rule_file = append(&end, refusal.rule_file);
    bumped->block.refusal.list = append(&end, refusal.list);
    bumped->block.refusal.entry = append(&end, refusal.entry);
    bumped->port = info->url.port;
    bumped->tls_step = request->inspection->step;
    bumped->is_unverified = info->is_unverified && !inspection_is_blocked(request);
    if (request_original_dst(info))
        bumped->original_dst = info->original_dst;
    else if (!str_equal(host, info->url.host) &&
             address_parse_ip(info->url.host, &bumped->original_dst))
        bumped->original_dst.port = bumped->port;
    info->session->bumped = bumped;
    return STEP_DONE;
}

static void note_refusal(struct request *request)
{
    struct request_info *info = &request->info;
    struct bump_failures *bump_failures = info->worker->proxy->bump_failures;
    const char *alert = request->stream->fault.reason;
    struct str host = request->inspection->leaf_name;
    if (alert)
        bump_failures_add(bump_failures, &info->facts.client, host, alert);
    if (alert ||
        bump_failures_note_hang_up(bump_failures, &info->facts.client, host, request->began))
        request_count(info, COUNTER_TLS_REFUSALS, 1);
}

/* Strangers, and blocked hosts, are not to crowd the list of clients that lack the CA. */
static enum step take_refusal(struct request *request)
{
    if (!inspection_is_blocked(request))
        note_refusal(request);
    stream_abort(request->stream, ABORT_BY_CLOSE); /* a reset might destroy our alert */
    return why_broken(request, BREAKAGE_CLIENT_TLS, request->stream->fault.reason);
}

/* Node.js, and most programs that pin a certificate, judge it only after the handshake. */
static enum step await_verdict(struct request *request)
{
    enum io outcome = request->stream->ops->peek(request->stream, 1, &(struct str){0});
    if (outcome == IO_WAIT && !request->info.worker->draining &&
        deadline_allows(request->deadline, 0, VERDICT_TIME))
        return STEP_WAIT;
    if (outcome == IO_END || outcome == IO_FAILED)
        return take_refusal(request);
    if (outcome == IO_DONE)
        bump_failures_note_request(request->info.worker->proxy->bump_failures,
                                   &request->info.facts.client, request->inspection->leaf_name);
    return enter_tunnel(request);
}

static enum step shake_hands(struct request *request, SSL *ssl)
{
    enum io outcome = request->stream->ops->accept_tls(request->stream, ssl);
    if (outcome == IO_WAIT) {
        if (deadline_allows(request->deadline, 0, request->info.config->timeouts.request))
            return STEP_WAIT;
        request->record.ending = ENDING_TIMED_OUT;
        return why_broken(request, BREAKAGE_CLIENT_SILENT, NULL);
    }
    if (outcome == IO_FAILED)
        return take_refusal(request);
    request_count(&request->info, COUNTER_TLS_BUMPED, 1);
    return request_go(request, await_verdict);
}

static enum step go_on_shaking(struct request *request)
{
    return shake_hands(request, NULL);
}

static enum step await_leaf(struct request *request)
{
    struct inspection *inspection = request->inspection;
    if (!order_is_done(&inspection->order) ||
        !slow_task_may_run(&inspection->setting_up, &request->stream->task))
        return request_await_other(request, 0);
    if (!inspection->order.leaf)
        DIAG_RARELY("cannot mint a certificate for %.*s", STR_ARG(inspection->host));
    const struct tls_offer *offer =
        &session_port(request->info.session, request->info.config)->tls.offer;
    SSL *ssl = order_accept(&inspection->order, inspection->leaf_name, offer);
    enum alpn_policy policy =
        http2_policy_for_tunnel(&request->info.worker->proxy->http1_sites, request->info.config,
                                inspection_facts(request), inspection->host);
    request_go(request, go_on_shaking);
    if (ssl && alpn_set_policy(ssl, policy))
        return shake_hands(request, ssl);
    SSL_free(ssl);
    return STEP_BROKEN;
}

static void stop_waiting(void *self)
{
    struct inspection *inspection = self;
    order_end(&inspection->order);
    slow_task_cancel(&inspection->setting_up);
}

enum step bump_tunnel(struct request *request)
{
    struct inspection *inspection = request->inspection;
    request->info.tls_action = STR("bump");
    if (inspection_is_blocked(request)) {
        request->record.result = RESULT_DENIED;
        reference_assign(&request->error.reference);
    }
    if (request->stream->is_multiplexed) /* its new stream will run the task */
        return request->info.session->make_connection(request) ? STEP_WAIT : STEP_BROKEN;
    if (!request->stream->ops->accept_tls) /* the proxy's own requests need no certificate */
        return enter_tunnel(request);
    const struct port *port = session_port(request->info.session, request->info.config);
    struct leaf_kind kind = {inspection->leaf_name, .is_rsa = client_keys_need_rsa(
                                                        &inspection->hello.keys, &port->tls.offer)};
    if (!crl_url_find(&request->info, &request->arena, &kind.crl_url) ||
        !arena_defer(&request->arena, stop_waiting, inspection))
        return STEP_BROKEN;
    struct mint *mint = request_generation(&request->info)->keyring->mint;
    if (inspection_is_blocked(request) && !mint_has(mint, &kind) &&
        !mint_quota_take(request->info.worker->proxy->mint_quota, &request->info.session->sender))
        return STEP_BROKEN;
    bool was_at_hand = order_start(&inspection->order, mint, &kind, request_task(request));
    request_count(&request->info, COUNTER_TLS_LEAVES_AWAITED, !was_at_hand);
    return request_go(request, await_leaf);
}
