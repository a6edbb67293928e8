#include "proxy/steps/tunnel.h"

#include "http/write.h"
#include "proxy/cache/fetch.h"
#include "proxy/log.h"
#include "proxy/reply.h"
#include "proxy/request_trace.h"
#include "proxy/respond.h"
#include "proxy/shares/classify.h"
#include "proxy/shares/client_marks.h"
#include "proxy/shares/pacing.h"
#include "proxy/steps/block.h"
#include "proxy/steps/inspect.h"
#include "proxy/wait.h"
#include "proxy/why.h"

/* While the proxy is stopping, a tunnel this quiet is not an active transfer. */
#define QUIET_WHILE_DRAINING MILLISECONDS(500)

/* A pump's `to` becomes NULL once its direction is over. */
struct tunnel {
    struct pump upload, download;
    bool awaits_first_byte;
};

/* From the client's first bytes to the server's, which for TLS is the start of the handshake. A
 * server that speaks first has answered nothing. */
static void time_first_byte(struct tunnel *tunnel, const struct upstream *upstream)
{
    if (tunnel->upload.from->pulled)
        upstream_time(upstream, PHASE_FIRST_BYTE);
    tunnel->awaits_first_byte = !tunnel->download.from->pulled;
    if (!tunnel->awaits_first_byte)
        upstream_stop_timing(upstream);
}

/* Returns false if the source failed. */
static bool carry_one_way(struct pump *pump)
{
    enum flow flow = pump->to ? pump_run(pump) : FLOW_WAIT;
    /* What a failed sink sent before it failed is still carried the other way. */
    if (flow == FLOW_END || flow == FLOW_SINK_FAILED)
        pump->to = NULL;
    return !flow_is_failure(flow);
}

enum step tunnel_carry(struct request *request)
{
    const struct exchange *exchange = &request->fetch->exchange;
    struct tunnel *tunnel = request->tunnel;
    enum step inspected = request->inspection && !request->inspection->is_over
                              ? inspect_spliced(request)
                              : STEP_AGAIN;
    if (inspected != STEP_AGAIN && inspected != STEP_WAIT)
        return inspected;
    bool has_client = inspected == STEP_WAIT || carry_one_way(&tunnel->upload);
    bool has_server = carry_one_way(&tunnel->download);
    if (tunnel->awaits_first_byte)
        time_first_byte(tunnel, &exchange->upstream);
    if (!has_client || !has_server) {
        stream_abort(request->stream, ABORT_WITHOUT_LOSS);
        stream_abort(exchange->upstream.stream, ABORT_WITHOUT_LOSS);
        return why_broken(request, has_client ? BREAKAGE_SERVER_CUT : BREAKAGE_CLIENT_LEFT, NULL);
    }
    if (!tunnel->download.to && (!tunnel->upload.to || inspected == STEP_WAIT))
        return STEP_DONE;
    bool draining = request->info.worker->draining;
    if (deadline_allows(request->deadline,
                        exchange_progress(exchange) + request_note_progress(request),
                        draining ? QUIET_WHILE_DRAINING : request->info.timeouts->tunnel))
        return STEP_WAIT;
    request->record.ending = draining ? ENDING_COMPLETE : ENDING_TIMED_OUT;
    request->why.breakage = BREAKAGE_TUNNEL_IDLE;
    return STEP_DONE;
}

bool tunnel_take_back(struct request *request)
{
    const struct pump *download = &request->tunnel->download;
    if (download->from->pulled || !download->to || stream_flush(request->stream) != IO_DONE)
        return false;
    fetch_free(request_take_fetch(request));
    return true;
}

static enum step open_tunnel(struct request *request)
{
    struct exchange *exchange = &request->fetch->exchange;
    struct stream *client = request->stream, *server = exchange->upstream.stream;
    struct class_choice *class = &request->report.class;
    class_settle(&request->info, class, &exchange->upstream.origin, STR(""));
    class_mark(&request->info, class, client);
    client_marks_apply(request);
    stream_set_dscp(server, class_dscp(class));
    request->record.result = RESULT_TUNNEL;
    if (!(request->tunnel = arena_alloc(&request->arena, sizeof *request->tunnel)) ||
        !respond_pace(request) || !pacing_start(server, &request->info, class, false, NULL))
        return STEP_BROKEN;
    deadline_clear(&exchange->deadline);
    server->ops->open_tunnel(server);
    *request->tunnel = (struct tunnel){{&client->body, .to = server},
                                       {&server->body, .to = client},
                                       .awaits_first_byte = !exchange->is_asking};
    return request_go(request, tunnel_carry);
}

enum step tunnel_connect(struct request *request)
{
    request->record.result = RESULT_TUNNEL;
    if (request->info.trace)
        request->info.trace->cache.refusal = "HTTPS passes through a tunnel, unseen";
    if (!request->fetch &&
        !(request->fetch = fetch_new(&request->info, &request->report, request_task(request),
                                     FETCH_FOR_CLIENT, NULL)))
        return reply_no_memory(request);
    struct exchange *exchange = &request->fetch->exchange;
    enum io outcome = exchange_connect(exchange);
    if (outcome == IO_WAIT)
        return request_await_other(request, 0);
    if (outcome == IO_FAILED) {
        request->error = exchange->error;
        if (request->error.cause) /* it may be in the fetch's arena */
            request->error.cause = arena_strdup(&request->arena, str_from(request->error.cause));
        fetch_free(request_take_fetch(request));
        return block_or_reply(request);
    }
    if (request->info.is_dry_run)
        return STEP_DONE;
    /* A tunnel that was inspected first has been answered already. */
    return request->response.has_begun || respond_established(request) ? open_tunnel(request)
                                                                       : STEP_BROKEN;
}

static void describe_switch(struct request *request, struct buf *fields, struct message *message)
{
    const struct exchange *exchange = &request->fetch->exchange;
    const struct http_head *response = &exchange->response;
    class_settle(&request->info, &request->report.class, &exchange->upstream.origin, STR(""));
    message->reason = response->reason;
    message->upgrade = http_value(response, HTTP_UPGRADE);
    http_write_end_to_end(fields, response, 0);
}

static enum step switch_protocols(struct request *request, enum flow flow UNUSED)
{
    request->stream->ops->open_tunnel(request->stream);
    return open_tunnel(request);
}

enum step tunnel_upgrade(struct request *request)
{
    static const struct responder switching = {describe_switch, .on_flow = switch_protocols};
    return respond(request, &switching, 101, 0, NULL);
}
