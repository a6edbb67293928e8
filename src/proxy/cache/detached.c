#include "proxy/cache/detached.h"

#include "http/conditional.h"
#include "proxy/cache/update.h"
#include "proxy/downloads/answer.h"
#include "proxy/downloads/verify.h"
#include "proxy/upstream/scan.h"
#include "wire/bulk.h"

/* How long a fetch that nobody waits for may be silent, in units of timeouts.stall. */
enum {
    FORSAKEN_STALLS = 30
};

#define LEAST_BULK KB(128)
#define MOST_A_TURN MB(1)

static void finish(struct fetch *fetch, enum fill_end end)
{
    /* Trailers are not stored, but the client that caused the fetch gets them. */
    if (end == FILL_COMPLETE && fetch->purpose == FETCH_FOR_CLIENT) {
        struct str trailers = exchange_body(&fetch->exchange)->trailers;
        if (trailers.len && arena_keep(fetch->report->arena, &trailers))
            fetch->report->trailers = trailers;
    }
    if (end == FILL_COMPLETE &&
        (answer_has_overrun(fetch) || scan_has_altered_body(&fetch->exchange))) {
        store_remove(fetch->request->store, fetch->fill.object);
        if (fetch->purpose == FETCH_FOR_CLIENT)
            fetch->report->not_stored = STR("its body is not the one that was announced");
    }
    verify_close_fill(fetch, end, (float)clock_in_seconds(clock_monotonic() - fetch->began));
    fetch_free(fetch);
}

/* Returns whether there is now a body to store; if not, the fetch may have been freed. */
static bool await_head(struct fetch *fetch)
{
    for (;;) {
        enum exchanged outcome = answer_step(fetch);
        const struct http_refresh_rule *rule;
        if (outcome == EXCHANGE_WAITS)
            return false;
        if (outcome == EXCHANGE_INTERIM)
            continue;
        if (outcome == EXCHANGE_FAILED || update_may_serve_stale(fetch, &rule))
            break;
        if (fetch->purpose == FETCH_A_GAP) {
            if (update_gap(fetch))
                return true;
            break;
        }
        struct update update = update_cache(fetch, NULL);
        object_release(update.object);
        if (update.kind == UPDATE_ARRIVING)
            return true;
        if (update.kind != UPDATE_ASK_AGAIN)
            break;
        fetch_restart(fetch);
    }
    fetch_free(fetch);
    return false;
}

/* Returns whether to read on; if not, the fetch may have been freed. */
static bool has_room(struct fetch *fetch)
{
    switch (fill_room(&fetch->fill)) {
    case FILL_GO:
        return true;
    case FILL_STOP:
        finish(fetch, FILL_STOPPED);
        return false;
    case FILL_WAIT_FOR_DISK:
        if (!exchange_may_wait(&fetch->exchange, DISK_PATIENCE)) {
            fill_leave_disk(&fetch->fill);
            task_wake(&fetch->task);
        }
        return false;
    default:
        deadline_clear(&fetch->exchange.deadline); /* the readers have their own */
        return false;
    }
}

static size_t read_bulk(void *body, struct iovec *parts, size_t count)
{
    return bulk_read(body, parts, count);
}

/* Moves the next bytes into the fill. `*written` tells whether it has taken any. */
static enum flow fill_some(struct fill *fill, struct source *body, bool *written)
{
    uint64_t before = body->pulled;
    size_t room = body->is_drained ? 0 : fill_bulk_room(fill);
    size_t available = room >= LEAST_BULK ? bulk_available(body) : 0;
    if (available >= LEAST_BULK)
        *written = fill_receive(fill, MIN(room, available), read_bulk, body);
    if (body->pulled > before)
        return FLOW_DATA;
    struct str data;
    enum flow flow = source_pull(body, &data);
    *written = flow == FLOW_DATA && fill_write(fill, data);
    return flow;
}

