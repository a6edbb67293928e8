#include "proxy/respond.h"

#include "http/redirect.h"
#include "http/stored.h"
#include "http/write.h"
#include "proxy/cache/fetch.h"
#include "proxy/downloads/follow.h"
#include "proxy/downloads/mirror_form.h"
#include "proxy/downloads/registry_pull.h"
#include "proxy/downloads/steered.h"
#include "proxy/header_filter.h"
#include "proxy/reply.h"
#include "proxy/reply_rules.h"
#include "proxy/request_trace.h"
#include "proxy/shares/classify.h"
#include "proxy/shares/client_marks.h"
#include "proxy/shares/pacing.h"
#include "proxy/upstream/upstream.h"
#include "proxy/wait.h"
#include "proxy/why.h"

enum {
    OWN_FIELDS_SIZE = 1024
};

static void add_cache_status(struct buf *fields, const struct request *request)
{
    const struct cache_status *cache = &request->cache;
    buf_add(fields, buf_str(&request->info.worker_config->cache_status));
    buf_add(fields, cache->forward ? STR("; fwd=") : STR("; hit"));
    buf_add(fields, str_from(cache->forward));
    if (cache->forward_status) {
        buf_add(fields, STR("; fwd-status="));
        buf_add_u64(fields, cache->forward_status);
    }
    if (cache->has_age) {
        usec_t ttl = cache->verdict.ttl;
        buf_add(fields, ttl <= -SECONDS(1) ? STR("; ttl=-") : STR("; ttl="));
        buf_add_u64(fields, (uint64_t)(ttl < 0 ? -ttl : ttl) / SECONDS(1));
    }
    if (cache->stored)
        buf_add(fields, STR("; stored"));
    if (cache->collapsed)
        buf_add(fields, STR("; collapsed"));
    if (cache->stale_cause) {
        buf_printf(fields, "; detail=\"stale: the origin %s\"", cache->stale_cause);
    } else if (request->report.not_stored.len) {
        buf_add(fields, STR("; detail=\""));
        buf_add(fields, request->report.not_stored);
        buf_add_char(fields, '"');
    }
    buf_add(fields, STR("\r\n"));
}

/* The rules judge the head by what it says, with its framing as HTTP/1 would state it. */
static bool put_filtered(struct request *request, struct buf *fields, struct message *message)
{
    const struct request_info *info = &request->info;
    const struct header_rules *rules = &info->config->filter.reply_headers;
    if (header_rules_exist(rules) && !request->is_for_proxy && !info->facts.fetches_list &&
        !fields->failed) {
        struct buf seen = {.arena = &request->arena};
        buf_add(&seen, buf_str(fields));
        if (message->length != LENGTH_UNKNOWN)
            http_write_number(&seen, HTTP_CONTENT_LENGTH, message->length);
        else if (stream_will_chunk(request->stream, message))
            http_write_field(&seen, HTTP_TRANSFER_ENCODING, STR("chunked"));
        struct facts facts = facts_with_response(
            &info->facts, reply_facts(request).server,
            http_stored_value(buf_str(fields), HTTP_CONTENT_TYPE),
            (struct response_facts){message->status, {.lines = buf_str(&seen)}});
        header_filter(fields, rules, info, &facts);
        fields->failed |= seen.failed;
    }
    message->fields = buf_str(fields);
    return !fields->failed && request->stream->ops->put_head(request->stream, message);
}

static struct str filter_trailers(struct pump *pump, struct str trailers)
{
    struct request *request = CONTAINER_OF(pump, struct request, response.pump);
    struct facts facts = reply_facts(request);
    return header_filter_trailers(trailers, &request->info.config->filter.reply_headers, &facts,
                                  &request->arena);
}

/* A login by NTLM needs its connection, whatever keep_alive.clients says. */
static bool is_sessions_last(const struct request *request, bool invites_retry)
{
    const struct request_info *info = &request->info;
    const struct worker *worker = info->worker;
    return (!request->is_understood && !request->stream->is_multiplexed) || worker->draining ||
           worker->retired || worker->proxy->is_drained || request->response.is_last ||
           session_is_blocked(info->session) ||
           !(info->config->keep_alive.clients || invites_retry || info->session->login ||
             info->session->pinned_peer ||
             upstream_is_session_scheme(http_value(&info->head, HTTP_AUTHORIZATION)));
}

bool respond_pace(struct request *request)
{
    const struct request_info *info = &request->info;
    const struct class_choice *class = &request->report.class;
    bool is_hit = request->cache.hit && !request->cache.shares_fetch;
    if (is_hit || !info->config->filter.pools.count)
        return pacing_start(request->stream, info, class, is_hit, NULL);
    struct facts facts = reply_facts(request);
    return pacing_start(request->stream, info, class, false, &facts);
}

