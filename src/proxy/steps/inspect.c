#include "proxy/steps/inspect.h"

#include "proxy/acl/access.h"
#include "proxy/acl/acl_check.h"
#include "proxy/acl/trials.h"
#include "proxy/downloads/outages.h"
#include "proxy/reply.h"
#include "proxy/request_trace.h"
#include "proxy/respond.h"
#include "proxy/steps/block.h"
#include "proxy/steps/tunnel.h"
#include "proxy/upstream/allowed_hops.h"
#include "proxy/wait.h"
#include "proxy/why.h"

/* A tunnel to an address takes the name in its hello, if that is one of the address's. */
static enum io weigh_name(struct request *request)
{
    struct request_info *info = &request->info;
    struct inspection *inspection = request->inspection;
    struct str name = http_host_str(&inspection->name);
    struct facts named = info->facts;
    struct address address;
    if (inspection->has_named || !name.len || str_equal(name, info->facts.host))
        return IO_DONE;
    if (!facts_set_host(&named, name, &request->arena))
        return IO_FAILED;
    if (address_parse_ip(info->url.host, &address)) {
        bool holds = false;
        enum io outcome = allowed_hops_is_never_direct(info->config, &named, &address)
                              ? IO_DONE
                              : host_verify(info, acl_host_asker(request), name, &address, &holds);
        if (outcome != IO_DONE)
            return outcome;
        info->is_unverified = !holds;
        info->facts.server_name = holds ? named.host : STR("");
    }
    inspection->named = named;
    inspection->has_named = true;
    return IO_DONE;
}

static enum io walk_rules(struct request *request, const struct facts *facts,
                          struct tls_ruling *ruling)
{
    enum io outcome = tls_steps_walk(request, *facts, ruling);
    if (outcome == IO_DONE && ruling->action == TLS_TERMINATE)
        why_note_refusal(&request->info, ruling->rule, facts, "tls.rules terminate it");
    return outcome;
}

/* A name that nothing vouches for can only make the outcome stricter. If the access rules refuse
 * the name, the tunnel is either terminated, or bumped with that refusal as its error. */
static enum io apply_rules_to_names(struct request *request, struct tls_ruling *ruling)
{
    const struct inspection *inspection = request->inspection;
    struct tls_ruling by_name;
    bool denied;
    struct str acl;
    enum io outcome;
    if ((outcome = weigh_name(request)) != IO_DONE ||
        (outcome = walk_rules(request, &request->info.facts, ruling)) != IO_DONE ||
        !inspection->has_named ||
        (outcome = walk_rules(request, &inspection->named, &by_name)) != IO_DONE ||
        (outcome = acl_check_find_denial(request, &inspection->named, &denied, &acl)) != IO_DONE)
        return outcome;
    trials_try_name(request, &inspection->named);
    if (request->info.facts.server_name.len || by_name.action > ruling->action)
        *ruling = by_name;
    if (denied && ruling->action == TLS_BUMP &&
        block_can_show(request, acl, http_host_str(&inspection->name)))
        http_error_deny(&request->error, acl);
    else if (denied)
        ruling->action = TLS_TERMINATE;
    return IO_DONE;
}

static bool is_beyond_checks(const struct request *request, const struct tls_ruling *ruling)
{
    return ruling->action == TLS_SPLICE && ruling->step == 1 &&
           !request->info.config->tls.check_splices;
}

static enum tls_action action_of(const struct request *request, const struct tls_ruling *ruling)
{
    const struct request_info *info = &request->info;
    const char *spared =
        ruling->action == TLS_BUMP ? tls_why_spared(info, inspection_leaf_name(request)) : NULL;
    trace_tls(info, *ruling, spared);
    return spared ? TLS_SPLICE : ruling->action;
}

/* As in Squid, the access rules judge a tunnel again if it is spliced after one peek or stare. So
 * do they here if it should have been bumped, since they will see no request inside. */
static bool is_judged_again(const struct request *request, const struct tls_ruling *ruling)
{
    return rules_needs(request->info.config->access->first) & ACL_NEEDS_STEP &&
           (ruling->step == 2 || (ruling->step > 2 && ruling->action == TLS_BUMP));
}

