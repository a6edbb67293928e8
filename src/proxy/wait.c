#include "proxy/wait.h"

#include "proxy/cache/fetch.h"
#include "proxy/log.h"
#include "proxy/why.h"

/* A client that has stopped sending has most likely left, but may only have half-closed. */
#define HALF_CLOSE_GRACE SECONDS(1)

enum step request_await_client(struct request *request)
{
    if (deadline_allows(request->deadline, request_note_progress(request),
                        request->info.timeouts->write))
        return STEP_WAIT;
    request->record.ending = ENDING_TIMED_OUT;
    stream_abort(request->stream, ABORT_BY_RESET); /* which also frees what the kernel holds */
    return why_broken(request, BREAKAGE_CLIENT_STALLED, NULL);
}

enum step request_await_limited(struct request *request, uint64_t progress, usec_t limit)
{
    if (request->response.has_begun)
        request_note_progress(request);
    enum io client = request->stream->ops->probe(request->stream);
    if (client == IO_FAILED)
        return why_broken(request, BREAKAGE_CLIENT_LEFT, NULL);
    bool in_grace = client == IO_END && (!limit || limit > HALF_CLOSE_GRACE);
    if (!in_grace && !limit) {
        deadline_clear(request->deadline);
        return STEP_WAIT;
    }
    if (deadline_allows(request->deadline, progress, in_grace ? HALF_CLOSE_GRACE : limit))
        return STEP_WAIT;
    return in_grace ? why_broken(request, BREAKAGE_CLIENT_LEFT, NULL) : STEP_AGAIN;
}

enum step request_await_other(struct request *request, uint64_t progress)
{
    return request_await_limited(request, progress, 0);
}

enum step request_await_shared(struct request *request, uint64_t progress, usec_t delay)
{
    enum step outcome = request_await_limited(request, progress, delay);
    if (outcome == STEP_AGAIN)
        deadline_clear(request->deadline);
    return outcome;
}

enum step request_await_origin(struct request *request)
{
    struct exchange *exchange = &request->fetch->exchange;
    if (exchange_may_wait(exchange, exchange_read_limit(exchange)))
        return request_await_other(request, exchange_progress(exchange));
    request->record.ending = ENDING_TIMED_OUT;
    return why_broken(request, BREAKAGE_SERVER_SILENT, NULL);
}

usec_t request_patience_left(struct request *request)
{
    struct cache_search *search = &request->search;
    if (!search->waits_end)
        search->waits_end = loop_now() + request->info.timeouts->collapse;
    return MAX(search->waits_end - loop_now(), 0);
}
