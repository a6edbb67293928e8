#include "proxy/cache/fetch.h"

#include "http/conditional.h"
#include "http/vary.h"
#include "http/write.h"
#include "net/recycle.h"
#include "proxy/downloads/parts.h"

#define OWN_CONDITIONS                                                         \
    (HTTP_VALIDATION_FIELDS | HTTP_BIT(HTTP_RANGE) | HTTP_BIT(HTTP_IF_RANGE) | \
     HTTP_BIT(HTTP_IF_UNMODIFIED_SINCE))

static _Thread_local size_t fetch_count;

static void run_driver(struct task *task)
{
    struct task *driver = CONTAINER_OF(task, struct fetch, task)->driver;
    driver->run(driver);
}

bool fetch_is_unwanted(struct fetch *fetch)
{
    return !fetch->driver && !flight_waiters(&fetch->flight) && !fill_has_readers(&fetch->fill);
}

/* A fetch may outlive its client, but such fetches must not take the descriptors of the others. */
static void end_an_orphan(struct worker *worker)
{
    if (fetch_count < worker->load + worker->proxy->balancer.streams.total + worker->pool.limit)
        return;
    FETCH_EACH(fetch, worker)
    {
        if (fetch->report->is_closed && fetch_is_unwanted(fetch)) {
            fill_close(&fetch->fill, FILL_STOPPED, 0);
            fetch_free(fetch);
            return;
        }
    }
}

struct fetch *fetch_new(const struct request_info *request, struct fetch_report *report,
                        struct task *driver, enum fetch_purpose purpose, struct object *stored)
{
    end_an_orphan(request->worker);
    struct fetch *fetch = recycle_take(RECYCLE_SMALL);
    if (!fetch)
        return NULL;
    *fetch = (struct fetch){.driver = driver,
                            .request = request_hold(request),
                            .report = report,
                            .purpose = purpose,
                            .began = clock_monotonic(),
                            .stored = stored ? object_hold(stored) : NULL,
                            .has_signed_range = parts_range_is_signed(request, report),
                            .flight.request = request_selecting(request)};
    arena_init(&fetch->arena, fetch + 1, RECYCLE_SMALL - sizeof *fetch);
    task_init(&fetch->task, run_driver);
    struct exchange *exchange = &fetch->exchange;
    exchange_init(exchange, request, report, &fetch->arena, &fetch->task);
    exchange->is_for_client = purpose == FETCH_FOR_CLIENT;
    exchange->replaced = exchange->is_for_client ? 0 : OWN_CONDITIONS;
    if (fetch->has_signed_range)
        exchange->replaced &= ~HTTP_BIT(HTTP_RANGE);
    exchange->upstream.takes_http_0_9 = exchange->is_for_client && !stored;
    exchange->upstream.is_logged = purpose != FETCH_TO_REFRESH;
    /* A body may have any number of gaps, and only the first has kept its client waiting. */
    exchange->upstream.is_timed =
        exchange->is_for_client || (exchange->upstream.is_logged && !report->contact.began);
    list_push_back(&report->fetches, &fetch->sibling);
    fetch_count++;
    return fetch;
}

void fetch_free(struct fetch *fetch)
{
    const struct request_info *request = fetch->request;
    fill_close(&fetch->fill, FILL_FAILED, 0);
    flight_end(&fetch->flight, NULL);
    exchange_end(&fetch->exchange);
    object_release(fetch->stored);
    task_cancel(&fetch->task);
    list_remove(&fetch->sibling);
    fetch_count--;
    arena_clear(&fetch->arena);
    recycle_return(fetch, RECYCLE_SMALL);
    request_release(request);
}

bool fetch_validate(struct fetch *fetch)
{
    struct buf lines = {.arena = &fetch->arena};
    fetch->validates = http_can_validate(&fetch->stored->meta.freshness);
    if (fetch->validates) {
        http_write_validators(&lines, object_fields(fetch->stored));
        fetch->exchange.conditions = buf_str(&lines);
        fetch->exchange.replaced |= HTTP_VALIDATION_FIELDS;
    }
    return !lines.failed;
}

bool fetch_range(struct fetch *fetch, struct http_range range, struct str if_range)
{
    struct buf lines = {.arena = &fetch->arena};
    if (fetch->has_signed_range)
        return true;
    http_write_range(&lines, range);
    /* Another mirror has a validator of its own, and would send the whole body. */
    if (if_range.len && !mirrors_key_is_shared(fetch->request->key.text))
        http_write_field(&lines, HTTP_IF_RANGE, if_range);
    fetch->exchange.conditions = buf_str(&lines);
    return !lines.failed;
}

bool fetch_coding_of(struct fetch *fetch, const struct object *object)
{
    if (http_variant_matches(object->meta.variant, request_selecting(fetch->request)))
        return true;
    struct buf lines = {.arena = &fetch->arena};
    struct str codings = http_variant_codings(object->meta.variant);
    buf_add(&lines, fetch->exchange.conditions);
    http_write_field(&lines, HTTP_ACCEPT_ENCODING, codings.len ? codings : STR("identity"));
    fetch->exchange.conditions = buf_str(&lines);
    fetch->exchange.replaced |= HTTP_BIT(HTTP_ACCEPT_ENCODING);
    return !lines.failed;
}

void fetch_restart(struct fetch *fetch)
{
    exchange_restart(&fetch->exchange);
    fetch->validates = fetch->exchange.swaps_method = false;
    fetch->exchange.conditions = STR("");
    if (fetch->exchange.is_for_client)
        fetch->exchange.replaced = 0;
}