static bool begin(struct request *request)
{
    struct response *response = &request->response;
    const struct object *object = request->reader.object;
    struct buf fields =
        buf_in_arena(&request->arena, OWN_FIELDS_SIZE + (object ? object->meta.head.len : 0));
    struct message message = {.status = response->status,
                              .has_body = response->pump.from != NULL,
                              .may_end_bare = response->pump.passes_bare_end,
                              .length = LENGTH_UNKNOWN,
                              .invites_retry = request->info.head.method == HTTP_CONNECT &&
                                               request->error.problem == PROBLEM_LOGIN};
    message.is_last = is_sessions_last(request, message.invites_retry);
    response->responder->describe(request, &fields, &message);
    if (request->stream->must_switch && message.status / 100 == 2) {
        response->status = message.status = 502;
        message.reason = STR("");
    }
    if ((response->newer_fields.len || request->report.chain) && !response->responder->is_own) {
        http_override_fields(&fields, response->newer_fields);
        redirect_chain_write_fields(&fields, request->report.chain);
    }
    if (request->mirror_form)
        mirror_form_adapt(request->mirror_form, &fields);
    buf_add(&fields, response->own_fields);
    if (request->pull)
        registry_pull_amend(request, &fields);
    buf_add(&fields, buf_str(&request->info.worker_config->reply_fields[request->cache.hit]));
    if (request->cache.hit || request->cache.forward)
        add_cache_status(&fields, request);
    response->has_begun = true;
    class_mark(&request->info, &request->report.class, request->stream);
    client_marks_apply(request);
    return put_filtered(request, &fields, &message) &&
           (response->responder->is_own || respond_pace(request));
}

static enum step refuse(struct request *request)
{
    if (request->fetch)
        fetch_free(request_take_fetch(request));
    reader_close(&request->reader);
    request->stored = NULL;
    request->record.content_type = STR("");
    request->record.object_size = -1;
    request->cache = (struct cache_status){0};
    return reply_error(request);
}

enum step respond_carry_on(struct request *request, enum flow flow)
{
    if (flow == FLOW_BLOCKED)
        return request_await_client(request);
    if (flow == FLOW_END)
        return STEP_DONE;
    if (flow == FLOW_SINK_FAILED)
        return why_broken(request, BREAKAGE_CLIENT_LEFT, NULL);
    if (flow != FLOW_TOO_LARGE)
        return why_broken(request, BREAKAGE_SERVER_CUT, request->response.pump.from->error);
    trace_refusal(&request->info, "max_body.reply", NULL);
    if (request->response.has_begun)
        return why_broken(request, BREAKAGE_REPLY_TOO_LARGE, NULL);
    http_error_set(&request->error, PROBLEM_REPLY_TOO_LARGE, NULL);
    return refuse(request);
}

enum step respond_send(struct request *request)
{
    struct response *response = &request->response;
    enum flow flow = response->has_begun ? FLOW_DATA : pump_prime(&response->pump);
    if (flow == FLOW_DATA || flow == FLOW_END || flow == FLOW_WAIT) {
        if (!response->has_begun && !begin(request))
            return STEP_BROKEN;
        flow = response->status == 101 ? FLOW_END : pump_run(&response->pump);
    }
    const struct responder *responder = response->responder;
    return (responder->on_flow ? responder->on_flow : respond_carry_on)(request, flow);
}

static enum step apply_reply_rules(struct request *request)
{
    struct response *response = &request->response;
    uint64_t most;
    enum io outcome = reply_rules_check(request, response->whole_size, &most);
    if (outcome != IO_DONE)
        return outcome == IO_END ? refuse(request) : request_await_io(request, outcome);
    response->pump.from = limit_source_wrap(&response->limit, response->pump.from, most);
    return request_go(request, respond_send);
}

enum step respond(struct request *request, const struct responder *responder, unsigned status,
                  uint64_t whole_size, struct source *body)
{
    const struct filter_settings *filter = &request->info.config->filter;
    struct response *response = &request->response;
    response->responder = responder;
    response->status = status;
    response->whole_size = whole_size;
    response->pump = (struct pump){body, request->stream, .filter_trailers = filter_trailers};
    response->pump.passes_bare_end = body && body->ends_with_tls && respond_may_end_bare(request);
    /* A stream can only end as whole, so later clients are left to judge by HTTP/1. */
    if (response->pump.passes_bare_end && request->stream->is_multiplexed)
        http1_sites_add(&request->info.worker->proxy->http1_sites,
                        request->info.session->bumped->host);
    if (request->is_mute) {
        if (request->info.session->mode == PORT_STEERED)
            steered_send_alert(request);
        response->has_begun = true;
        return STEP_DONE;
    }
    bool faces_rules =
        !responder->is_own && !request->info.facts.fetches_list && status != 204 && status != 304;
    bool is_judged =
        faces_rules && (filter->reply_access->first || filter->reply_body_limits.count);
    if (filter->reply_access->trials && faces_rules && !is_judged)
        reply_rules_try(request);
    return request_go(request, is_judged ? apply_reply_rules : respond_send);
}

bool respond_interim(struct request *request, const struct http_head *interim)
{
    struct buf fields = buf_in_arena(&request->arena, interim->size);
    http_write_end_to_end(&fields, interim, 0);
    return put_filtered(
        request, &fields,
        &(struct message){interim->status, interim->reason, .length = LENGTH_UNKNOWN});
}

bool respond_established(struct request *request)
{
    struct stream *stream = request->stream;
    request->response.status = 200;
    request->response.has_begun = true;
    stream->ops->open_tunnel(stream);
    return request->is_mute ||
           stream->ops->put_head(stream, &(struct message){200, STR("Connection established"),
                                                           .length = LENGTH_UNKNOWN});
}

enum step respond_flush(struct request *request)
{
    enum io outcome = stream_flush(request->stream);
    if (outcome == IO_WAIT)
        return request_await_client(request);
    return outcome == IO_DONE ? STEP_AGAIN : why_broken(request, BREAKAGE_CLIENT_LEFT, NULL);
}
