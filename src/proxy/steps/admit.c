/* The step that applies the access rules. */
#include "proxy/acl/acl_check.h"
#include "proxy/acl/acl_lookups.h"
#include "proxy/acl/login.h"
#include "proxy/acl/login_waiver.h"
#include "proxy/acl/trials.h"
#include "proxy/reply.h"
#include "proxy/request_trace.h"
#include "proxy/steps/adapt.h"
#include "proxy/steps/block.h"
#include "proxy/wait.h"
#include "proxy/why.h"

/* Whether rules with these needs may have to wait, for this request. */
static bool may_wait(const struct request *request, unsigned needs)
{
    return needs & ACL_NEEDS_FINDING ||
           (needs & ACL_NEEDS_HOST_NAME && request->info.url.host_kind != HTTP_HOST_NAME);
}

static bool never_connects(const struct request *request)
{
    return request->info.head.method == HTTP_PURGE ||
           facts_ask_for_cache_object(&request->info.facts);
}

static bool may_end_here(const struct request *request)
{
    const struct http_head *head = &request->info.head;
    return head->method == HTTP_TRACE || head->method == HTTP_OPTIONS ||
           (request->info.url.form == HTTP_ABSOLUTE_FORM &&
            (!request_is_for_web(&request->info) ||
             (http_has(head, HTTP_CACHE_CONTROL) && http_request_directives(head).only_if_cached)));
}

/* A rule about the server's address is put off until there is a connection to make, unless what
 * follows it cannot be settled then, or the proxy may answer by itself. */
static bool needs_addresses_now(const struct request *request, const struct rule *undecided)
{
    return request_helper_set(request)->helpers[HELPER_SET_REWRITE] || never_connects(request) ||
           may_end_here(request) || request->info.config->icap.has_method[ICAP_REQMOD] ||
           (request->info.config->acl_needs & ACL_NEEDS_CERTAINTY &&
            rules_needs(undecided) & ACL_NEEDS_CERTAINTY) ||
           (may_wait(request, request->info.config->acl_needs) &&
            may_wait(request, rules_needs(undecided)));
}

/* A browser that fetches its settings, or a balancer's check, cannot answer a proxy's challenge. */
static enum step ask_for_login(struct request *request)
{
    const struct proxy *proxy = request->info.worker->proxy;
    if (request->info.url.form == HTTP_ORIGIN_FORM &&
        (proxy->page_needs_no_login(request->info.url.path) || login_waiver_covers(request)))
        return request_go(request, proxy->serve_own_page);
    return request_go(request, challenge_client);
}

/* Whether the denial for `acl` would put something else in the place of a challenge. */
static bool denial_hides_challenge(const struct request *request, struct str acl)
{
    const struct denial *denial = error_pages_find_denial(&request->info.config->filter.pages, acl);
    return denial && (denial->status || denial->redirect.len);
}

/* As in Squid, a user whom a login ACL has turned away is asked to log in as another. */
static enum step refuse(struct request *request, const struct acl_cursor *cursor, enum io outcome)
{
    const struct acl_lookups *lookups = request->acl_lookups;
    if (lookups && lookups->error.problem) {
        request->error = lookups->error;
        request->error.acl = cursor->last_acl;
        return block_or_reply(request);
    }
    bool has_sought_login = findings_have(request->info.facts.findings, WANT_LOGIN);
    if (outcome == IO_FAILED && !(cursor->want == WANT_LOGIN && has_sought_login))
        return reply_no_memory(request);
    /* Nobody could ever log in otherwise. */
    bool is_unknown = cursor->last_is_login && cursor->want == WANT_LOGIN;
    if (!is_unknown || !denial_hides_challenge(request, cursor->last_acl))
        request->error.acl = cursor->last_acl;
    if (cursor->last_is_login && request->info.login_way != LOGIN_INHERITED)
        return ask_for_login(request);
    http_error_deny(&request->error, request->error.acl);
    return block_or_reply(request);
}

static const char *why_login_is_asked(const struct request_info *info)
{
    if (info->facts.user.len)
        return "the access rules refuse this user, who may log in as another";
    return http_has(&info->head, info->login_way == LOGIN_TO_SITE ? HTTP_AUTHORIZATION
                                                                  : HTTP_PROXY_AUTHORIZATION)
               ? "the login was not accepted, or is not complete"
               : "a login is needed";
}

static void note_refusal(const struct request_info *info, const struct acl_check *check)
{
    bool asks = check->cursor.last_is_login && info->login_way != LOGIN_INHERITED;
    const char *cause = asks ? why_login_is_asked(info) : WHY_ACCESS;
    if (check->undecided)
        why_note_doubt(info, check->rule, check->cursor.want == WANT_LOGIN, cause);
    else
        why_note_refusal(info, check->rule, &check->facts, cause);
}

/* The cache's rules cannot wait, so what they need is found out here. */
enum step admit_after_helpers(struct request *request)
{
    request->step = admit_after_helpers;
    struct acl_check check;
    if (may_wait(request, request_helper_set(request)->cache_rule_needs) &&
        acl_check_list(&check, request, request->info.config->cache.rules, &request->info.facts) ==
            IO_WAIT)
        return request_await_other(request, 0);
    return request_go(request, dispatch_request);
}

/* Every list is to know the user of the tunnel or the connection, whether or not an access rule
 * asks. */
static bool inherit_login(struct request *request)
{
    struct request_info *info = &request->info;
    return !login_is_inherited(request) || findings_have(info->facts.findings, WANT_LOGIN) ||
           acl_lookups_pursue(request, &info->facts, &(struct acl_cursor){.want = WANT_LOGIN}) ==
               IO_DONE;
}

enum step admit_request(struct request *request)
{
    if (session_is_blocked(request->info.session))
        return block_show(request);
    if (request->info.facts.fetches_list)
        return request_go(request, dispatch_request);
    if (!inherit_login(request))
        return reply_no_memory(request);
    struct request_info *info = &request->info;
    struct acl_check check;
    enum io outcome = acl_check_access(&check, request);
    if (info->access_needs_server && needs_addresses_now(request, check.rule))
        outcome = acl_check_each_address(&check, request);
    if (outcome == IO_WAIT)
        return request_await_other(request, 0);
    info->access_needs_server &= !never_connects(request);

    struct helper_set *helpers = request_helper_set(request);
    bool allows = outcome == IO_DONE && (check.undecided || acl_check_allows(&check));
    trace_access_anew(info, check.rule, allows, check.facts.server);
    trials_try_access(request, &check, allows);
    acl_check_keep_labels(&check, request);
    if (check.cursor.exceeds_addresses)
        user_ips_forget(&helpers->user_ips, request->acl_lookups->findings.login,
                        check.cursor.keeps_addresses ? &info->facts.client : NULL);
    if (!allows) {
        note_refusal(info, &check);
        return refuse(request, &check.cursor, outcome);
    }
    why_note_allowed(info, check.undecided ? NULL : check.rule);
    bool asks_helpers =
        (helpers->helpers[HELPER_SET_REWRITE] || helpers->helpers[HELPER_SET_STORE_ID]) &&
        !info->registry;
    if (info->config->icap.groups.count)
        return adapt_request(request, asks_helpers ? rewrite_request : admit_after_helpers);
    return asks_helpers ? request_go(request, rewrite_request) : admit_after_helpers(request);
}