static enum io judge_again(struct request *request, enum tls_action *action)
{
    struct acl_check check;
    struct notes *notes = request->info.facts.notes;
    if (notes)
        notes->inherited = notes->current;
    request->info.facts.tls_step = 2;
    enum io checked = acl_check_access(&check, request);
    if (request->info.access_needs_server)
        checked = acl_check_each_address(&check, request);
    if (checked == IO_WAIT)
        return checked;
    bool denied = checked != IO_DONE || !acl_check_allows(&check);
    trace_access_anew(&request->info, check.rule, !denied, check.facts.server);
    if (denied)
        why_note_refusal(&request->info, check.rule, &check.facts, WHY_ACCESS);
    else
        why_note_allowed(&request->info, check.rule);
    if (notes && check.cursor.notes)
        notes->current = check.cursor.notes;
    struct facts named = request->inspection->named;
    named.tls_step = 2;
    enum io outcome = !denied && request->inspection->has_named
                          ? acl_check_is_denied(request, &named, &denied)
                          : IO_DONE;
    if (denied)
        *action = TLS_TERMINATE;
    return outcome;
}

static enum io decide(struct request *request, enum tls_action *action)
{
    struct inspection *inspection = request->inspection;
    struct tls_ruling ruling;
    enum io outcome = apply_rules_to_names(request, &ruling);
    if (outcome != IO_DONE)
        return outcome;
    inspection->step = ruling.step;
    if (inspection_is_blocked(request)) {
        *action = TLS_BUMP;
        return IO_DONE;
    }
    *action = action_of(request, &ruling);
    if (*action == TLS_TERMINATE || is_beyond_checks(request, &ruling))
        return IO_DONE;
    if (inspection->kind == HELLO_MALFORMED) {
        why_note_diversion(&request->info, "tls.rules", NULL, "its ClientHello is malformed");
        *action = TLS_TERMINATE;
    } else if (inspection->kind != HELLO_COMPLETE ||
               (*action == TLS_BUMP && !inspection_speaks_http(request))) {
        const struct rule *rule;
        outcome = acl_check_decide(request, request->info.config->tls.not_tls, &request->info.facts,
                                   &rule);
        *action = outcome == IO_DONE && rule && rule->action->value == VERDICT_DENY ? TLS_TERMINATE
                                                                                    : TLS_SPLICE;
        if (*action == TLS_TERMINATE)
            why_note_refusal(&request->info, rule, &request->info.facts, "tls.not_tls refuses it");
    }
    bool has_peeked = inspection->kind == HELLO_COMPLETE && is_judged_again(request, &ruling);
    return outcome == IO_DONE && *action == TLS_SPLICE && has_peeked ? judge_again(request, action)
                                                                     : outcome;
}

static enum step terminate(struct request *request)
{
    request->record.result = RESULT_DENIED;
    request->info.tls_action = STR("terminate");
    return STEP_DONE;
}

static enum step splice_tunnel(struct request *request, bool is_over)
{
    request->info.tls_action = STR("splice");
    request->inspection->is_over = is_over;
    return request_go(request, tunnel_connect);
}

static enum step bump(struct request *request)
{
    struct inspection *inspection = request->inspection;
    struct str name = http_host_str(&inspection->name);
    bool is_blocked = inspection_is_blocked(request);
    inspection->host = is_blocked ? name : inspection_host(request);
    inspection->leaf_name = is_blocked ? name : inspection_leaf_name(request);
    return request_go(request, bump_tunnel);
}

static enum step terminate_unbumped(struct request *request)
{
    why_note_diversion(&request->info, "tls.rules", NULL,
                       "its ClientHello calls for a bump, but it was spliced already");
    return terminate(request);
}

/* The client was only slow. Unless the server has spoken, it can still be bumped. */
static enum step take_back(struct request *request)
{
    if (!tunnel_take_back(request))
        return terminate_unbumped(request);
    request->record.result = RESULT_NONE;
    request->is_mute = true;
    return bump(request);
}

enum step inspect_spliced(struct request *request)
{
    struct inspection *inspection = request->inspection;
    enum tls_action action = TLS_TERMINATE;
    if (hello_look(request) == IO_WAIT)
        return STEP_WAIT;
    enum step outcome = request_await_io(request, decide(request, &action));
    if (outcome != STEP_AGAIN)
        return outcome;
    inspection->is_over = true;
    if (action == TLS_SPLICE)
        return STEP_AGAIN;
    bool names_another = inspection->has_named && request->info.url.host_kind == HTTP_HOST_NAME;
    if (action == TLS_TERMINATE)
        return terminate(request);
    if (names_another)
        return terminate_unbumped(request);
    /* The caller uses the fetch until the end of its turn. */
    request_go(request, take_back);
    task_wake(request_task(request));
    return STEP_WAIT;
}

