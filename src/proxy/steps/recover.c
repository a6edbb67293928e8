#include "proxy/steps/recover.h"

#include "proxy/cache/detached.h"
#include "proxy/downloads/expect.h"
#include "proxy/downloads/parts.h"
#include "proxy/reply.h"
#include "proxy/respond.h"
#include "proxy/sources/holdback.h"
#include "proxy/sources/refetch.h"
#include "proxy/steps/bare_address.h"
#include "proxy/wait.h"
#include "proxy/why.h"

/* In units of timeouts.stall. */
enum {
    LONGEST_BACKOFF = 16,
    /* If the origin has another body now, only the silent fetch can finish this one. It may have
     * just paused, so a reader waits this long before it is cut and its client can try again. */
    LAST_HOPE = 8,
};

static enum step look_again(struct request *request)
{
    reader_close(&request->reader);
    request->stored = NULL;
    request->response.own_fields = request->response.newer_fields = request->record.content_type =
        STR("");
    request->record.object_size = -1;
    return request_go(request, lookup_request);
}

enum step recover_by_miss(struct request *request)
{
    bool has_fetched = request->cache.stored || request->search.must_fetch;
    request->search.must_fetch = true;
    enum step again = look_again(request);
    return has_fetched ? reply_problem(request, PROBLEM_NO_RESPONSE, NULL) : again;
}

static enum step fail(struct request *request, bool timed_out)
{
    if (!request->response.has_begun)
        return recover_by_miss(request);
    if (timed_out || request->report.origin_timed_out) {
        request->record.ending = ENDING_TIMED_OUT;
        return why_broken(request, BREAKAGE_SERVER_SILENT, NULL);
    }
    bool was_arriving = request->stored->reading == READ_FAILED;
    return why_broken(request, was_arriving ? BREAKAGE_SERVER_CUT : BREAKAGE_STORED_LOST,
                      request->report.body_error);
}

static enum step go_on_as_miss(struct request *request)
{
    request->cache.hit = false;
    request->record.result = RESULT_MISS;
    return respond_pace(request) ? STEP_AGAIN : STEP_BROKEN;
}

/* The answer to a signed range must hold the gap, in one part. And where If-Range has failed only
 * because another mirror's validator is stored, the client's own request fetches far less. */
static bool may_fetch_gap(const struct request *request)
{
    const struct request_info *info = &request->info;
    const struct http_ranges *ranges = request->stored->ranges;
    if (bare_address_is_reading(request))
        return false;
    if (parts_range_is_signed(info, &request->report))
        return ranges && ranges->count == 1;
    return ranges || !http_has(&info->head, HTTP_RANGE) || !mirrors_key_is_shared(info->key.text) ||
           request->response.has_begun || request->cache.stored;
}

static enum step fetch_missing(struct request *request)
{
    if (request->info.directives.only_if_cached || !may_fetch_gap(request) ||
        !fetch_gap(&request->info, &request->report, &request->reader, request->stored->wanted))
        return fail(request, false);
    if (!request->cache.hit)
        return respond_pace(request) ? STEP_AGAIN : STEP_BROKEN;
    request->cache.forward = "partial";
    return go_on_as_miss(request);
}

/* Goes back to sending whatever happens: a failure will show there again. */
static enum step catch_up(struct request *request)
{
    enum refetched outcome = refetch_step(request->stored->refetch);
    if (outcome == REFETCH_AWAITS_HEAD)
        return request_await_other(request, exchange_progress(&request->fetch->exchange));
    if (outcome == REFETCH_AWAITS_BODY)
        return request_await_origin(request);
    if (outcome != REFETCH_REPLACES)
        (outcome == REFETCH_FILLS ? fetch_detach : fetch_free)(request_take_fetch(request));
    enum step sending = request_go(request, respond_send);
    return outcome == REFETCH_GAVE_UP ? sending : go_on_as_miss(request);
}

static enum step fetch_again(struct request *request)
{
    if (request->info.directives.only_if_cached || !refetch_is_possible(request->stored) ||
        bare_address_is_reading(request) || request->fetch ||
        !arena_keep(&request->arena, &request->record.content_type) ||
        !(request->fetch = fetch_new(&request->info, &request->report, request_task(request),
                                     FETCH_AGAIN, NULL)))
        return request_go(request, respond_send);
    if (refetch_start(request->stored, request->fetch))
        return request_go(request, catch_up);
    fetch_free(request_take_fetch(request));
    return request_go(request, respond_send);
}

/* Before the head, a request can simply be forwarded. If it wants all of a body that cannot be
 * resumed, its fetch replaces the stalled one, and others may share it. */
static enum step leave_before_head(struct request *request)
{
    struct object *object = request->reader.object;
    if (request->stored->ranges || !object_may_lose_bytes(object))
        return recover_by_miss(request);
    store_remove(request->info.store, object);
    return look_again(request);
}

/* When to stop waiting for a fetch that nothing can replace. Its own client's leaving shows that it
 * is dead. */
