/* Reads the ClientHello of a tunnel, for inspect.h. */
#include "net/names/hosts.h"
#include "proxy/steps/inspect.h"
#include "proxy/why.h"

#include <stdio.h>

bool inspection_begin(struct request *request)
{
    if (!request->inspection)
        request->inspection = arena_zalloc(&request->arena, sizeof *request->inspection);
    return request->inspection != NULL;
}

static void note_hello(struct request *request)
{
    struct inspection *inspection = request->inspection;
    struct str sent = {inspection->hello.name, inspection->hello.name_len};
    if (!sent.len)
        return;
    struct http_host *name = &inspection->name;
    char whole[2 * sizeof name->text];
    bool ok = http_host_parse(sent, name);
    size_t written_len = name->len;
    const char *domain =
        ok ? hosts_completion(http_host_str(name), request->info.config->dns.append_domain) : "";
    if (*domain) {
        snprintf(whole, sizeof whole, "%s%s", name->text, domain);
        ok = http_host_parse(str_from(whole), name);
    }
    if (ok)
        request->info.server_name = (struct str){name->text, written_len};
    else
        inspection->kind = HELLO_MALFORMED;
}

enum io hello_look(struct request *request)
{
    struct inspection *inspection = request->inspection;
    struct stream *stream = request->stream;
    while (inspection->kind == HELLO_INCOMPLETE) {
        struct str input;
        enum io outcome = stream->ops->peek(stream, MAX(inspection->hello.awaited, 1), &input);
        if (outcome == IO_WAIT)
            return outcome;
        if (outcome == IO_DONE)
            inspection->kind = hello_parse(input, &inspection->hello);
        else
            inspection->kind = input.len ? HELLO_MALFORMED : HELLO_FOREIGN;
        inspection->hello.awaited = MAX(inspection->hello.awaited, input.len + 1);
        if (inspection->kind == HELLO_COMPLETE)
            note_hello(request);
        if (outcome == IO_FAILED)
            return outcome;
    }
    return IO_DONE;
}

enum step hello_await(struct request *request)
{
    const struct config *config = request->info.config;
    enum io outcome = hello_look(request);
    if (outcome != IO_WAIT)
        return outcome == IO_DONE ? STEP_AGAIN : why_broken(request, BREAKAGE_CLIENT_LEFT, NULL);
    bool has_begun = stream_count(request->stream).buffered > 0;
    bool is_patient =
        has_begun || (request->inspection->is_overdue && !request->info.worker->draining);
    if (deadline_allows(request->deadline, has_begun,
                        is_patient ? config->timeouts.request : config->tls.silence))
        return STEP_WAIT;
    if (has_begun)
        request->record.ending = ENDING_TIMED_OUT;
    return has_begun ? why_broken(request, BREAKAGE_CLIENT_SILENT, NULL) : STEP_AGAIN;
}

struct str inspection_host(const struct request *request)
{
    const struct inspection *inspection = request->inspection;
    bool takes_name = request->info.url.host_kind != HTTP_HOST_NAME && inspection->name.len;
    return takes_name ? http_host_str(&inspection->name) : request->info.url.host;
}

/* The client checks for the name as it wrote it, which may lack dns.append_domain. */
struct str inspection_leaf_name(const struct request *request)
{
    const struct request_info *info = &request->info;
    struct str host = inspection_host(request), written = info->server_name;
    if (!written.len) {
        struct str target = info->head.target;
        written = str_cut(&target, ':');
    }
    struct str rest = host, label = str_cut(&rest, '.');
    bool is_short = str_equal_nocase(written, label) && info->config->dns.append_domain &&
                    str_equal(str_skip(host, label.len), str_from(info->config->dns.append_domain));
    return is_short ? label : host;
}

bool inspection_speaks_http(const struct request *request)
{
    const struct hello *hello = &request->inspection->hello;
    return request->inspection->kind == HELLO_COMPLETE &&
           (hello->speaks_http1 ||
            (hello->speaks_http2 &&
             http2_is_allowed_for_client(request->info.config, inspection_facts(request))));
}
