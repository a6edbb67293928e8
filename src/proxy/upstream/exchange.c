#include "proxy/upstream/exchange.h"

#include "proxy/downloads/registry_access.h"
#include "proxy/header_filter.h"
#include "proxy/laxity.h"
#include "proxy/shares/pacing.h"
#include "proxy/upstream/origin_head.h"
#include "proxy/upstream/parent.h"
#include "proxy/upstream/parent_login.h"
#include "proxy/upstream/scan.h"

void exchange_init(struct exchange *exchange, const struct request_info *request,
                   struct fetch_report *report, struct arena *arena, struct task *task)
{
    exchange->upstream.request = exchange->first_request = request;
    exchange->upstream.report = report;
    exchange->upstream.arena = exchange->kept_body.arena = arena;
    exchange->upstream.deadline = &exchange->deadline;
    exchange->upstream.error = &exchange->error;
    exchange->stated_length = LENGTH_UNKNOWN;
    deadline_init(&exchange->deadline, task);
    list_push_back(&request->worker->exchanges, &exchange->link);
}

void exchange_end(struct exchange *exchange)
{
    scan_end(exchange);
    upstream_end(&exchange->upstream);
    deadline_free(&exchange->deadline);
    list_remove(&exchange->link);
}

void exchange_drain(struct exchange *exchange)
{
    struct source *body = exchange->has_response ? exchange_body(exchange) : NULL;
    if (!body || (body->length != LENGTH_UNKNOWN && body->length > EXCHANGE_MAX_DRAINED))
        return;
    while (body->pulled <= EXCHANGE_MAX_DRAINED && source_pull(body, &(struct str){0}) == FLOW_DATA)
        continue;
}

void exchange_restart(struct exchange *exchange)
{
    scan_end(exchange);
    upstream_end(&exchange->upstream);
    exchange->is_asking = exchange->has_response = exchange->is_challenged = false;
    exchange->error = (struct http_error){0};
    deadline_clear(&exchange->deadline);
}

uint64_t exchange_progress(const struct exchange *exchange)
{
    if (!exchange->upstream.stream)
        return exchange->upstream.state;
    struct stream_counts counts = stream_count(exchange->upstream.stream);
    uint64_t pings = exchange->caller ? counts.pings + stream_count(exchange->caller).pings : 0;
    return counts.sent + counts.received + counts.buffered + pings + scan_progress(exchange);
}

static bool streams_body(const struct exchange *exchange)
{
    return exchange->body && exchange->kept_body.len != exchange->body->length;
}

static bool can_repeat(const struct exchange *exchange)
{
    return !streams_body(exchange) &&
           http_method_is_idempotent(exchange->upstream.request->head.method);
}

static enum exchanged fail(struct exchange *exchange, enum problem problem, const char *cause)
{
    http_error_set(&exchange->error, problem, cause);
    return EXCHANGE_FAILED;
}

static struct str filter_trailers(struct pump *pump, struct str trailers)
{
    const struct upstream *upstream = &CONTAINER_OF(pump, struct exchange, upload)->upstream;
    const struct request_info *request = upstream->request;
    struct facts facts =
        facts_without_response(&request->facts, facts_known_server(&upstream->origin));
    return header_filter_trailers(trailers, &request->config->filter.request_headers, &facts,
                                  upstream->arena);
}

static bool begin_asking(struct exchange *exchange)
{
    struct upstream *upstream = &exchange->upstream;
    bool streams = streams_body(exchange);
    if (streams && upstream->stream->is_multiplexed && !exchange->replay.inner)
        exchange->body = replay_source_wrap(&exchange->replay, exchange->body, upstream->arena);
    exchange->upload = (struct pump){
        streams ? exchange->body
                : bytes_source_init(&exchange->kept_source, buf_str(&exchange->kept_body)),
        upstream->stream, .filter_trailers = filter_trailers};
    exchange->upload_flow = FLOW_WAIT;
    exchange->request_time = loop_wall_time();
    exchange->is_asking = true;
    upstream_note(upstream);
    upstream_time(upstream, PHASE_FIRST_BYTE);
    return (origin_head_put(exchange) &&
            (!streams || pacing_start(upstream->stream, upstream->request, &upstream->report->class,
                                      false, NULL))) ||
           http_error_set_no_memory(&exchange->error);
}

/* An origin that stops reading may well have said why, so its answer is still read. */
static bool upload_is_over(const struct exchange *exchange)
{
    return exchange->upload_flow == FLOW_END || exchange->upload_flow == FLOW_SINK_FAILED;
}

bool exchange_upload(struct exchange *exchange)
{
    if (upload_is_over(exchange))
        return true;
    enum flow flow = exchange->upload_flow = pump_run(&exchange->upload);
    struct contact *contact = &exchange->upstream.report->contact;
    if (flow == FLOW_END && !contact->asked)
        contact->asked = loop_now();
    if (flow == FLOW_TOO_LARGE)
        return http_error_set(&exchange->error, PROBLEM_REQUEST_TOO_LARGE, NULL);
    return !flow_is_failure(flow) ||
           http_error_set(&exchange->error, PROBLEM_BAD_REQUEST,
                          flow == FLOW_MALFORMED ? exchange->body->error
                                                 : "its body was cut short");
}

