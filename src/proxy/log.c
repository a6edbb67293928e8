#include "proxy/log.h"

#include "history/lane.h"
#include "proxy/acl/request_notes.h"
#include "proxy/downloads/registry_pull.h"
#include "proxy/meter.h"
#include "proxy/why.h"
#include "report/trial_log.h"

struct http_url url_without_password(const struct http_url *url)
{
    struct http_url shown = *url;
    if (http_url_is_cache_object(url)) {
        shown.path = str_cut(&(struct str){url->path.data, url->path.len}, '@');
        shown.text = str_cut(&(struct str){url->text.data, url->text.len}, '@');
    }
    return shown;
}

static struct http_url first_url(struct request *request)
{
    const struct request_info *info = &request->info;
    struct http_url url;
    struct http_fault fault;
    bool found = http_request_url(&info->head, info->url.scheme, &request->arena, &url, &fault);
    return url_without_password(found ? &url : &info->url);
}

static unsigned server_status(const struct request *request)
{
    const struct record *record = &request->record;
    if (request->cache.forward_status)
        return request->cache.forward_status;
    bool was_passed_on = record->server && request->cache.forward && !request->error.problem;
    return was_passed_on ? (unsigned)record->status : 0;
}

static unsigned log_in_detail(struct request *request, const struct config *config)
{
    const struct request_info *info = &request->info;
    struct record *record = &request->record;
    unsigned needs = config->log.needs;
    struct record_detail detail = {
        .reply = needs & LOG_NEEDS_REPLY || config->filter.notes.addition_count
                     ? request->stream->head_sent
                     : STR(""),
        .local = needs & LOG_NEEDS_LOCAL ? *session_local(info->session) : info->session->local,
        .server_status = server_status(request),
        .error_number = request->error.number,
        .cert_error = request->error.cert_error,
        .attempts = request->report.attempts};
    struct facts facts = facts_with_response(
        &info->facts, record->server, record->content_type,
        (struct response_facts){(unsigned)record->status, {.lines = detail.reply}});
    struct http_url url = url_without_password(&info->url), first = url;
    request_notes_finish(request, config, &facts);
    detail.facts = &facts;
    if (record->server)
        detail.contact = request->report.contact;
    if (!detail.contact.ended)
        detail.contact.ended = loop_now();
    if (!facts.url.len)
        facts.client = record->client;
    if (url.text.len) {
        first = needs & LOG_NEEDS_FIRST_URL ? first_url(request) : url;
        detail.request = &info->head;
        detail.url = &url;
        detail.first_url = &first;
    }
    record->referer = http_value(&info->head, HTTP_REFERER);
    record->user_agent = http_value(&info->head, HTTP_USER_AGENT);
    record->range = http_value(&info->head, HTTP_RANGE);
    record->detail = &detail;
    unsigned shown = log_queue_add(info->worker->log, record, config);
    record->detail = NULL;
    return shown;
}

static usec_t fetch_time_of(const struct request *request)
{
    const struct record *record = &request->record;
    double seconds = request->reader.object ? request->reader.object->fetch_seconds : 0;
    if (record->object_size > (int64_t)record->bytes_sent)
        seconds *= (double)record->bytes_sent / (double)record->object_size;
    return (usec_t)(seconds * SECONDS(1));
}

/* All that the counters go by. */
static void update_record(struct request *request)
{
    struct record *record = &request->record;
    struct stream_counts counts = stream_count(request->stream);
    record->bytes_sent = counts.sent;
    record->bytes_received = counts.received;
    record->client = request->info.logged_client;
    record->host = request->info.url.host;
    record->class_id = request->report.class.id;
    record->not_stored = request->report.not_stored;
    record->own_page = request->is_for_proxy;
}

uint64_t request_note_progress(struct request *request)
{
    struct record *record = &request->record;
    update_record(request);
    if (!request->info.is_dry_run && !request->is_subrequest)
        counters_add_progress(&request->info.worker->counters, record, record->bytes_sent);
    return record->bytes_sent;
}

void request_log(struct request *request)
{
    const struct request_info *info = &request->info;
    const struct fetch_report *report = &request->report;
    const struct config *config = info->worker->worker_config->config;
    struct record *record = &request->record;
    update_record(request);
    why_finish(request);
    record->finished = loop_wall_time();
    record->elapsed = loop_now() - request->began;
    record->fetch_time = fetch_time_of(request);
    record->status = request->response.has_begun ? (int)request->response.status : 0;
    record->user = info->facts.user;
    record->method = info->head.method_name;
    record->url = info->url.text.len ? info->url.text : STR("error:invalid-request");
    if (request->pull)
        record->url = request->pull->asked_url;
    if (http_url_is_cache_object(&info->url))
        record->url = url_without_password(&info->url).text;
    record->version = http_version_text(&info->head);
    record->server_name = info->server_name;
    record->reference = str_from(request->error.reference.text);
    record->tls_action = info->tls_action;
    record->class_name = report->class.name;
    /* As in Squid, a request that could not connect names the server that it tried. */
    record->server = report->has_server      ? &report->server
                     : record->why.cause.len ? record->why.server_tried
                                             : NULL;
    record->hierarchy = report->hierarchy;
    record->peer = report->peer_name;
    counters_add_record(&info->worker->counters, record);
    meter_note_end(request);
    if (record->trials)
        trial_log_count(&info->worker->counters, record->trials);
    if (record->unlogged)
        return;
    unsigned shown = config->log.needs ? log_in_detail(request, config)
                                       : log_queue_add(info->worker->log, record, config);
    history_lane_add(info->worker->history, record, shown, config);
}
