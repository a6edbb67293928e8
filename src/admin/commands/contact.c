#include "admin/commands/contact.h"

#include <math.h>

static const struct {
    const char *name, *key;
    const char *error, *cause; /* if the inquiry's time runs out during it */
} phases[] = {
    [PHASE_DNS] = {"DNS", "dns_ms", "ERR_DNS_FAIL", "the name was not resolved in time"},
    [PHASE_CONNECT] = {"connect", "connect_ms", "ERR_CONNECT_FAIL", "connecting timed out"},
    [PHASE_TLS] = {"TLS", "tls_ms", "ERR_SECURE_CONNECT_FAIL", "the TLS handshake timed out"},
    [PHASE_FIRST_BYTE] = {"first byte", "first_byte_ms", "ERR_READ_TIMEOUT",
                          "the server did not answer in time"},
};

struct failure {
    struct str error, cause; /* both zeroed if there is none */
};

/* A refusal has its own line, and PROBLEM_NOT_CACHED is how a dry run stays at home. */
static struct failure find_failure(const struct internal_request *run)
{
    const struct request_trace *trace = &run->trace;
    enum problem problem = trace->error.problem;
    if (run->was_cut && run->cut_in != PHASE_COUNT)
        return (struct failure){str_from(phases[run->cut_in].error),
                                str_from(phases[run->cut_in].cause)};
    if (!problem || problem == PROBLEM_NOT_CACHED ||
        (!trace->access.allows && problem != PROBLEM_HELPER))
        return (struct failure){.error.len = 0};
    return (struct failure){trace->why.error, trace->why.cause};
}

static double milliseconds(usec_t time)
{
    return (double)time / (double)MILLISECONDS(1);
}

static void print_server(struct session *session, const struct request_trace *trace,
                         bool has_failed)
{
    const char *aside =
        trace->route.hops.hops[0].peer ? ", directly; a real request goes to a peer" : "";
    if (trace->tried.port)
        session_print(session, EXPLAIN_LABEL "%s%s", "Server:", address_format(&trace->tried).text,
                      aside);
    else if (trace->error.problem == PROBLEM_NOT_CACHED && !has_failed &&
             str_equal(trace->method, STR("CONNECT")))
        session_print(session, EXPLAIN_LABEL "not tried%s", "Server:",
                      trace->may_ask ? ", since only a peer may be asked, and explain asks none"
                                     : "");
}

static void print_times(struct session *session, const struct timings *timings)
{
    bool has_any = false;
    for (enum phase phase = 0; phase < PHASE_COUNT; phase++) {
        if (!timings->phases[phase])
            continue;
        buf_printf(&session->line, has_any ? "%s" : EXPLAIN_LABEL, has_any ? ", " : "Times:");
        buf_printf(&session->line, "%s %.1f ms", phases[phase].name,
                   milliseconds(timings->phases[phase]));
        has_any = true;
    }
    if (has_any)
        session_end_line(session);
}

static void write_contact(struct json *json, const struct request_trace *trace,
                          struct failure failure)
{
    json_text(json, "server_tried",
              str_from(trace->tried.port ? address_format(&trace->tried).text : NULL));
    json_text(json, "error", failure.error);
    json_text(json, "error_cause", failure.cause);
    json_open(json, "timings", '{');
    for (enum phase phase = 0; phase < PHASE_COUNT; phase++) {
        usec_t time = trace->timings.phases[phase];
        json_real(json, phases[phase].key, time ? milliseconds(time) : NAN);
    }
    json_close(json, '}');
}

void contact_explain(struct session *session, const struct inquiry *inquiry)
{
    const struct request_trace *trace = &inquiry->run.trace;
    struct failure failure = find_failure(&inquiry->run);
    if (session->json) {
        write_contact(session->json, trace, failure);
        return;
    }
    if (failure.error.len)
        session_print(session, EXPLAIN_LABEL "%.*s (%.*s)", "Error:", STR_ARG(failure.cause),
                      STR_ARG(failure.error));
    print_server(session, trace, failure.error.len > 0);
    print_times(session, &trace->timings);
}