/* On a connection of its own making, a request has only its timeouts, as with HTTP/1. */
static bool is_on_lost_connection(const struct exchange *exchange)
{
    const struct upstream *upstream = &exchange->upstream;
    return upstream->reused && !upstream->avoid_pool && !upstream->stream->interim_count &&
           http2_claim_is_lost(&upstream->http2);
}

static enum exchanged await_origin(struct exchange *exchange)
{
    const struct request_info *request = exchange->upstream.request;
    if (upstream_is_lost(&exchange->upstream) && can_repeat(exchange))
        return fail(exchange, PROBLEM_ORIGIN_TIMEOUT, NULL);
    if (is_on_lost_connection(exchange) && can_repeat(exchange))
        return fail(exchange, PROBLEM_NO_RESPONSE, "its HTTP/2 connection has stopped answering");
    enum flow upload = exchange->upload_flow;
    bool is_sending = upload == FLOW_BLOCKED || upload == FLOW_SINK_FAILED;
    if (exchange_may_wait(exchange,
                          is_sending ? request->timeouts->write : exchange_read_limit(exchange)))
        return EXCHANGE_WAITS;
    bool awaits_continue = http_has(&request->head, HTTP_EXPECT) &&
                           !exchange->upstream.stream->interim_count &&
                           !exchange->upload.from->pulled;
    bool client_is_slow = upload == FLOW_WAIT && !awaits_continue;
    return fail(exchange, client_is_slow ? PROBLEM_SLOW_REQUEST : PROBLEM_ORIGIN_TIMEOUT, NULL);
}

static enum exchanged receive_head(struct exchange *exchange)
{
    struct stream *stream = exchange->upstream.stream;
    const struct http_head *response = &exchange->response;
    enum io outcome = stream->ops->get_head(stream, &exchange->response);
    if (outcome == IO_WAIT)
        return await_origin(exchange);
    upstream_stop_timing(&exchange->upstream);
    if (outcome == IO_FAILED && stream->fault.status == 503)
        return fail(exchange, PROBLEM_OVERLOAD, "out of memory");
    if (outcome != IO_DONE)
        return fail(exchange, outcome == IO_END ? PROBLEM_NO_RESPONSE : PROBLEM_BAD_RESPONSE,
                    stream->fault.reason);
    const char *refusal = laxity_refusal(exchange->upstream.request, response);
    if (response->status == 101 && !exchange->offers_upgrade && !refusal)
        refusal = "it switched protocols unasked";
    if (refusal)
        return fail(exchange, PROBLEM_BAD_RESPONSE, refusal);
    if (response->status < 200 && response->status != 101)
        return EXCHANGE_INTERIM;
    if (exchange->upstream.request->registry)
        registry_access_clean(exchange->upstream.request->registry, &exchange->response);
    exchange->response_time = loop_wall_time();
    exchange->has_response = true;
    deadline_clear(&exchange->deadline);
    return EXCHANGE_HEAD;
}

static bool should_keep_body(const struct exchange *exchange)
{
    const struct request_info *request = exchange->upstream.request;
    return streams_body(exchange) && request->config->route.peers.count &&
           exchange->body->length <= EXCHANGE_MAX_KEPT_BODY &&
           http_method_is_idempotent(request->head.method) &&
           !http_has(&request->head, HTTP_EXPECT);
}

static enum io keep_body(struct exchange *exchange)
{
    struct buf *kept = &exchange->kept_body;
    struct str data;
    enum flow flow;
    while ((flow = source_pull(exchange->body, &data)) == FLOW_DATA)
        buf_add(kept, data);
    if (kept->failed)
        return http_error_fail_no_memory(&exchange->error);
    if (flow == FLOW_END) {
        deadline_clear(&exchange->deadline);
        return IO_DONE;
    }
    if (flow == FLOW_WAIT &&
        deadline_allows(&exchange->deadline, kept->len, exchange->upstream.request->timeouts->read))
        return IO_WAIT;
    return http_error_fail(&exchange->error,
                           flow == FLOW_WAIT ? PROBLEM_SLOW_REQUEST : PROBLEM_BAD_REQUEST,
                           "its body was cut short");
}

/* Whether a pooled connection turns out to have been over before the request: the server was
 * closing it, perhaps with a 408, or had more to send than its last response said. */
static bool met_stale_connection(const struct exchange *exchange)
{
    const struct stream *stream = exchange->upstream.stream;
    if (exchange->has_response)
        return exchange->upstream.reused && !stream->interim_count && !stream->is_multiplexed &&
               exchange->response.status == 408;
    return exchange->upstream.reused && !exchange->upstream.avoid_pool && !stream->interim_count &&
           (stream->has_no_answer || stream->was_refused || is_on_lost_connection(exchange));
}

