#include "proxy/icap/adaptation.h"

#include "http/status.h"

static bool is_for_request(const struct adaptation *adaptation)
{
    return icap_group_method(adaptation->group) == ICAP_REQMOD;
}

static void count(const struct adaptation *adaptation, enum counter counter)
{
    counters_add(&adaptation->caller.worker->counters, counter, 1);
}

/* Services go by the URL, so they are not left to trust the client's Host. */
static bool find_asked(const struct request_info *request, struct arena *arena,
                       struct http_head *asked)
{
    const struct http_head *head = &request->head;
    *asked = *head;
    asked->target = request->url.text;
    asked->field_count = asked->present = asked->repeated = 0;
    if (!(asked->fields = arena_alloc(arena, (head->field_count + 1) * sizeof *head->fields)))
        return false;
    http_head_add(asked, &(struct http_field){http_name_text(HTTP_HOST), request->url.authority,
                                              .id = HTTP_HOST});
    for (size_t i = 0; i < head->field_count; i++)
        if (head->fields[i].id != HTTP_HOST)
            http_head_add(asked, &head->fields[i]);
    return true;
}

struct adaptation *adaptation_new(const struct request_info *request,
                                  const struct icap_group *group,
                                  const struct icap_message *message, enum http_method method,
                                  struct arena *arena, struct task *task)
{
    struct adaptation *adaptation = arena_alloc(arena, sizeof *adaptation);
    struct http_head asked;
    if (!adaptation || !find_asked(request, arena, &asked))
        return NULL;
    *adaptation = (struct adaptation){{request->worker, request_generation(request), arena, task},
                                      group,
                                      .fields.arena = arena,
                                      .request_head.arena = arena,
                                      .path = request->url.path,
                                      .first_shared = request->icap_shared,
                                      .shared = request->icap_shared,
                                      .answers_head = method == HTTP_HEAD,
                                      .message = *message,
                                      .mark.arena = arena};
    icap_write_client_fields(&adaptation->fields, request);
    if (is_for_request(adaptation)) {
        adaptation->message.head = asked;
    } else {
        if (method != asked.method)
            asked.method_name = method == HTTP_HEAD ? STR("HEAD") : STR("GET");
        icap_write_request_head(&adaptation->request_head, &asked, LENGTH_UNKNOWN);
    }
    if (adaptation->fields.failed || adaptation->request_head.failed ||
        !arena_keep(arena, &adaptation->path))
        return NULL;
    config_generation_hold(adaptation->caller.generation);
    return adaptation;
}

static bool start_call(struct adaptation *adaptation, const struct icap_service *service,
                       int preview)
{
    struct icap_message *message = &adaptation->message;
    struct stage *stage = &adaptation->stages[adaptation->index];
    struct buf head = buf_in_arena(adaptation->caller.arena, message->head.size + KB(1) / 4);
    uint64_t length = message->body ? message->body->length : 0;
    struct buf fields = {.arena = adaptation->caller.arena};
    buf_add(&fields, buf_str(&adaptation->fields));
    struct str name = adaptation->caller.generation->config->icap.shared_field;
    if (name.len && adaptation->shared.len)
        http_field_write(&fields, name, adaptation->shared);
    struct icap_request request = {
        service->method, .fields = buf_str(&fields), .allows_204 = length <= ICAP_KEPT_SIZE,
        .preview = preview == ICAP_NO_PREVIEW ? preview : (int)MIN((uint64_t)preview, length)};
    if (is_for_request(adaptation)) {
        icap_write_request_head(&head, &message->head, message->stated_length);
        request.request_head = buf_str(&head);
    } else {
        icap_write_response_head(&head, &message->head, message->stated_length);
        request.request_head = buf_str(&adaptation->request_head);
        request.response_head = buf_str(&head);
    }
    if (message->body) {
        icap_virgin_init(&stage->virgin, message->body);
        message->body = &stage->virgin.source;
    }
    count(adaptation, is_for_request(adaptation) ? COUNTER_ICAP_REQMODS : COUNTER_ICAP_RESPMODS);
    if (!head.failed && !fields.failed)
        stage->call = icap_call_new(&adaptation->caller, service, request,
                                    message->body ? &stage->virgin : NULL);
    return stage->call != NULL;
}

