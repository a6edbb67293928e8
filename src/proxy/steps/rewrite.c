/* The steps after the access rules, for a request that the rewriter or the store
 * ID helper may want to see. */
#include "base/percent.h"
#include "proxy/acl/acl_lookups.h"
#include "proxy/acl/url_helpers.h"
#include "proxy/reply.h"
#include "proxy/steps/block.h"
#include "proxy/wait.h"
#include "proxy/why.h"

enum {
    USUAL_REDIRECT = 302
};

/* What a rewriter has asked for. */
struct rewrite {
    struct buf url;  /* empty if the request is to stay as it is */
    uint64_t status; /* 0 for a rewrite */
};

/* Without an ID, the URL is stored by itself, so a helper that fails costs nobody their page. */
static enum step find_store_id(struct request *request)
{
    if (request->info.head.method != HTTP_CONNECT &&
        url_helper_store_id(request, &request->info.store_id) == IO_WAIT)
        return request_await_other(request, 0);
    return request_go(request, admit_after_helpers);
}

static bool is_redirect(uint64_t status)
{
    return (status >= 301 && status <= 303) || status == 307 || status == 308;
}

/* False if it makes no sense. */
static bool read_rewrite(const struct helper_reply *reply, struct arena *arena,
                         struct rewrite *rewrite)
{
    struct buf given = {.arena = arena}, status = {.arena = arena};
    *rewrite = (struct rewrite){.url.arena = arena};
    if (reply->result == HELPER_OK && helper_reply_url(reply, STR("url"), &given)) {
        rewrite->status = USUAL_REDIRECT;
        if (helper_reply_value(reply, STR("status"), &status) &&
            !(str_to_u64(buf_str(&status), &rewrite->status) && is_redirect(rewrite->status)))
            return false;
    } else {
        url_helper_find_url(reply, STR("rewrite-url"), &given);
    }
    struct str url = buf_str(&given), after = url;
    uint64_t prefix;
    if (str_to_u64(str_cut(&after, ':'), &prefix) && is_redirect(prefix)) {
        rewrite->status = prefix;
        url = after;
    }
    percent_encode(&rewrite->url, url, &percent_blanks);
    return !given.failed && !rewrite->url.failed && (url.len || !rewrite->status);
}

/* The access rules have judged what the client asked for, and have no say in where it is sent. */
static bool change_url(struct request *request, struct str target)
{
    struct request_info *info = &request->info;
    struct http_head head = info->head;
    struct http_url url;
    struct http_fault fault;
    head.target = target;
    if (!http_request_url(&head, STR("http"), &request->arena, &url, &fault) ||
        url.form != info->url.form ||
        !http_target_add_login(&info->head, url.userinfo, &request->arena))
        return false;
    if (str_equal(url.text, info->url.text))
        return true;
    info->url = url;
    info->access_needs_server = false;
    if (!info->config->auth.rewrite.keeps_host)
        info->host_field = url.authority;
    facts_set_url(&info->facts, &url);
    request->acl_lookups->findings.sought &= ~(1U << WANT_HOST_NAME);
    return true;
}

enum step rewrite_request(struct request *request)
{
    struct helper_reply reply;
    enum io outcome =
        url_helper_ask(request, HELPER_SET_REWRITE, &request->info.config->auth.rewrite, &reply);
    if (outcome == IO_WAIT)
        return request_await_other(request, 0);
    if (outcome == IO_END)
        return request_go(request, find_store_id);
    if (outcome == IO_FAILED)
        return reply_problem(request, PROBLEM_HELPER,
                             request->acl_lookups ? request->acl_lookups->error.cause : NULL);
    struct rewrite rewrite;
    bool is_sound = read_rewrite(&reply, &request->arena, &rewrite);
    if (is_sound && rewrite.status) {
        request->record.result = RESULT_REDIRECT;
        why_note_diversion(&request->info, "rewrite", NULL, "the URL rewriter redirects it");
        return reply_redirect(request, (unsigned)rewrite.status, STR("text/plain; charset=utf-8"),
                              &rewrite.url);
    }
    if (is_sound && (!rewrite.url.len || change_url(request, buf_str(&rewrite.url))))
        return request_go(request, find_store_id);
    /* A filter sends a tunnel to its block page too, where a tunnel cannot go. */
    if (is_sound && request->info.head.method == HTTP_CONNECT) {
        why_note_diversion(&request->info, "rewrite", NULL, "the URL rewriter refuses the tunnel");
        http_error_deny(&request->error, STR(""));
        return block_or_reply(request);
    }
    DIAG_RARELY("%s answered with no valid URL or status",
                request->info.config->auth.rewrite.process.program[0]);
    return reply_problem(request, PROBLEM_HELPER, "the helper's answer makes no sense");
}
