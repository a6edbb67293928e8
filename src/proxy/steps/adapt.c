#include "proxy/steps/adapt.h"

#include "http/target.h"
#include "http/write.h"
#include "proxy/acl/acl_check.h"
#include "proxy/acl/acl_lookups.h"
#include "proxy/icap/adaptation.h"
#include "proxy/icap/choice.h"
#include "proxy/icap/options_query.h"
#include "proxy/reply.h"
#include "proxy/request_trace.h"
#include "proxy/respond.h"
#include "proxy/steps/block.h"
#include "proxy/wait.h"
#include "proxy/why.h"

struct adapting {
    step_fn *next;
    struct icap_caller caller;
    size_t index; /* of the group that is being considered */
    bool applies; /* its rules have been through, and say so */
    struct options_query query;
    struct limit_source upload_limit;
    struct adaptation *adaptation;
};

static void trace_group(const struct request_info *info, const struct icap_group *group)
{
    struct request_trace *trace = info->trace;
    if (!trace)
        return;
    struct buf names = {.arena = trace->arena};
    for (size_t i = 0; i < group->members.count; i++)
        buf_printf(&names, "%s%s",
                   !i              ? ""
                   : group->is_set ? " or "
                                   : ", then ",
                   group->members.items[i]->name);
    trace->is_incomplete |= names.failed;
    trace->icap[icap_group_method(group)] = buf_str(&names);
}

static enum io test_rules(struct request *request, const struct icap_group *group, bool *applies)
{
    const struct facts *facts = &request->info.facts;
    const struct rule *rule;
    enum io outcome = IO_DONE;
    *applies = !group->access->first;
    if (!*applies && icap_group_method(group) == ICAP_RESPMOD) {
        /* A fetch cannot wait for helpers, so what these rules need is found out beforehand. */
        outcome = acl_check_list(&(struct acl_check){0}, request, group->access, facts);
        *applies = outcome != IO_WAIT && icap_group_applies(group, facts);
    } else if (!*applies) {
        outcome = acl_check_decide(request, group->access, facts, &rule);
        *applies = outcome == IO_FAILED || (rule && rule->action->value == VERDICT_ALLOW);
    }
    return outcome;
}

/* Moves `index` to the next group of this method that may get the message, with its options at
 * hand. IO_END if there is none. */
static enum io seek_group(struct request *request, enum icap_method method)
{
    struct adapting *adapting = request->adapting;
    const struct icap_groups *groups = &request->info.config->icap.groups;
    for (; adapting->index < groups->count; adapting->index++) {
        const struct icap_group *group = &groups->items[adapting->index];
        if (icap_group_method(group) != method)
            continue;
        if (!adapting->applies && test_rules(request, group, &adapting->applies) == IO_WAIT)
            return IO_WAIT;
        if (!adapting->applies)
            continue;
        if (options_query_step(&adapting->query, &adapting->caller, group) == IO_WAIT)
            return IO_WAIT;
        adapting->applies = false;
        if (!icap_group_is_idle(&request->info, group))
            return IO_DONE;
        request_count(&request->info, COUNTER_ICAP_BYPASSES,
                      icap_group_has_dead(&request->info, group));
    }
    return IO_END;
}

/* A stored response is judged by the ISTags of the services that would get it, so those must be
 * known before the cache is searched. */
static enum step prepare_respmod(struct request *request)
{
    struct adapting *adapting = request->adapting;
    const struct request_info *info = &request->info;
    enum io outcome = IO_END;
    while (info->head.method != HTTP_CONNECT &&
           (outcome = seek_group(request, ICAP_RESPMOD)) == IO_DONE)
        adapting->index++;
    if (outcome == IO_WAIT)
        return request_await_other(request, 0);
    const struct icap_group *group = info->trace && info->head.method != HTTP_CONNECT
                                         ? icap_choose_for_response(info, &info->facts)
                                         : NULL;
    if (group)
        trace_group(info, group);
    return request_go(request, adapting->next);
}

static enum step leave_reqmod(struct request *request)
{
    request->adapting->index = 0;
    return request_go(request, prepare_respmod);
}