static step_fn read_hello;

static enum step act(struct request *request)
{
    struct inspection *inspection = request->inspection;
    enum tls_action action = TLS_TERMINATE;
    enum step outcome = request_await_io(request, decide(request, &action));
    if (outcome != STEP_AGAIN)
        return outcome;
    bool is_silent = inspection->kind == HELLO_INCOMPLETE;
    if (action == TLS_SPLICE)
        return splice_tunnel(request, !is_silent);
    if (action == TLS_BUMP)
        return bump(request);
    if (!is_silent || inspection->is_doomed || inspection->is_overdue)
        return terminate(request);
    /* No server is kept waiting, so a slow client may have more time. */
    inspection->is_overdue = true;
    return request_go(request, read_hello);
}

static enum step read_hello(struct request *request)
{
    enum step outcome = hello_await(request);
    return outcome == STEP_AGAIN ? request_go(request, act) : outcome;
}

static enum step greet(struct request *request)
{
    enum step flushed = respond_flush(request);
    if (flushed != STEP_AGAIN)
        return flushed;
    request->is_mute = true;
    return request_go(request, read_hello);
}

/* The requests inside are judged with their server's address, so a tunnel that is allowed without
 * one need not wait for a name server that may be gone. */
static bool may_spare_dns(const struct request *request)
{
    const struct request_info *info = &request->info;
    return request->inspection->will_bump && refresh_expects_outages(info->config->cache.refresh) &&
           access_would_allow_server(info, NULL);
}

/* A bumped tunnel connects nowhere, so a rule about its server's address must be settled now. */
static enum step settle_access(struct request *request)
{
    const struct request_info *info = &request->info;
    struct address_set servers = {0};
    struct str acl = {0};
    enum io found = info->access_needs_server
                        ? host_find_servers(info, acl_host_asker(request), &servers)
                        : IO_DONE;
    enum step waited =
        found == IO_WAIT && may_spare_dns(request)
            ? request_await_limited(request, 0, info->timeouts->outage / OUTAGES_PROBE_DIVISOR)
            : request_await_io(request, found);
    if (waited != STEP_AGAIN)
        return waited;
    bool allowed = !servers.count && access_allows_server(info, NULL, &acl);
    for (size_t i = 0; i < servers.count && !allowed; i++)
        allowed = access_allows_server(info, &servers.items[i], &acl);
    if (!allowed) {
        http_error_deny(&request->error, acl);
        return block_or_reply(request);
    }
    if (!respond_established(request))
        return STEP_BROKEN;
    return request_go(request, request->is_mute ? act : greet);
}

/* A tunnel that its target's name has spliced connects first, so that a failure gets an error page
 * and a server can speak first. Its hello is checked on the way. */
enum step inspect_tunnel(struct request *request)
{
    const struct request_info *info = &request->info;
    struct tls_ruling ruling;
    bool has_rules = info->config->tls.rules->first != NULL;
    if (!has_rules || !session_port(info->session, info->config)->tls_rules) {
        trace_tls(info, (struct tls_ruling){TLS_SPLICE, .step = 1},
                  has_rules ? "tls.rules do not apply on this port" : NULL);
        if (info->config->tls.rules->trials && session_port(info->session, info->config)->tls_rules)
            trials_note_tls(request, &info->facts, trials_find_tls(request, &info->facts, NULL),
                            TLS_SPLICE);
        request->inspection = NULL;
        return request_go(request, tunnel_connect);
    }
    if (!inspection_begin(request))
        return STEP_BROKEN;
    if (request->is_mute)
        return request_go(request, settle_access);
    enum step outcome = request_await_io(request, tls_steps_walk(request, info->facts, &ruling));
    if (outcome != STEP_AGAIN)
        return outcome;
    bool is_over = is_beyond_checks(request, &ruling);
    bool is_named = info->url.host_kind == HTTP_HOST_NAME;
    bool is_spliced = action_of(request, &ruling) == TLS_SPLICE;
    if (is_over || (is_named && is_spliced && !is_judged_again(request, &ruling)))
        return splice_tunnel(request, is_over);
    request->inspection->will_bump = !is_spliced && ruling.action == TLS_BUMP;
    request->inspection->is_doomed = is_named && ruling.action == TLS_TERMINATE;
    return request_go(request, settle_access);
}
