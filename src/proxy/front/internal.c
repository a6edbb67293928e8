#include "proxy/front/internal.h"

#include "base/mem.h"
#include "base/pack.h"
#include "http/parse.h"
#include "http/stored.h"
#include "net/pace.h"
#include "proxy/acl/acl_lookups.h"
#include "proxy/cache/fetch.h"
#include "proxy/front/client.h"
#include "proxy/shares/classify.h"
#include "proxy/steps/dry_run.h"
#include "proxy/why.h"
#include "wire/http1.h"

#include <sys/eventfd.h>

/* A body that nobody wants is read this far, so that its connection can be used again. */
#define UNWANTED_BODY MB(1)

struct internal_client {
    struct client client;
    struct internal_request *job;
    struct worker_config *worker_config; /* of all its requests, so that one trace can span them */
    struct stream stream;
    uint64_t queued, sent;
    bool wants_body;
    uint64_t most;     /* to send */
    enum step outcome; /* of the steps proper; STEP_WAIT while they run */
};

static struct internal_client *client_of(const struct stream *stream)
{
    return CONTAINER_OF((struct stream *)stream, struct internal_client, stream);
}

/* Nobody wants a body that will not be stored. A dry run reads one only to find its length. */
static bool wants_body(const struct internal_client *self, const struct message *message)
{
    const struct internal_request *job = self->job;
    if (job->list.body)
        return message->status == 200 &&
               (message->length == LENGTH_UNKNOWN || message->length <= job->most);
    if (job->is_dry_run)
        return message->length == LENGTH_UNKNOWN &&
               (!job->trace.cache.refusal || self->client.request->response.limit.inner);
    return !self->client.request->report.not_stored.len && message->status < 400 &&
           !(message->status > 300 && job->location.len);
}

static void note_list_head(struct internal_request *job, const struct request *request,
                           const struct message *message)
{
    const struct exchange *exchange = request->fetch ? &request->fetch->exchange : NULL;
    job->list.response_fields = trace_keep(&job->trace, message->fields);
    if (!exchange || !exchange->has_response)
        return;
    const struct stream *origin = exchange->upstream.stream;
    job->list.ends_at_close = message->length == LENGTH_UNKNOWN &&
                              !(origin && origin->is_multiplexed) &&
                              !http_has(&exchange->response, HTTP_TRANSFER_ENCODING);
    job->list.server_is_near =
        !exchange->upstream.hop.peer && address_is_near(&exchange->upstream.origin);
}

static bool put_head(struct stream *stream, const struct message *message)
{
    struct internal_client *self = client_of(stream);
    struct internal_request *job = self->job;
    struct request *request = self->client.request;
    if (message->status < 200 || request->info.head.method == HTTP_CONNECT)
        return true;
    stream->head_sent = http1_format_head(message, &request->arena);
    self->queued = stream->head_sent.len;
    job->status = message->status;
    job->length = message->length;
    job->reason = trace_keep(&job->trace, message->reason);
    job->location = trace_keep(&job->trace, http_stored_value(message->fields, HTTP_LOCATION));
    self->wants_body = wants_body(self, message);
    if (job->list.body)
        note_list_head(job, request, message);
    uint64_t most = job->is_dry_run || job->list.body ? job->most : INT64_MAX;
    self->most = self->queued + (self->wants_body ? most : job->is_dry_run ? 0 : UNWANTED_BODY);
    return stream->head_sent.len > 0;
}

static void put_data(struct stream *stream, struct str data)
{
    struct internal_client *self = client_of(stream);
    self->queued += data.len;
    self->job->body_size += self->wants_body ? data.len : 0;
    if (self->job->list.body && self->wants_body && self->job->body_size <= self->job->most)
        buf_add(self->job->list.body, data);
}

static void put_end(struct stream *stream, struct str trailers UNUSED)
{
    client_of(stream)->job->is_whole = true;
}

static enum io flush(struct stream *stream)
{
    struct internal_client *self = client_of(stream);
    if (self->sent + self->queued > self->most && !self->job->is_whole)
        return IO_FAILED;
    while (self->queued) {
        size_t taken = stream->pace ? pace_allow(stream->pace, self->queued) : self->queued;
        if (!taken)
            return IO_WAIT;
        if (stream->pace)
            pace_spend(stream->pace, taken);
        self->queued -= taken;
        self->sent += taken;
    }
    return IO_DONE;
}

static enum io probe(struct stream *stream UNUSED)
{
    return IO_WAIT;
}

static struct stream_counts count(const struct stream *stream)
{
    const struct internal_client *self = client_of(stream);
    return (struct stream_counts){self->sent, .received = self->client.request->info.head.size};
}

static void open_tunnel(struct stream *stream UNUSED)
{
}

