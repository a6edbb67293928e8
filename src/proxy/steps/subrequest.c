#include "proxy/steps/subrequest.h"

#include "http/parse.h"
#include "http/write.h"
#include "proxy/acl/request_notes.h"
#include "proxy/why.h"

static struct subrequest *owner_of(const struct stream *stream)
{
    return CONTAINER_OF((struct stream *)stream, struct subrequest, stream);
}

static bool put_head(struct stream *stream, const struct message *message)
{
    struct subrequest *sub = owner_of(stream);
    if (message->status < 200)
        return true;
    sub->status = message->status;
    sub->fields = message->fields;
    sub->length = message->length;
    sub->is_redirected = sub->request->report.chain != NULL;
    sub->link_status = sub->request->report.link_status;
    return arena_keep(sub->body.arena, &sub->fields);
}

static void put_data(struct stream *stream, struct str data)
{
    struct subrequest *sub = owner_of(stream);
    sub->is_too_large |= data.len > sub->most - sub->body.len;
    if (!sub->is_too_large)
        buf_add(&sub->body, data);
}

static void put_end(struct stream *stream, struct str trailers UNUSED)
{
    struct subrequest *sub = owner_of(stream);
    sub->is_whole = !sub->is_too_large && !sub->body.failed;
}

static enum io flush(struct stream *stream)
{
    const struct subrequest *sub = owner_of(stream);
    return sub->is_too_large || sub->body.failed ? IO_FAILED : IO_DONE;
}

static enum io probe(struct stream *stream UNUSED)
{
    return IO_WAIT;
}

static struct stream_counts count(const struct stream *stream)
{
    return (struct stream_counts){.sent = owner_of(stream)->body.len};
}

static const struct stream_ops ops = {put_head, put_data, put_end, flush, .probe = probe, count};

/* Via goes along, so that a loop shows. */
static bool make_head(struct request *request, const struct request_info *parent, struct str method,
                      struct str url, struct str fields, struct http_fault *fault)
{
    struct request_info *info = &request->info;
    struct buf text = {.arena = &request->arena};
    uint64_t inherited =
        HTTP_BIT(HTTP_USER_AGENT) | HTTP_BIT(HTTP_VIA) | HTTP_BIT(HTTP_X_FORWARDED_FOR);
    if (!arena_keep(&request->arena, &url) ||
        !http_url_parse(url, &request->arena, &info->url, fault))
        return false;
    http_write_request_line(&text, method, info->url.text);
    http_write_field(&text, HTTP_HOST, info->url.authority);
    http_write_end_to_end(&text, &parent->head, ~inherited);
    buf_printf(&text, "%.*s\r\n", STR_ARG(fields));
    struct http_scanner scanner = {.limit = (uint32_t)info->config->limits.head_size};
    return !text.failed && http_parse_request(&scanner, buf_str(&text), &request->arena,
                                              &info->head, fault) == HTTP_COMPLETE;
}

static bool inherit_client(struct request *request, const struct request_info *parent)
{
    struct request_info *info = &request->info;
    struct facts *facts = &info->facts;
    facts_set_request(facts, parent->facts.client, info->head.method_name, &info->url,
                      loop_wall_time());
    facts->fields.head = &info->head;
    facts->local = parent->facts.local;
    facts->port_name = parent->facts.port_name;
    facts->user = parent->facts.user;
    info->host_field = info->url.authority;
    info->logged_client = parent->logged_client;
    info->pool_client = parent->pool_client;
    info->spoofed_client = parent->spoofed_client;
    info->login_way = LOGIN_INHERITED;
    return request_notes_inherit(request, parent->facts.notes, true) &&
           arena_keep(&request->arena, &facts->user) &&
           arena_keep(&request->arena, &facts->port_name);
}

bool subrequest_start(struct subrequest *sub, struct request *parent, struct str method,
                      struct str url, struct str fields, size_t most)
{
    bool ok = subrequest_start_apart(sub, &parent->info, request_task(parent), &parent->arena,
                                     method, url, fields, most);
    sub->parent = parent;
    return ok;
}

bool subrequest_start_apart(struct subrequest *sub, const struct request_info *parent,
                            struct task *task, struct arena *arena, struct str method,
                            struct str url, struct str fields, size_t most)
{
    *sub = (struct subrequest){
        .stream = {&ops, task, .body.is_drained = true, .stated_length = LENGTH_UNKNOWN},
        .most = most,
        .body.arena = arena};
    struct request *request = request_new(parent->session, parent->worker_config);
    if (!request)
        return http_error_set_no_memory(&sub->error);
    struct http_fault fault = {503, HTTP_NO_MEMORY};
    if (!make_head(request, parent, method, url, fields, &fault) ||
        !inherit_client(request, parent)) {
        request_release(&request->info);
        return http_error_set(&sub->error,
                              fault.status == 503 ? PROBLEM_OVERLOAD : PROBLEM_BAD_RESPONSE,
                              fault.reason);
    }
    deadline_init(&sub->deadline, sub->stream.task);
    sub->request = request;
    request->stream = &sub->stream;
    request->deadline = &sub->deadline;
    request->began = loop_now();
    request->is_understood = request->is_subrequest = true;
    request_go(request, admit_request);
    return true;
}

bool subrequest_run(struct subrequest *sub)
{
    struct request *request = sub->request;
    if (request_run(request) == STEP_WAIT)
        return false;
    if (sub->parent)
        why_inherit(sub->parent, request);
    const struct http_error *error = &request->error;
    sub->error = (struct http_error){error->problem, .status = error->status, .acl = error->acl};
    if (error->cause)
        sub->error.cause = arena_strdup(sub->body.arena, str_from(error->cause));
    if (!sub->status && !error->problem)
        http_error_set_no_memory(&sub->error);
    return true;
}

void subrequest_end(struct subrequest *sub)
{
    if (!sub->request)
        return;
    request_finish(sub->request, sub->is_whole ? STEP_DONE : STEP_BROKEN);
    deadline_free(&sub->deadline);
    sub->request = NULL;
}