/* Lets the message go on as this stage got it. False if too much of its body has gone. */
static bool fall_back(struct stage *stage)
{
    icap_call_end(stage->call);
    stage->virgin.is_keeping = false;
    return !stage->virgin.inner || icap_virgin_rewind(&stage->virgin);
}

/* Returns NULL, or what is wrong with the reply. */
static const char *take_adapted(struct adaptation *adaptation, struct icap_call *call)
{
    const struct icap_reply *reply = &call->transaction.reply;
    struct icap_message *message = &adaptation->message, adapted = {0};
    bool is_request = is_for_request(adaptation) && !reply->response_head.len;
    struct str text = is_request ? reply->request_head : reply->response_head;
    const char *fault = text.len ? icap_parse_head(text, is_request, adaptation->caller.arena,
                                                   &adapted.head, &adapted.stated_length)
                                 : "its answer holds no HTTP message";
    if (fault)
        return fault;
    bool may_have_body =
        is_request || (!adaptation->answers_head && http_status_has_body(adapted.head.status));
    /* After a block page, e2guardian 5.3 announces one with each request on that connection. */
    bool is_phantom = is_request && reply->has_response_body && !message->body;
    if (may_have_body && reply->has_body && !is_phantom && adapted.stated_length) {
        adapted.body = icap_call_body(call, adapted.stated_length);
        adapted.stated_length = adapted.body->length;
    } else if (may_have_body && (!is_request || adapted.stated_length != LENGTH_UNKNOWN)) {
        adapted.stated_length = 0;
    }
    bool is_answer = is_for_request(adaptation) && !is_request;
    bool is_changed = !is_request && (is_answer || !icap_looks_unchanged(message, &adapted));
    if (!is_changed && !icap_restore_hop(&adapted.head, &message->head, adaptation->caller.arena))
        return HTTP_NO_MEMORY;
    adaptation->is_answered = is_answer;
    adaptation->is_changed |= is_changed;
    adaptation->is_rewritten = true;
    if (is_changed || !adaptation->is_changed)
        adaptation->rewriter = call->service;
    *message = adapted;
    if (!adapted.body)
        icap_call_end(call);
    return NULL;
}

static enum io take_reply(struct adaptation *adaptation, struct stage *stage)
{
    struct icap_call *call = stage->call;
    const struct icap_reply *reply = &call->transaction.reply;
    const char *fault = NULL;
    if (reply->status != 204)
        fault = take_adapted(adaptation, call);
    else if (!fall_back(stage))
        fault = "it answered 204 where that was not allowed";
    if (fault)
        return icap_call_fail(call, fault);
    struct config_generation *generation = adaptation->caller.generation;
    struct str name = generation->config->icap.shared_field, value = icap_reply_value(reply, name);
    if (name.len && value.len)
        adaptation->shared = value;
    uint64_t version =
        icap_service_note_reply(generation->icap, call->service, reply->tag, stage->asked_version);
    struct icap_stamp stamp = icap_stamp_of(version, adaptation->first_shared);
    if (stamp.text[0])
        buf_printf(&adaptation->mark, "%s%s", adaptation->mark.len ? " " : "", stamp.text);
    adaptation->is_per_user |= call->service->per_user;
    return IO_DONE;
}

static enum io refuse(struct adaptation *adaptation, const struct icap_service *service,
                      const char *fault)
{
    struct buf cause = {.arena = adaptation->caller.arena};
    buf_printf(&cause, "the service %s failed: %s%c", service->name, fault, '\0');
    count(adaptation, COUNTER_ICAP_REFUSALS);
    return http_error_fail(&adaptation->error, PROBLEM_ICAP, cause.failed ? NULL : cause.data);
}

/* The body that a service was to get has failed: at an earlier service, or at its sender. */
static enum io blame_sender(struct adaptation *adaptation, const struct icap_call *call)
{
    for (size_t i = 0; i < adaptation->index; i++) {
        const struct icap_call *earlier = adaptation->stages[i].call;
        if (earlier && earlier->fault && earlier->body.pull)
            return refuse(adaptation, earlier->service, earlier->fault);
    }
    enum flow flow = call->transaction.virgin_flow;
    const char *error = call->virgin->source.error;
    if (flow == FLOW_TOO_LARGE)
        return http_error_fail(&adaptation->error, PROBLEM_REQUEST_TOO_LARGE, NULL);
    enum problem problem = is_for_request(adaptation) ? PROBLEM_BAD_REQUEST
                           : flow == FLOW_MALFORMED   ? PROBLEM_BAD_RESPONSE
                                                      : PROBLEM_NO_RESPONSE;
    return http_error_fail(&adaptation->error, problem, error ? error : "its body was cut short");
}

