/* The first step: is the request sound, is it allowed, and who should answer it? */
#include "http/write.h"
#include "proxy/classify.h"
#include "proxy/reply.h"

/* Asks the kernel once a connection, and only if a rule wants to know. */
static void note_local_address(struct request *request)
{
    struct client *client = request->client;
    struct sockaddr_storage local = {0};
    socklen_t size = sizeof local;
    if (!client->local.port && getsockname(client->conn->fd, (struct sockaddr *)&local, &size) == 0)
        client->local = address_from_socket((struct sockaddr *)&local);
    request->facts.local = client->local;
    request->facts.port_name = config_port_name(request->config, &client->local);
}

static bool understand(struct request *request)
{
    struct http_head *head = &request->head;
    struct http_fault fault;
    if (!http_request_url(head, STR("http"), &request->arena, &request->url, &fault)) {
        request->url = (struct http_url){0};
    } else if (http_request_framing(head, &request->framing, &fault)) {
        const struct http_url *url = &request->url;
        request->body_is_read = request->framing.kind != HTTP_CHUNKED && !request->framing.length;
        /* What follows a refused CONNECT was meant for the tunnel. */
        request->keep_alive =
            head->keep_alive && !request->framing.must_close && head->method != HTTP_CONNECT;
        request->facts = (struct facts){.client = request->client->conn->peer,
                                        .method = head->method_name,
                                        .scheme = url->scheme,
                                        .host = url->host,
                                        .port = url->port,
                                        .url = url->text,
                                        .path = url->path,
                                        .fields.head = head,
                                        .time = loop_wall_time()};
        if (request->config->acl_needs & ACL_NEEDS_LOCAL)
            note_local_address(request);
        return true;
    }
    request->trouble = (struct trouble){PROBLEM_BAD_REQUEST, fault.reason, fault.status};
    return false;
}

static bool has_been_here(const struct request *request)
{
    struct str instance = str_from(request->worker->proxy->instance);
    for (size_t i = 0; http_has(&request->head, HTTP_VIA) && i < request->head.field_count; i++) {
        const struct http_field *field = &request->head.fields[i];
        if (field->id == HTTP_VIA && field->value.len &&
            memmem(field->value.data, field->value.len, instance.data, instance.len))
            return true;
    }
    return false;
}

/* A rule about the server's address is put off until there is one. */
static bool may_proceed(struct request *request)
{
    struct facts facts = request->facts;
    facts.response_settled = true;
    enum verdict verdict = rules_check(request->config->access, &facts, NULL);
    request->access_needs_server = verdict == VERDICT_UNDECIDED;
    return verdict == VERDICT_ALLOW || verdict == VERDICT_UNDECIDED;
}

static enum step answer_trace(struct request *request)
{
    uint64_t secrets = HTTP_BIT(HTTP_AUTHORIZATION) | HTTP_BIT(HTTP_COOKIE);
    struct buf echo = buf_in_arena(&request->arena, request->head.size);
    http_write_request_line(&echo, request->head.method_name, request->url.text);
    http_write_end_to_end(&echo, &request->head, secrets);
    buf_add(&echo, STR("\r\n"));
    return echo.failed ? STEP_BROKEN
                       : reply_with(request, 200, STR("message/http"), buf_str(&echo));
}

static bool is_last_hop(const struct http_head *head)
{
    uint64_t hops;
    return (head->method == HTTP_TRACE || head->method == HTTP_OPTIONS) &&
           str_to_u64(http_value(head, HTTP_MAX_FORWARDS), &hops) && hops == 0;
}

static enum step answer_here(struct request *request)
{
    if (!request_may_reach(request, NULL))
        return reply_problem(request, PROBLEM_DENIED, NULL);
    if (request->url.form == HTTP_ORIGIN_FORM)
        return request_go(request, request->worker->proxy->serve_own_page);
    if (request->head.method == HTTP_PURGE)
        return request_go(request, purge_url);
    if (request->head.method == HTTP_TRACE)
        return answer_trace(request);
    return reply_text(request, 200, STR(""));
}

enum step check_request(struct request *request)
{
    if (!understand(request))
        return reply_trouble(request);
    if (has_been_here(request))
        return reply_problem(request, PROBLEM_LOOP, NULL);
    if (!may_proceed(request))
        return reply_problem(request, PROBLEM_DENIED, NULL);

    const struct http_url *url = &request->url;
    request->record.own_page = url->form == HTTP_ORIGIN_FORM;
    if (!request->record.own_page)
        class_from_request(request);
    if (url->form == HTTP_AUTHORITY_FORM)
        return request_go(request, tunnel_connect);
    if (url->form != HTTP_ABSOLUTE_FORM || request->head.method == HTTP_PURGE ||
        is_last_hop(&request->head))
        return answer_here(request);
    if (!str_equal(url->scheme, STR("http")))
        return reply_problem(request, PROBLEM_SCHEME, NULL);
    return request_go(request, lookup_request);
}
