/* The last step for a response that is not stored: relays it as it comes. */
#include "http/conditional.h"
#include "http/range.h"
#include "http/write.h"
#include "proxy/cache/fetch.h"
#include "proxy/downloads/verify.h"
#include "proxy/indexes/index_request.h"
#include "proxy/reply.h"
#include "proxy/respond.h"
#include "proxy/shares/classify.h"
#include "proxy/sources/slice.h"
#include "proxy/steps/session_login.h"
#include "proxy/upstream/scan.h"
#include "proxy/wait.h"
#include "proxy/why.h"

static enum step on_flow(struct request *request, enum flow flow)
{
    struct exchange *exchange = &request->fetch->exchange;
    const struct source *body = verify_body(request->fetch);
    if (!exchange_upload(exchange))
        return why_broken(request,
                          exchange->upload_flow == FLOW_TOO_LARGE ? BREAKAGE_UPLOAD_TOO_LARGE
                                                                  : BREAKAGE_UPLOAD,
                          exchange->error.cause);
    if (flow == FLOW_END && exchange->response.status == 200 &&
        request->info.head.method != HTTP_HEAD && !request->response.slice)
        request->record.object_size = (int64_t)body->pulled;
    if (flow == FLOW_WAIT)
        return request_await_origin(request);
    if (flow == FLOW_BLOCKED)
        deadline_clear(&exchange->deadline);
    /* If not even the head has gone out, there is still time for an error page. */
    if ((flow == FLOW_CUT || flow == FLOW_BARE_END || flow == FLOW_MALFORMED) &&
        !request->response.has_begun)
        return reply_problem(request, body->error ? PROBLEM_BAD_RESPONSE : PROBLEM_NO_RESPONSE,
                             body->error);
    return respond_carry_on(request, flow);
}

static void describe(struct request *request, struct buf *fields, struct message *message)
{
    const struct exchange *exchange = &request->fetch->exchange;
    const struct http_head *response = &exchange->response;
    struct class_choice *class = &request->report.class;
    struct str type = request->record.content_type = http_value(response, HTTP_CONTENT_TYPE);
    class_settle(&request->info, class, &exchange->upstream.origin, type);
    stream_set_dscp(exchange->upstream.stream, class_dscp(class));
    message->reason = response->reason;
    message->is_icy = response->dialect == HTTP_DIALECT_ICY;
    if (response->status != 204)
        message->length = exchange_download(exchange)->stated_length;
    uint64_t skipped = stream_will_chunk(request->stream, message) ? 0 : HTTP_BIT(HTTP_TRAILER);
    skipped |= session_login_describe(request, fields, response);
    const struct slice_source *slice = request->response.slice;
    if (slice) {
        skipped |= HTTP_BIT(HTTP_CONTENT_RANGE);
        http_write_content_range(fields, &slice->range, slice->inner->length);
        message->length = slice->source.length;
        message->reason = STR("");
    }
    http_write_end_to_end(fields, response, skipped);
    if (!http_has(response, HTTP_DATE))
        http_write_date_field(fields, exchange->response_time);
}

/* Of the whole body that the response is, or is a part of. A Content-Range may understate it. */
static uint64_t whole_size(const struct exchange *exchange)
{
    struct http_range range;
    uint64_t whole, own = exchange_body(exchange)->length;
    if (exchange->response.status == 206 &&
        http_parse_content_range(http_value(&exchange->response, HTTP_CONTENT_RANGE), &range,
                                 &whole) &&
        whole != HTTP_UNKNOWN_LENGTH)
        return own == LENGTH_UNKNOWN ? whole : MAX(whole, own);
    return own;
}

/* The origin was asked for the whole, so that it could be scanned. Several ranges get all of it. */
static struct slice_source *cut_range(struct request *request, struct source *body)
{
    const struct exchange *exchange = &request->fetch->exchange;
    const struct http_head *asked = &request->info.head;
    struct http_ranges ranges;
    if (!exchange->withholds_range || scan_has_replaced(exchange) ||
        exchange->response.status != 200 || body->length == LENGTH_UNKNOWN ||
        http_request_ranges(asked, body->length, &ranges) != HTTP_RANGE_PARTIAL || ranges.count > 1)
        return NULL;
    struct buf fields = {.arena = &request->arena};
    struct slice_source *slice = arena_alloc(&request->arena, sizeof *slice);
    http_write_end_to_end(&fields, &exchange->response, 0);
    if (!slice || fields.failed || !http_if_range_holds(asked, buf_str(&fields)))
        return NULL;
    slice_source_wrap(slice, body, ranges.items[0], request_task(request));
    return slice;
}

enum step pass_response(struct request *request)
{
    static const struct responder from_origin = {describe, .on_flow = on_flow};
    const struct exchange *exchange = &request->fetch->exchange;
    if (request->pull && exchange->response.status >= 400)
        return request_go(request, registry_pass_error);
    if (session_login_needs_http1(request, &exchange->response))
        return STEP_BROKEN;
    struct source *body = verify_body(request->fetch);
    bool is_verified = body != exchange_body(exchange); /* even an empty body may be wrong */
    if (exchange->response.status == 200)
        index_request_note(&request->info, NULL);
    if ((request->response.slice = cut_range(request, body)))
        return respond(request, &from_origin, 206, body->length, &request->response.slice->source);
    return respond(request, &from_origin, exchange->response.status, whole_size(exchange),
                   body->length || is_verified ? body : NULL);
}
