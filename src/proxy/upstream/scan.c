#include "proxy/upstream/scan.h"

#include "http/range.h"
#include "http/scan_mark.h"
#include "proxy/icap/adaptation.h"
#include "proxy/icap/choice.h"
#include "proxy/why.h"

static const struct icap_group *choose_for(const struct request_info *request,
                                           const struct exchange *exchange)
{
    struct facts facts =
        exchange->has_response
            ? facts_with_head(&request->facts, &exchange->upstream.origin, &exchange->response)
            : request->facts;
    return icap_choose_for_response(request, &facts);
}

/* The end of a redirect that we follow is scanned if either its URL or the first calls for it. */
static const struct icap_group *choose(const struct exchange *exchange)
{
    const struct request_info *first = exchange->first_request, *last = exchange->upstream.request;
    if (!first->config->icap.has_method[ICAP_RESPMOD] || first->is_dry_run ||
        first->facts.fetches_list)
        return NULL;
    const struct icap_group *group = choose_for(first, exchange);
    return group || last == first ? group : choose_for(last, exchange);
}

bool scan_may_apply(const struct exchange *exchange)
{
    return choose(exchange) != NULL;
}

static bool is_part(const struct http_head *response)
{
    struct http_range range;
    uint64_t length;
    return response->status == 206 &&
           !(http_has_one(response, HTTP_CONTENT_RANGE) &&
             http_parse_content_range(http_value(response, HTTP_CONTENT_RANGE), &range, &length) &&
             range.start == 0 && range.end == length);
}

static enum exchanged fail(struct exchange *exchange, struct http_error error)
{
    exchange->error = error;
    exchange->has_response = false;
    return EXCHANGE_FAILED;
}

enum exchanged scan_begin(struct exchange *exchange)
{
    struct stream *stream = exchange->upstream.stream;
    const struct icap_group *group = exchange->response.status == 101 ? NULL : choose(exchange);
    if (!group)
        return EXCHANGE_HEAD;
    if (is_part(&exchange->response))
        return fail(exchange,
                    (struct http_error){PROBLEM_ICAP, "the site sent only a part of the file",
                                        .status = 502});
    struct icap_message message = {exchange->response, stream->body.length ? &stream->body : NULL,
                                   stream->stated_length};
    exchange->scan =
        adaptation_new(exchange->upstream.request, group, &message, exchange_method(exchange),
                       exchange->upstream.arena, exchange->deadline.task);
    if (!exchange->scan)
        return fail(exchange, (struct http_error){PROBLEM_OVERLOAD, .cause = "out of memory"});
    exchange->has_response = false;
    return scan_step(exchange);
}

enum exchanged scan_step(struct exchange *exchange)
{
    struct adaptation *scan = exchange->scan;
    if (exchange->adapted)
        return EXCHANGE_HEAD;
    enum io outcome = adaptation_step(scan);
    if (outcome == IO_FAILED)
        return fail(exchange, scan->error);
    if (outcome == IO_WAIT && adaptation_awaits_virgin(scan))
        return exchange_may_wait(exchange, exchange_read_limit(exchange))
                   ? EXCHANGE_WAITS
                   : fail(exchange, (struct http_error){.problem = PROBLEM_ORIGIN_TIMEOUT});
    deadline_clear(&exchange->deadline);
    if (outcome == IO_WAIT)
        return EXCHANGE_WAITS;
    if (scan->is_changed && scan->message.head.status != exchange->response.status &&
        exchange->is_for_client && exchange->upstream.is_logged)
        why_note_diversion(exchange->first_request, "icap", scan->rewriter->name,
                           "an ICAP service has replaced the response");
    exchange->response = scan->message.head;
    exchange->adapted = scan->stream;
    exchange->has_response = true;
    return EXCHANGE_HEAD;
}

void scan_end(struct exchange *exchange)
{
    adaptation_end(exchange->scan);
    exchange->scan = NULL;
    exchange->adapted = NULL;
}

bool scan_awaits_service(const struct exchange *exchange)
{
    return exchange->scan && !exchange->adapted && !adaptation_awaits_virgin(exchange->scan);
}

uint64_t scan_progress(const struct exchange *exchange)
{
    return exchange->scan ? adaptation_progress(exchange->scan) : 0;
}

struct str scan_mark(const struct exchange *exchange)
{
    return exchange->scan ? buf_str(&exchange->scan->mark) : STR("");
}

bool scan_has_replaced(const struct exchange *exchange)
{
    return exchange->scan && exchange->scan->is_changed;
}

const char *scan_refusal(const struct exchange *exchange)
{
    if (scan_has_replaced(exchange))
        return "an ICAP service has changed it";
    return exchange->scan && exchange->scan->is_per_user ? "an ICAP service judges it for each user"
                                                         : NULL;
}

bool scan_has_altered_body(const struct exchange *exchange)
{
    return exchange->scan && adaptation_has_altered_body(exchange->scan);
}

bool scan_agrees_with(const struct exchange *exchange, const struct object *object)
{
    return str_equal(scan_mark(exchange), scan_mark_of(object_fields(object)));
}