bool exchange_lost_race(const struct exchange *exchange)
{
    return exchange->error.problem == PROBLEM_NO_RESPONSE && met_stale_connection(exchange) &&
           !stream_count(exchange->upstream.stream).buffered;
}

/* Any method may be sent again then (RFC 9113, 8.7). */
static bool ask_after_refusal(struct exchange *exchange)
{
    if (++exchange->refusals >= EXCHANGE_MAX_REFUSALS ||
        (streams_body(exchange) && !replay_source_rewind(&exchange->replay)))
        return false;
    exchange_restart(exchange);
    exchange->upstream.needs_own_conn = exchange->refusals >= EXCHANGE_SHARED_REFUSALS;
    return true;
}

/* Gets ready to ask again, and returns true, if that may bring a better outcome. */
static bool try_again(struct exchange *exchange, enum exchanged outcome)
{
    struct upstream *upstream = &exchange->upstream;
    bool was_dropped = outcome == EXCHANGE_FAILED && exchange->error.problem == PROBLEM_NO_RESPONSE;
    if (was_dropped && exchange_was_refused(exchange))
        return ask_after_refusal(exchange);
    if (was_dropped && !upstream->reused)
        upstream_doubt(upstream);
    if (!can_repeat(exchange))
        return false;
    if (outcome != EXCHANGE_WAITS && met_stale_connection(exchange)) {
        exchange_restart(exchange);
        upstream->avoid_pool = true;
        return true;
    }
    if (!was_dropped && !upstream->hop.peer)
        return false;
    bool has_hope = outcome == EXCHANGE_HEAD
                        ? upstream_may_do_better(upstream, exchange->response.status)
                        : outcome == EXCHANGE_FAILED && upstream_has_other_hop(upstream);
    if (has_hope) {
        exchange_restart(exchange);
        upstream_skip_hop(upstream);
    }
    return has_hope;
}

/* A client's handshake with a parent goes on only if both messages come to their ends. */
static bool awaits_end_of_challenge(struct exchange *exchange)
{
    struct upstream *upstream = &exchange->upstream;
    if (!upstream->owner || !upstream->http1.may_persist)
        return false;
    bool is_unsent = http_has(&upstream->request->head, HTTP_EXPECT) &&
                     !upstream->stream->interim_count && !exchange->upload.from->pulled;
    bool is_over = parent_login_discard_body(upstream->stream) != IO_WAIT &&
                   (upload_is_over(exchange) || is_unsent);
    return !is_over && exchange_may_wait(exchange, exchange_read_limit(exchange));
}

static enum exchanged take_challenge(struct exchange *exchange)
{
    exchange->is_challenged = awaits_end_of_challenge(exchange);
    exchange->has_response = !exchange->is_challenged;
    if (exchange->is_challenged)
        return EXCHANGE_WAITS;
    parent_take_challenge(&exchange->upstream, &exchange->response);
    return EXCHANGE_FAILED;
}

enum exchanged exchange_step(struct exchange *exchange)
{
    struct upstream *upstream = &exchange->upstream;
    if (exchange->is_challenged)
        return exchange_upload(exchange) ? take_challenge(exchange) : EXCHANGE_FAILED;
    enum exchanged outcome;
    if (exchange->scan)
        return exchange_upload(exchange) ? scan_step(exchange) : EXCHANGE_FAILED;
    do {
        if (!exchange->is_asking) {
            enum io ready = should_keep_body(exchange) ? keep_body(exchange) : IO_DONE;
            upstream->is_nonretriable = !can_repeat(exchange);
            upstream->has_long_upload =
                exchange->body && exchange->body->length > EXCHANGE_MAX_SHARED_UPLOAD;
            if (ready == IO_DONE)
                ready = upstream_connect(upstream);
            if (ready == IO_WAIT)
                return EXCHANGE_WAITS;
            if (ready == IO_FAILED || !begin_asking(exchange))
                return EXCHANGE_FAILED;
        }
        if (!exchange_upload(exchange))
            return EXCHANGE_FAILED;
        outcome = exchange->has_response ? EXCHANGE_HEAD : receive_head(exchange);
        /* The other protocol begins only after the request's body (RFC 9110, 7.8). */
        if (outcome == EXCHANGE_HEAD && exchange->response.status == 101)
            return upload_is_over(exchange) ? outcome : await_origin(exchange);
    } while (try_again(exchange, outcome));
    if (outcome != EXCHANGE_HEAD || exchange->response.status != 407 || !upstream->to_proxy)
        return outcome == EXCHANGE_HEAD ? scan_begin(exchange) : outcome;
    return take_challenge(exchange);
}

enum io exchange_connect(struct exchange *exchange)
{
    enum io outcome = upstream_connect(&exchange->upstream);
    exchange->has_response = outcome == IO_DONE;
    if (exchange->has_response)
        upstream_note(&exchange->upstream);
    return outcome;
}