static bool set_may_be_bypassed(const struct icap_group *group)
{
    for (size_t i = 0; i < group->members.count; i++)
        if (!group->members.items[i]->bypass)
            return false;
    return true;
}

/* IO_END to go on with the next service. */
static enum io do_without(struct adaptation *adaptation, const struct icap_service *service,
                          const char *fault)
{
    const struct icap_group *group = adaptation->group;
    bool has_stand_in = group->is_set && adaptation->index + 1 < group->members.count;
    bool may_bypass = group->is_set ? set_may_be_bypassed(group) : service->bypass;
    if (!fall_back(&adaptation->stages[adaptation->index]) || !(has_stand_in || may_bypass))
        return refuse(adaptation, service, fault);
    if (!has_stand_in)
        count(adaptation, COUNTER_ICAP_BYPASSES);
    return IO_END;
}

/* IO_DONE if the service has dealt with the message, and IO_END if it was passed over. */
static enum io consult(struct adaptation *adaptation, const struct icap_service *service)
{
    struct stage *stage = &adaptation->stages[adaptation->index];
    if (!stage->call) {
        struct icap_standing standing =
            icap_service_standing(adaptation->caller.generation->icap, service, adaptation->path);
        if (standing.ignores)
            return IO_END;
        if (standing.is_dead)
            return do_without(adaptation, service, "it is not answering");
        stage->asked_version = standing.version;
        if (!start_call(adaptation, service, standing.preview))
            return http_error_fail_no_memory(&adaptation->error);
    }
    enum io outcome = icap_call_step(stage->call);
    if (outcome == IO_DONE)
        outcome = take_reply(adaptation, stage);
    if (outcome != IO_FAILED)
        return outcome;
    return stage->call->fault ? do_without(adaptation, service, stage->call->fault)
                              : blame_sender(adaptation, stage->call);
}

enum io adaptation_step(struct adaptation *adaptation)
{
    const struct icap_group *group = adaptation->group;
    if (adaptation->stream || adaptation->error.problem)
        return adaptation->stream ? IO_DONE : IO_FAILED;
    for (; adaptation->index < group->members.count; adaptation->index++) {
        enum io outcome = consult(adaptation, group->members.items[adaptation->index]);
        if (outcome == IO_WAIT || outcome == IO_FAILED)
            return outcome;
        if (outcome == IO_DONE && (group->is_set || adaptation->is_answered))
            break;
    }
    if (adaptation->mark.failed)
        return http_error_fail_no_memory(&adaptation->error);
    if (adaptation->is_changed)
        count(adaptation, COUNTER_ICAP_REPLACEMENTS);
    adaptation->stream =
        lookahead_init(&adaptation->lookahead, adaptation->message.body,
                       adaptation->message.stated_length, adaptation->caller.arena);
    return IO_DONE;
}

bool adaptation_awaits_virgin(const struct adaptation *adaptation)
{
    for (size_t i = 0; i < adaptation->group->members.count; i++) {
        const struct icap_call *call = adaptation->stages[i].call;
        if (call && call->state != ICAP_CALL_OVER && !call->transaction.awaits_virgin)
            return false;
    }
    return true;
}

uint64_t adaptation_progress(const struct adaptation *adaptation)
{
    uint64_t progress = 0;
    for (size_t i = 0; i < adaptation->group->members.count; i++)
        progress += adaptation->stages[i].call ? adaptation->stages[i].call->progress : 0;
    return progress;
}

bool adaptation_has_altered_body(const struct adaptation *adaptation)
{
    for (size_t i = 0; i < adaptation->group->members.count; i++) {
        const struct icap_call *call = adaptation->stages[i].call;
        if (call && call->body.pull && icap_transaction_has_altered(&call->transaction))
            return true;
    }
    return false;
}

void adaptation_end(struct adaptation *adaptation)
{
    if (!adaptation)
        return;
    for (size_t i = 0; i < adaptation->group->members.count; i++) {
        icap_call_end(adaptation->stages[i].call);
        icap_virgin_free(&adaptation->stages[i].virgin);
    }
    config_generation_release(adaptation->caller.generation);
}