static void fill_body(struct fetch *fetch)
{
    struct source *body = verify_body(fetch);
    uint64_t enough = body->pulled + MOST_A_TURN;
    for (int round = 0; round < PUMP_ROUNDS_A_TURN && body->pulled < enough; round++) {
        if (!body->is_drained && !has_room(fetch))
            return;
        bool written = false;
        enum flow flow = fill_some(&fetch->fill, body, &written);
        if (flow == FLOW_WAIT &&
            exchange_may_wait(&fetch->exchange, fetch->request->timeouts->read))
            return;
        if (fetch->fill.outgrew && fetch->purpose == FETCH_FOR_CLIENT)
            fetch->report->not_stored = str_from(store_refusal_text(REFUSAL_TOO_LARGE));
        /* Finishing at once puts the object in its tier before its client can ask again. */
        if (flow == FLOW_END || (written && body->is_drained)) {
            finish(fetch, FILL_COMPLETE);
            return;
        }
        if (!written) {
            if (flow == FLOW_WAIT && fetch->purpose != FETCH_TO_REFRESH)
                fetch->report->origin_timed_out = true;
            if (flow_is_failure(flow))
                fetch->report->body_error = body->error;
            if (flow == FLOW_BARE_END && fetch->purpose == FETCH_FOR_CLIENT &&
                body->ends_with_tls) {
                fetch->report->has_bare_end = true;
                fetch->report->bare_end_at = body->pulled;
            }
            finish(fetch, FILL_FAILED);
            return;
        }
    }
    task_wake(&fetch->task);
}

static void run(struct task *task)
{
    struct fetch *fetch = CONTAINER_OF(task, struct fetch, task);
    bool has_head = fetch->exchange.has_response && !fetch->screen.awaits_body;
    if (!has_head && fill_is_superseded(&fetch->fill))
        finish(fetch, FILL_STOPPED);
    else if (has_head || await_head(fetch))
        fill_body(fetch);
}

void fetch_detach(struct fetch *fetch)
{
    fetch->driver = NULL;
    fetch->task.run = run;
    run(&fetch->task);
}

void fetch_leave_to_refresh(struct fetch *fetch)
{
    fetch->purpose = FETCH_TO_REFRESH;
    upstream_stop_timing(&fetch->exchange.upstream);
    fetch->exchange.upstream.is_logged = fetch->exchange.upstream.is_timed = false;
    fetch_detach(fetch);
}

void fetch_abandon(struct fetch *fetch)
{
    const struct exchange *exchange = &fetch->exchange;
    bool has_head = exchange->has_response && !fetch->screen.awaits_body;
    if (!has_head && !exchange->error.problem && !fetch->probe && flight_waiters(&fetch->flight))
        fetch_detach(fetch);
    else
        fetch_free(fetch);
}

void fetch_end_forsaken(struct worker *worker)
{
    usec_t long_ago = loop_now() - FORSAKEN_STALLS * worker->worker_config->config->timeouts.stall;
    FETCH_EACH(fetch, worker)
    if (MAX(fetch->began, fetch->fill.moved_at) < long_ago && fetch_is_unwanted(fetch))
        finish(fetch, FILL_STOPPED);
}

void fetch_in_background(const struct request_info *request, struct fetch_report *report,
                         struct object *stale)
{
    struct fetch *fetch = fetch_new(request, report, NULL, FETCH_TO_REFRESH, stale);
    if (!fetch)
        return;
    fetch->flight.patience = request->timeouts->stall;
    if (fetch_validate(fetch) &&
        flight_start_or_join(&fetch->flight, request->store, request->key, NULL))
        fetch_detach(fetch);
    else
        fetch_free(fetch);
}

bool fetch_gap(const struct request_info *request, struct fetch_report *report,
               struct reader *reader, struct http_range wanted)
{
    struct fetch *fetch = fetch_new(request, report, NULL, FETCH_A_GAP, NULL);
    if (!fetch)
        return false;
    struct fill *fill = &fetch->fill;
    bool is_needed =
        fill_claim(fill, request->store, reader, wanted, !fetch->has_signed_range, &fetch->task);
    bool is_ready = is_needed &&
                    fetch_range(fetch, (struct http_range){fill->start, fill->end},
                                http_strong_validator(object_fields(fill->object))) &&
                    fetch_coding_of(fetch, fill->object);
    (is_ready ? fetch_detach : fetch_free)(fetch);
    return is_ready || !is_needed;
}
