/* The step for a miss: asks the origin on the client's behalf, up to the head of its response. */
#include "proxy/cache/detached.h"
#include "proxy/cache/update.h"
#include "proxy/downloads/answer.h"
#include "proxy/downloads/follow.h"
#include "proxy/downloads/stand_in.h"
#include "proxy/reply.h"
#include "proxy/respond.h"
#include "proxy/steps/dry_run.h"
#include "proxy/steps/recover.h"
#include "proxy/wait.h"
#include "proxy/why.h"

static void judge_for_head(struct request *request, const struct http_refresh_rule *rule)
{
    request->cache.verdict =
        http_judge(&request->reader.object->meta.freshness, &request->info.directives, rule,
                   stored_now(request->reader.object));
    request->cache.has_age = true;
}

static enum step serve_stale(struct request *request, const struct http_refresh_rule *rule,
                             void (*end_fetch)(struct fetch *))
{
    struct fetch *fetch = request_take_fetch(request);
    reader_open(&request->reader, object_hold(fetch->stored), request_task(request));
    stand_in_mark(request, rule, fetch->screen.failure.cause);
    end_fetch(fetch);
    judge_for_head(request, rule);
    request->cache.hit = true;
    return request_go(request, deliver_object);
}

/* A client of HTTP/1 takes that for the close of an idle connection, and knows whether to try
 * again. One of HTTP/2 would take it as a promise that the origin has not acted. */
static bool leaves_retry_to_client(const struct request *request, const struct exchange *exchange)
{
    if (request->stream->is_multiplexed)
        return exchange_was_refused(exchange) && exchange->refusals < EXCHANGE_MAX_REFUSALS;
    return request->info.is_follow_up && exchange_lost_race(exchange);
}

static enum step give_up(struct request *request)
{
    struct fetch *fetch = request_take_fetch(request);
    struct http_error *error = &request->error;
    if (leaves_retry_to_client(request, &fetch->exchange)) {
        stream_abort(request->stream, ABORT_AS_REFUSED);
        fetch_free(fetch);
        return why_broken(request, BREAKAGE_SERVER_CUT, "the client is left to try again");
    }
    *error = fetch->exchange.error;
    if (error->cause) /* it may be in the fetch's arena */
        error->cause = arena_strdup(&request->arena, str_from(error->cause));
    if (fetch->exchange.upload_flow == FLOW_CUT)
        request->record.ending = ENDING_ABORTED;
    if (error->problem == PROBLEM_SLOW_REQUEST || error->problem == PROBLEM_ORIGIN_TIMEOUT)
        request->record.ending = ENDING_TIMED_OUT;
    if (fetch->stored && !request->cache.is_reload && !request->cache.forward_status) {
        request->record.result = RESULT_REFRESH_FAIL_ERR;
        if (error->problem == PROBLEM_DNS || error->problem == PROBLEM_CONNECT ||
            error->problem == PROBLEM_NO_RESPONSE)
            error->status = 504; /* RFC 9111, 5.2.2.2 */
    }
    fetch_free(fetch);
    return reply_error(request);
}

static enum step serve_stored(struct request *request, const struct update *update)
{
    struct fetch *fetch = request->fetch;
    struct cache_status *cache = &request->cache;
    request->response.own_fields = update->private_fields;
    if (!arena_keep(&request->arena, &request->response.own_fields))
        return STEP_BROKEN;
    judge_for_head(request, update->rule);
    /* An Age would say that the origin was not asked, so there is none unless it gave one. */
    cache->has_age = http_has(&fetch->exchange.response, HTTP_AGE);
    if (update->kind == UPDATE_CONFIRMED) {
        cache->hit = true;
        cache->shares_fetch =
            fetch->exchange.response.status == 200 && request->info.head.method == HTTP_GET;
        request->record.result = cache->shares_fetch ? RESULT_CF_HIT : RESULT_REFRESH_UNMODIFIED;
        fetch_free(request_take_fetch(request));
    } else {
        cache->stored = true;
        fill_set_owner(&fetch->fill, &request->reader);
        fetch_detach(request_take_fetch(request));
    }
    return request_go(request, deliver_object);
}

static enum step take_response(struct request *request)
{
    struct fetch *fetch = request->fetch;
    unsigned status = fetch->exchange.response.status;
    if (status == 101) {
        flight_end(&fetch->flight, NULL);
        return request_go(request, tunnel_upgrade);
    }
    if (request->info.is_dry_run) {
        dry_run_judge_response(request);
        return request_go(request, pass_response);
    }
    if (fetch->validates)
        request->record.result = status >= 500 ? RESULT_REFRESH_FAIL_ERR : RESULT_REFRESH_MODIFIED;

    struct update update = update_cache(fetch, &request->reader);
    object_release(update.object);
    request->report.not_stored = update.not_stored;
    if (update.kind == UPDATE_NOTHING && fetch->is_spanned && status == 206) {
        fetch_free(request_take_fetch(request));
        return recover_by_miss(request);
    }
    if (update.kind == UPDATE_NOTHING)
        return request_go(request, request->info.may_cache ? pass_response : invalidate_stored);
    if (update.kind != UPDATE_ASK_AGAIN)
        return serve_stored(request, &update);
    fetch_restart(fetch);
    return STEP_AGAIN;
}

static enum step await_head(struct request *request)
{
    struct fetch *fetch = request->fetch;
    uint64_t progress = exchange_progress(&fetch->exchange);
    usec_t gives_up_at = request->search.gives_up_at;
    if (!gives_up_at)
        return request_await_other(request, progress);
    if (loop_now() < gives_up_at)
        return request_await_shared(request, progress, gives_up_at - loop_now());
    if (answer_hurry(fetch))
        return STEP_AGAIN;
    const struct http_refresh_rule *rule;
    enum stand_in_choice choice = stand_in_time_out(request, &rule);
    if (choice == STAND_IN_SERVE)
        return serve_stale(request, rule, fetch_leave_to_refresh);
    return choice == STAND_IN_FAIL ? give_up(request) : STEP_AGAIN;
}

static enum step look_up_by_digest(struct request *request)
{
    struct fetch *fetch = request_take_fetch(request);
    request->info.expected.source = EXPECTED_BY_URL;
    request->info.expected.digest = *follow_named_digest(fetch);
    request->search.gives_up_at = 0;
    fetch_free(fetch);
    return request_go(request, lookup_request);
}

enum step forward_request(struct request *request)
{
    struct fetch *fetch = request->fetch;
    enum step flushed = respond_flush(request);
    if (flushed != STEP_AGAIN)
        return flushed;

    enum exchanged outcome = answer_step(fetch);
    if (outcome == EXCHANGE_WAITS)
        return await_head(request);
    if (outcome == EXCHANGE_INTERIM)
        return respond_interim(request, &fetch->exchange.response) ? STEP_AGAIN : STEP_BROKEN;
    if (outcome == EXCHANGE_HEAD)
        request->cache.forward_status = fetch->exchange.response.status;
    else if (follow_named_digest(fetch))
        return look_up_by_digest(request);
    const struct http_refresh_rule *rule;
    if (update_may_serve_stale(fetch, &rule))
        return serve_stale(request, rule, fetch_free);
    if (outcome == EXCHANGE_FAILED && follow_abandoned_redirect(fetch))
        return request_go(request, pass_redirect);
    return outcome == EXCHANGE_HEAD ? take_response(request) : give_up(request);
}