static void describe_answer(struct request *request, struct buf *fields, struct message *message)
{
    const struct icap_message *answer = &request->adapting->adaptation->message;
    if (message->status == answer->head.status)
        message->reason = answer->head.reason;
    if (message->status != 204)
        message->length = answer->stated_length;
    request->record.content_type = http_value(&answer->head, HTTP_CONTENT_TYPE);
    http_write_end_to_end(fields, &answer->head, HTTP_BIT(HTTP_TRAILER));
    if (!http_has(&answer->head, HTTP_DATE))
        http_write_date_field(fields, loop_wall_time());
}

/* The service may be waiting for the rest of the client's body. */
static enum step await_service(struct request *request)
{
    struct adaptation *adaptation = request->adapting->adaptation;
    uint64_t progress = adaptation_progress(adaptation);
    if (!adaptation_awaits_virgin(adaptation))
        return request_await_other(request, progress);
    if (deadline_allows(request->deadline, progress + stream_count(request->stream).received,
                        request->info.timeouts->read))
        return STEP_WAIT;
    request->record.ending = ENDING_TIMED_OUT;
    return request->response.has_begun ? why_broken(request, BREAKAGE_CLIENT_SILENT, NULL)
                                       : reply_problem(request, PROBLEM_SLOW_REQUEST, NULL);
}

static enum step on_answer_flow(struct request *request, enum flow flow)
{
    if (flow == FLOW_WAIT)
        return await_service(request);
    if (flow_is_failure(flow) && !request->response.has_begun)
        return reply_problem(request, PROBLEM_ICAP, request->response.pump.from->error);
    return respond_carry_on(request, flow);
}

static enum step send_answer(struct request *request, struct adaptation *adaptation)
{
    static const struct responder from_service = {describe_answer, on_answer_flow, .is_own = true};
    unsigned status = adaptation->message.head.status;
    struct source *body = &adaptation->stream->body;
    /* To a CONNECT, a success would mean that the tunnel is open. */
    if (request->info.head.method == HTTP_CONNECT && status < 300)
        status = 403;
    if (request->info.trace)
        request->info.trace->may_ask = false;
    return respond(request, &from_service, status, adaptation->message.stated_length,
                   body->length ? body : NULL);
}

/* As after a rewriter, the access rules have no say in where the request is now sent. False if the
 * client could not take the answer to it. */
static bool replace_request(struct request *request, struct http_head head)
{
    struct request_info *info = &request->info;
    struct http_url url;
    if (info->head.method == HTTP_HEAD && head.method == HTTP_GET) {
        head.method = HTTP_HEAD;
        head.method_name = info->head.method_name;
    }
    if (head.target_has_whitespace ||
        (head.method == HTTP_HEAD) != (info->head.method == HTTP_HEAD) ||
        !http_request_url(&head, info->url.scheme, &request->arena, &url,
                          &(struct http_fault){0}) ||
        (url.form == HTTP_ORIGIN_FORM &&
         !http_url_parse_absolute_form(url.text, &request->arena, &url, &(struct http_fault){0})) ||
        url.form != info->url.form || !http_target_add_login(&head, url.userinfo, &request->arena))
        return false;
    bool is_moved = !str_equal(url.text, info->url.text);
    if (request->pull && (is_moved || head.method != info->head.method))
        return false;
    info->head = head;
    info->facts.method = head.method_name;
    if (!is_moved)
        return true;
    info->url = url;
    info->host_field = url.authority;
    info->access_needs_server = false;
    facts_set_url(&info->facts, &url);
    if (request->acl_lookups)
        request->acl_lookups->findings.sought &= ~(1U << WANT_HOST_NAME);
    return true;
}

/* A browser would show nothing of the service's page, so it may get ours inside the tunnel. */
static bool is_blocked_tunnel(const struct request *request, const struct adaptation *adaptation)
{
    return request->info.head.method == HTTP_CONNECT && request->info.config->tls.ca.cert &&
           adaptation->message.head.status != 407;
}

static void note_answer(const struct request *request)
{
    why_note_diversion(&request->info, "icap", request->adapting->adaptation->rewriter->name,
                       "an ICAP service has answered in the server's place");
}

