#include "proxy/reply.h"

#include "http/status.h"
#include "http/write.h"
#include "proxy/downloads/registry_pull.h"
#include "proxy/pages/error_page.h"
#include "proxy/pages/page_template.h"
#include "proxy/respond.h"
#include "proxy/why.h"

#define HTML STR("text/html; charset=utf-8")

static void describe(struct request *request, struct buf *fields, struct message *message)
{
    const struct response *response = &request->response;
    if (http_status_has_body(response->status))
        message->length = response->whole_size;
    message->reason = request->error.reason;
    http_write_date_field(fields, loop_wall_time());
    http_write_field(fields, HTTP_CONTENT_TYPE, response->own_type);
    if (response->squid_error.len)
        http_field_write(fields, STR("X-Squid-Error"), response->squid_error);
    buf_add(fields, STR("Cache-Control: no-store\r\nX-Content-Type-Options: nosniff\r\n"));
}

enum step reply_with(struct request *request, unsigned status, struct str type, struct str body)
{
    static const struct responder own = {describe, .is_own = true};
    struct response *response = &request->response;
    bool has_body = request->info.head.method != HTTP_HEAD && http_status_has_body(status);
    request->cache.hit = request->cache.has_age = false;
    request->record.content_type = response->own_type = type;
    return respond(request, &own, status, body.len,
                   has_body ? bytes_source_init(&response->own_body, body) : NULL);
}

enum step reply_text(struct request *request, unsigned status, struct str body)
{
    return reply_with(request, status, STR("text/plain; charset=utf-8"), body);
}

enum step reply_redirect(struct request *request, unsigned status, struct str type,
                         const struct buf *url)
{
    struct buf field = {.arena = &request->arena};
    http_write_field(&field, HTTP_LOCATION, buf_str(url));
    request->response.own_fields = buf_str(&field);
    return field.failed || url->failed ? STEP_BROKEN : reply_with(request, status, type, STR(""));
}

static enum step redirect(struct request *request, const struct denial *denial)
{
    const struct http_head *head = &request->info.head;
    bool keeps_method =
        (head->method != HTTP_GET && head->method != HTTP_HEAD && head->minor_version) ||
        session_is_blocked(request->info.session); /* what was refused is the CONNECT */
    unsigned usual = keeps_method ? 307 : 302;
    struct buf url = buf_in_arena(&request->arena, KB(1));
    page_template_write_url(&url, denial->redirect, request);
    struct buf label = {.arena = &request->arena};
    buf_printf(&label, "%u Access Denied",
               denial->status ? (unsigned)denial->status : error_page_status(&request->error));
    url.failed |= label.failed;
    request->response.squid_error = buf_str(&label);
    return reply_redirect(request, denial->status ? (unsigned)denial->status : usual, HTML, &url);
}

/* `name` is that of the template to try first. */
static enum step show_page(struct request *request, struct str name)
{
    const struct request_info *info = &request->info;
    const struct error_pages *pages = &info->config->filter.pages;
    const struct http_error *error = &request->error;
    struct buf label = {.arena = &request->arena};
    if (!error_pages_find(pages, name))
        name = error_page_template(error);
    else if (error->status) /* Squid's name for the page is all that deny_info has */
        buf_printf(&label, "%u:", error->status);
    const struct str *template = error_pages_find(pages, name);
    buf_printf(&label, "%.*s %d", STR_ARG(name.len ? name : error_page_name(error)), error->number);
    request->response.squid_error = buf_str(&label);
    struct buf page = buf_in_arena(&request->arena, KB(2));
    const struct record_why *refusal = why_refusal(request);
    bool is_json = request->pull || info->session->mode == PORT_REGISTRY;
    if (is_json)
        registry_write_error(&page, request);
    else if (template)
        page_template_write(&page, *template, name, request);
    else
        error_page_write(&page, error, refusal ? refusal->rule : STR(""), info);
    request->response.own_fields = error->fields;
    return page.failed || label.failed ? STEP_BROKEN
                                       : reply_with(request, error_page_status(error),
                                                    is_json ? REGISTRY_JSON : HTML, buf_str(&page));
}

enum step reply_error(struct request *request)
{
    struct http_error *error = &request->error;
    enum problem problem = error->problem;
    if (!request->is_mute)
        reference_assign(&error->reference);
    if (problem == PROBLEM_DENIED) {
        /* As in Squid, a blocked tunnel counts as one refusal, on the line of its CONNECT. */
        bool is_repeat = session_is_blocked(request->info.session);
        request->record.result = is_repeat ? RESULT_NONE : RESULT_DENIED;
        request->cache.forward = NULL;
    } else if (problem == PROBLEM_REPLY_DENIED || problem == PROBLEM_REPLY_TOO_LARGE) {
        request->record.result = RESULT_DENIED_REPLY;
    }
    bool is_refusal =
        problem == PROBLEM_DENIED || problem == PROBLEM_REPLY_DENIED || problem == PROBLEM_LOGIN;
    const struct denial *denial =
        is_refusal ? error_pages_find_denial(&request->info.config->filter.pages, error->acl)
                   : NULL;
    if (!denial)
        return show_page(request, STR(""));
    if (denial->reset) {
        request->response.status = error_page_status(error);
        request->response.has_begun = true;
        stream_abort(request->stream, ABORT_BY_RESET);
        return STEP_BROKEN;
    }
    if (denial->redirect.len)
        return redirect(request, denial);
    /* To a CONNECT, a success would mean that the tunnel is open. */
    if (denial->status >= (request->info.head.method == HTTP_CONNECT ? 400 : 200))
        error->status = (unsigned)denial->status;
    return show_page(request, denial->page);
}

enum step reply_problem(struct request *request, enum problem problem, const char *cause)
{
    http_error_set(&request->error, problem, cause);
    return reply_error(request);
}

enum step reply_denied(struct request *request, struct str acl)
{
    http_error_deny(&request->error, acl);
    return reply_error(request);
}

enum step reply_no_memory(struct request *request)
{
    return reply_problem(request, PROBLEM_OVERLOAD, "out of memory");
}