/* The least ClientHello that names the host (RFC 8446, 4.1.2; RFC 6066, 3). */
static enum io peek(struct stream *stream, size_t wanted UNUSED, struct str *bytes)
{
    static const char start[] = "\x03\x03"
                                "32 bytes that need not be random"
                                "\x00\x00\x02\x13\x01\x01\x00";
    struct request *request = client_of(stream)->client.request;
    const struct http_url *url = &request->info.url;
    size_t name = url->host.len, extensions = url->host_kind == HTTP_HOST_NAME ? name + 9 : 0;
    size_t body = sizeof start - 1 + 2 + extensions;
    struct buf hello = {.arena = &request->arena};
    buf_add(&hello, STR("\x16\x03\x01"));
    pack_number(&hello, body + 4, 2);
    buf_add(&hello, STR("\x01\x00"));
    pack_number(&hello, body, 2);
    buf_add(&hello, (struct str){start, sizeof start - 1});
    pack_number(&hello, extensions, 2);
    if (extensions) {
        pack_number(&hello, 0, 2); /* server_name */
        pack_number(&hello, name + 5, 2);
        pack_number(&hello, name + 3, 2);
        buf_add_char(&hello, '\0');
        pack_counted(&hello, url->host, 2);
    }
    *bytes = buf_str(&hello);
    return hello.failed ? IO_FAILED : IO_DONE;
}

static const struct stream_ops ops = {put_head,       put_data, put_end,     flush,
                                      .probe = probe, count,    open_tunnel, .peek = peek};

static bool begin_request(struct internal_client *self, bool is_connect)
{
    const struct http_url *url = &self->job->url;
    struct request *request = request_new(&self->client.session, self->worker_config);
    if (!request)
        return false;
    struct buf head = {.arena = &request->arena};
    if (is_connect)
        buf_printf(&head,
                   url->host_kind == HTTP_HOST_IPV6 ? "CONNECT [%.*s]:%u" : "CONNECT %.*s:%u",
                   STR_ARG(url->host), url->port);
    else
        buf_printf(&head, "GET %.*s", STR_ARG(url->text));
    bool is_list = self->job->list.body != NULL;
    buf_printf(&head, " HTTP/1.1\r\nHost: %.*s\r\nUser-Agent: %s/%s\r\nAccept: */*\r\n%.*s\r\n",
               STR_ARG(url->authority), is_list ? PACKAGE : "webcachectl", PACKAGE_VERSION,
               STR_ARG(self->job->list.fields));
    struct http_scanner scanner = {.limit = (uint32_t)request->info.config->limits.head_size};
    struct http_fault fault = {503, HTTP_NO_MEMORY};
    bool is_sound = !head.failed &&
                    http_parse_request(&scanner, buf_str(&head), &request->arena,
                                       &request->info.head, &fault) == HTTP_COMPLETE &&
                    (is_connect || !(self->job->is_dry_run || is_list) || !url->userinfo.len ||
                     http_target_add_login(&request->info.head, url->userinfo, &request->arena));
    if (!is_sound) {
        http_error_set(&self->job->trace.error, PROBLEM_BAD_REQUEST, fault.reason);
        request_release(&request->info);
        return false;
    }
    self->stream = (struct stream){&ops, &self->client.task, .stated_length = LENGTH_UNKNOWN,
                                   .body.is_drained = true};
    request->info.trace = &self->job->trace;
    request->info.is_dry_run = self->job->is_dry_run;
    request->info.facts.fetches_list = is_list;
    request->info.is_confined = self->job->list.is_confined;
    request->stream = &self->stream;
    request->deadline = &self->client.deadline;
    request->began = loop_now();
    request_go(request, check_request);
    self->client.request = request;
    self->outcome = STEP_WAIT;
    return true;
}

/* A dry run that has not asked the origin may know too little to tell the class. */
static void settle_class(struct request *request, const struct request_trace *trace)
{
    const struct request_info *info = &request->info;
    struct fetch_report *report = &request->report;
    if (request->error.problem != PROBLEM_NOT_CACHED && request->response.has_begun) {
        class_settle(info, &report->class, report->has_server ? &report->server : NULL, STR(""));
        return;
    }
    struct facts facts = facts_with_server(&info->facts, facts_known_server(&trace->server));
    facts.server_settled = facts.server && !trace->route.hops.hops[0].peer;
    facts.response_settled = info->head.method == HTTP_CONNECT;
    class_consider(info, &report->class, &facts);
}

/* The times of a bumped tunnel and of the request inside add up. */
static void note_why(struct request *request, struct request_trace *trace)
{
    why_finish(request);
    const struct record *record = &request->record;
    const struct record_why *why = &record->why;
    trace->why = (struct record_why){.list = trace_keep(trace, why->list),
                                     .entry = trace_keep(trace, why->entry),
                                     .error = why->error,
                                     .cause = trace_keep(trace, why->cause)};
    trace->tried = request->report.tried;
    for (enum phase phase = 0; phase < PHASE_COUNT; phase++)
        trace->timings.phases[phase] += record->timings.phases[phase];
}

