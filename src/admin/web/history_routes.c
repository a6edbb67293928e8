#include "admin/web/history_routes.h"

#include "admin/web/history_advice.h"
#include "admin/web/history_json.h"
#include "history/job.h"
#include "proxy/reply.h"
#include "proxy/wait.h"

#define JSON STR("application/json")
#define PATIENCE (3 * HISTORY_READ_TIME) /* other jobs may come first */

static const struct history_route {
    const char *name;
    history_answer_fn *answer;
    /* Optional, on the worker: copies what the answer needs of the proxy. NULL if it cannot. */
    void *(*prepare)(struct request *request, struct arena *arena);
} routes[] = {
    {"series", .answer = history_json_series},
    {"top", .answer = history_json_top},
    {"costs", .answer = history_json_costs},
    {"requests", .answer = history_json_requests},
    {"timings", .answer = history_json_timings},
    {"advice", history_advice_answer, history_advice_prepare},
};

struct inquiry {
    const struct history_route *route;
    struct history_question question;
    struct buf answer;
};

static enum step reply_failure(struct request *request, unsigned status, const char *cause)
{
    struct buf body = {.arena = &request->arena};
    struct json json = {.out = &body};
    json_open(&json, NULL, '{');
    json_text(&json, "error", str_from(cause));
    json_close(&json, '}');
    return body.failed ? reply_no_memory(request)
                       : reply_with(request, status, JSON, buf_str(&body));
}

static void answer(struct history_reader *reader, void *argument, struct arena *arena)
{
    struct inquiry *inquiry = argument;
    struct json json = {.out = &inquiry->answer};
    json_open(&json, NULL, '{');
    history_json_coverage(&json, reader, &inquiry->question, arena);
    inquiry->route->answer(&json, reader, &inquiry->question, arena);
    json_close(&json, '}');
}

static enum step await_answer(struct request *request)
{
    const struct history_job *job = request->history_job;
    if (!history_job_is_over(job)) {
        enum step outcome = request_await_limited(request, 0, PATIENCE);
        return outcome == STEP_AGAIN ? reply_failure(request, 503, "the history does not answer")
                                     : outcome;
    }
    if (history_job_failure(job))
        return reply_failure(request, 503, history_job_failure(job));
    const struct inquiry *inquiry = history_job_argument(job);
    struct str body = buf_str(&inquiry->answer);
    if (inquiry->answer.failed || !arena_keep(&request->arena, &body))
        return reply_no_memory(request);
    return reply_with(request, 200, JSON, body);
}

static const struct history_route *find_route(struct str name)
{
    for (size_t i = 0; i < COUNT_OF(routes); i++)
        if (str_equal(name, str_from(routes[i].name)))
            return &routes[i];
    return NULL;
}

static void free_answer(void *answer)
{
    buf_free(answer);
}

enum step history_routes_serve(struct request *request)
{
    struct str query = str_without_prefix(request->info.url.path, STR(HISTORY_FOLDER));
    const struct history_route *route = find_route(str_cut(&query, '?'));
    if (!route)
        return reply_failure(request, 404, "the history has no such route");
    /* Open pages poll, and a query names the very people whom the log may be told to leave out. */
    request->record.unlogged = true;
    struct history_job *job = history_job_new(request->info.worker->proxy->history);
    struct arena *arena = job ? history_job_arena(job) : NULL;
    struct inquiry *inquiry = job ? arena_zalloc(arena, sizeof *inquiry) : NULL;
    request->history_job = job;
    if (!inquiry || !arena_defer(arena, free_answer, &inquiry->answer))
        return reply_no_memory(request);
    struct error error;
    if (!history_question_parse(&inquiry->question, query, arena, &error))
        return reply_failure(request, 400, error.text);
    if (route->prepare && !(inquiry->question.prepared = route->prepare(request, arena)))
        return reply_no_memory(request);
    inquiry->route = route;
    history_job_start(job, answer, inquiry, request_task(request));
    return request_go(request, await_answer);
}