static enum step deny(struct request *request)
{
    note_answer(request);
    http_error_set(&request->error, PROBLEM_DENIED, NULL);
    return block_or_reply(request);
}

static enum step await_reqmod(struct request *request)
{
    struct adaptation *adaptation = request->adapting->adaptation;
    enum step flushed = respond_flush(request);
    if (flushed != STEP_AGAIN)
        return flushed;
    enum io outcome = adaptation_step(adaptation);
    if (outcome == IO_WAIT)
        return await_service(request);
    if (outcome == IO_FAILED) {
        request->error = adaptation->error;
        return reply_error(request);
    }
    if (adaptation->is_answered && is_blocked_tunnel(request, adaptation))
        return deny(request);
    if (adaptation->is_answered) {
        note_answer(request);
        return send_answer(request, adaptation);
    }
    /* A filter sends a tunnel to its block page too, where a tunnel cannot go. */
    if (adaptation->is_rewritten && !replace_request(request, adaptation->message.head))
        return request->info.head.method == HTTP_CONNECT || request->pull
                   ? deny(request)
                   : reply_problem(request, PROBLEM_ICAP, "the service's request makes no sense");
    request->adapted = adaptation->stream;
    request->info.icap_shared = adaptation->shared;
    return leave_reqmod(request);
}

/* The service needs the body before any origin could ask for it. */
static bool invite_body(struct request *request)
{
    struct http_head *head = &request->info.head;
    if (!head->minor_version || !http_has_token(head, HTTP_EXPECT, STR("100-continue")))
        return true;
    for (size_t i = 0; i < head->field_count; i++)
        head->fields[i].hop_by_hop |= head->fields[i].id == HTTP_EXPECT;
    return respond_interim(request, &(struct http_head){.status = 100});
}

static enum step begin_reqmod(struct request *request, const struct icap_group *group)
{
    struct adapting *adapting = request->adapting;
    const struct request_info *info = &request->info;
    struct stream *client = request->stream;
    struct icap_message message = {.stated_length = client->stated_length};
    uint64_t limit = info->config->filter.request_body_limit, length = client->body.length;
    if (length && info->head.method != HTTP_CONNECT) {
        if (limit && length != LENGTH_UNKNOWN && length > limit)
            return reply_problem(request, PROBLEM_REQUEST_TOO_LARGE, NULL);
        if (!invite_body(request))
            return STEP_BROKEN;
        message.body = limit_source_wrap(&adapting->upload_limit, &client->body, limit);
    }
    adapting->adaptation =
        adaptation_new(info, group, &message, info->head.method, &request->arena, client->task);
    return adapting->adaptation ? request_go(request, await_reqmod) : reply_no_memory(request);
}

static enum step choose_reqmod(struct request *request)
{
    const struct request_info *info = &request->info;
    enum io outcome = seek_group(request, ICAP_REQMOD);
    if (outcome != IO_DONE)
        return outcome == IO_WAIT ? request_await_other(request, 0) : leave_reqmod(request);
    const struct icap_group *group = &info->config->icap.groups.items[request->adapting->index];
    trace_group(info, group);
    return info->is_dry_run ? leave_reqmod(request) : begin_reqmod(request, group);
}

enum step adapt_request(struct request *request, step_fn *next)
{
    const struct request_info *info = &request->info;
    if (info->url.form >= HTTP_ORIGIN_FORM || http_url_is_cache_object(&info->url))
        return request_go(request, next);
    adapt_end(request);
    if (!(request->adapting = arena_alloc(&request->arena, sizeof *request->adapting)))
        return reply_no_memory(request);
    *request->adapting =
        (struct adapting){next, .caller = {info->worker, request_generation(info), &request->arena,
                                           request_task(request)}};
    return request_go(request, choose_reqmod);
}

void adapt_end(struct request *request)
{
    if (!request->adapting)
        return;
    options_query_end(&request->adapting->query);
    adaptation_end(request->adapting->adaptation);
    request->adapting = NULL;
    request->adapted = NULL;
}