static usec_t end_of_hope(const struct request *request)
{
    const struct reader *reader = &request->reader;
    if (!object_has_changed(reader->object))
        return INT64_MAX;
    return request->stored->detours.still_since +
           reader->patience * (reader->is_abandoned ? 1 : LAST_HOPE);
}

/* For READ_STALLED: a hedged request, with exponential backoff. The reader stays with the shared
 * fetch, in case a new one does no better. */
static enum step detour(struct request *request)
{
    struct reader *reader = &request->reader;
    struct detours *detours = &request->stored->detours;
    bool may_resume = !object_may_lose_bytes(reader->object);
    bool may_fill_gap = may_resume && !request->report.gaps_are_private && may_fetch_gap(request);
    uint64_t block = reader->awaited / DISK_BLOCK_SIZE, progress = reader_progress(reader);
    usec_t now = loop_now();
    if (block != detours->block)
        *detours = (struct detours){.block = block};
    if (!request->response.has_begun && (detours->backoff || !may_fill_gap))
        return leave_before_head(request);
    if (progress != detours->progress || !detours->still_since)
        detours->still_since = now;
    detours->progress = progress;
    if (now >= end_of_hope(request))
        return fail(request, true);
    if (now < detours->next)
        return request_await_shared(request, progress, MIN(detours->next - now, reader->patience));
    bool is_for_all = !may_resume && !request->stored->ranges;
    if (is_for_all && !object_claim_retry(reader->object, reader->patience))
        return request_await_shared(request, progress, reader->patience);
    detours->backoff = MIN(MAX(2 * detours->backoff, 1), LONGEST_BACKOFF);
    detours->next = now + reader->patience * detours->backoff;
    return may_fill_gap ? fetch_missing(request) : fetch_again(request);
}

static enum step recover_lost(struct request *request)
{
    struct detours *detours = &request->stored->detours;
    if (!request->response.has_begun || detours->was_last)
        return fail(request, false);
    detours->was_last = true;
    return fetch_again(request);
}

static enum step await_shared(struct request *request)
{
    struct reader *reader = &request->reader;
    usec_t delay = reader->recheck_in;
    if (!request->response.has_begun)
        delay = MIN(delay, request_patience_left(request));
    return delay ? request_await_shared(request, reader_progress(reader), delay)
                 : recover_by_miss(request);
}

static enum step await_bytes(struct request *request)
{
    struct stored_body *body = request->stored;
    bool has_begun = request->response.has_begun, awaits_disk = body->reading == READ_WAIT;
    if (body->replacement)
        return request_await_origin(request);
    if (!awaits_disk && request->reader.recheck_in)
        return await_shared(request);
    bool may_go_elsewhere =
        awaits_disk && (!has_begun || request->reader.position >= body->on_disk_until);
    enum step outcome = request_await_limited(
        request, reader_progress(&request->reader),
        may_go_elsewhere ? DISK_PATIENCE : request->info.timeouts->read + SECONDS(1));
    if (outcome != STEP_AGAIN)
        return outcome;
    request->info.disk_was_slow |= awaits_disk;
    if (!may_go_elsewhere || !has_begun)
        return fail(request, true);
    body->on_disk_until = request->reader.position + 1;
    return fetch_again(request);
}

static enum step await_holdback(struct request *request)
{
    if (request->holdback->state == HOLDBACK_WRONG) {
        if (!request->response.has_begun)
            return recover_by_miss(request);
        expect_forget(&request->info);
        return why_broken(request, BREAKAGE_WRONG_DIGEST, NULL);
    }
    enum step outcome = request_await_shared(request, UINT64_MAX, HOLDBACK_PATIENCE);
    if (outcome == STEP_AGAIN)
        holdback_leave(request->holdback);
    return outcome;
}

enum step recover_body(struct request *request)
{
    if (request->holdback && request->holdback->state != HOLDBACK_OPEN)
        return await_holdback(request);
    switch (request->stored->reading) {
    case READ_MISSING:
        return fetch_missing(request);
    case READ_STALLED:
        return detour(request);
    case READ_LOST:
        return recover_lost(request);
    case READ_FAILED:
        return request->report.gaps_are_private ? recover_lost(request) : fail(request, false);
    default:
        return await_bytes(request);
    }
}

static bool let_go(void *context, size_t dropped)
{
    struct request *request = context;
    if (!arena_keep(&request->arena, &request->record.content_type) ||
        !stored_body_withdraw(request->stored, dropped))
        return false;
    request->response.pump.has_queued_end &= !dropped;
    return true;
}

void recover_later(struct request *request)
{
    struct stream *stream = request->stream;
    if (request->step == respond_send && request->stored && request->response.has_begun &&
        !request->stored->goes_back && !(request->holdback && request->holdback->holds_byte) &&
        stream->ops->withdraw && reader_holds_transit(&request->reader))
        stream->ops->withdraw(stream, let_go, request);
}