static void note_outcome(struct internal_client *self)
{
    struct request *request = self->client.request;
    const struct request_info *info = &request->info;
    struct request_trace *trace = &self->job->trace;
    const struct acl_lookups *lookups = request->acl_lookups;
    if (request->is_understood)
        settle_class(request, trace);
    trace->method = trace_keep(trace, info->head.method_name);
    trace->url = trace_keep(trace, info->url.text);
    trace->key = trace_keep(trace, info->key.text);
    trace->cache.expected = info->expected;
    trace->access.wants_login = lookups && findings_have(&lookups->findings, WANT_LOGIN);
    if (request->error.problem == PROBLEM_DENIED && trace->access.allows &&
        trace->route.allowed.is_refused)
        trace_refusal(info, "routing.miss_access", NULL);
    struct buf notes = {.arena = trace->arena};
    notes_write(&notes, notes_seen(&info->facts), STR(":, "));
    trace->notes = str_take(buf_str(&notes), notes.len ? notes.len - strlen(", ") : 0);
    trace->is_incomplete |= notes.failed;
    trace->status = request->cache;
    trace->not_stored = request->report.not_stored;
    trace->class_name = request->report.class.name;
    trace->error = (struct http_error){request->error.problem, .status = request->error.status};
    if (request->error.cause)
        trace->error.cause = arena_strdup(trace->arena, str_from(request->error.cause));
    self->job->timed_out = request->record.ending == ENDING_TIMED_OUT;
    if (info->is_dry_run)
        note_why(request, trace);
}

static void end_request(struct internal_client *self)
{
    struct request *request = self->client.request;
    request->info.trace = NULL; /* for a fetch that goes on */
    request_finish(request, self->outcome);
    self->client.request = NULL;
}

static void announce(struct internal_request *job)
{
    job->running = NULL;
    job->is_done = true;
    eventfd_write(job->done_fd, 1);
}

static void close_client(struct client *client)
{
    struct internal_client *self = CONTAINER_OF(client, struct internal_client, client);
    struct internal_request *job = self->job;
    if (client->request && self->outcome == STEP_WAIT) {
        const struct stopwatch *stopwatch = &client->request->report.stopwatch;
        job->cut_in = stopwatch->since ? stopwatch->phase : PHASE_COUNT;
        job->was_cut = true;
        self->outcome = STEP_BROKEN;
        note_outcome(self);
    }
    if (client->request)
        end_request(self);
    deadline_free(&client->deadline);
    task_cancel(&client->task);
    list_remove(&client->link);
    job->worker->load -= !job->is_dry_run;
    worker_config_release(self->worker_config);
    session_release(&client->session);
    announce(job);
}

static void run(struct task *task)
{
    struct internal_client *self = CONTAINER_OF(task, struct internal_client, client.task);
    struct client *client = &self->client;
    while (self->outcome == STEP_WAIT) {
        if ((self->outcome = request_run(client->request)) == STEP_WAIT)
            return;
        if (client->request->info.head.method != HTTP_CONNECT || !client->session.bumped) {
            note_outcome(self);
            break;
        }
        note_why(client->request, &self->job->trace);
        end_request(self);
        if (!begin_request(self, false))
            break;
    }
    if (!client->request || !self->job->is_dry_run ||
        dry_run_plan_route(client->request) != STEP_WAIT)
        close_client(client);
}

static void start(void *argument)
{
    struct internal_request *job = argument;
    struct worker *worker = job->worker;
    struct internal_client *self = job->running =
        worker->draining ? NULL : mem_zalloc(sizeof *self);
    http_error_set(&job->trace.error, PROBLEM_OVERLOAD,
                   worker->draining ? "the daemon is stopping" : "out of memory");
    job->generation = config_generation_hold(worker->worker_config->generation);
    if (!self) {
        announce(job);
        return;
    }
    struct client *client = &self->client;
    client->session = (struct client_session){1,
                                              PORT_PROXY,
                                              worker,
                                              ++worker->last_client_id,
                                              .sender = job->client,
                                              .local = job->local};
    client->cut_off = close_client;
    task_init(&client->task, run);
    deadline_init(&client->deadline, &client->task);
    list_push_back(&worker->clients, &client->link);
    shed_watch(&worker->shedder);
    worker->load += !job->is_dry_run;
    self->job = job;
    self->worker_config = worker_config_hold(worker->worker_config);
    if (begin_request(self, job->is_dry_run && str_equal(job->url.scheme, STR("https"))))
        task_wake(&client->task);
    else
        close_client(client);
}

void internal_start(struct internal_request *request, struct worker *worker)
{
    request->worker = worker;
    loop_call(worker->loop, start, request);
}

static void stop(void *argument)
{
    struct internal_request *job = argument;
    if (job->running)
        close_client(&job->running->client);
}

void internal_finish(struct internal_request *request)
{
    loop_call(request->worker->loop, stop, request);
}
