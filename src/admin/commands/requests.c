/* requests: searches the history's single requests, and says why each went as it did. */
#include "admin/commands/copy.h"
#include "admin/commands/flag_values.h"
#include "admin/commands/search_terms.h"
#include "admin/commands/sheet.h"

#include <inttypes.h>
#include <stdio.h>

#define LABEL "  %-12s"

enum {
    USUAL_LIMIT = 50,
    LEAST_ID_DIGITS = 13, /* a reference has eight symbols, which may all be digits */
};

static const struct {
    const char *key, *words;
} phases[PHASE_COUNT] = {
    [PHASE_DNS] = {"dns", "DNS"},
    [PHASE_CONNECT] = {"connect", "connect"},
    [PHASE_TLS] = {"tls", "TLS"},
    [PHASE_FIRST_BYTE] = {"first_byte", "first byte"},
};

static void describe(struct sheet *sheet, const void *row)
{
    const struct history_request *request = row;
    sheet_time(sheet, "time", "TIME", request->finished);
    sheet_text(sheet, "client", "CLIENT", request->client);
    sheet_text(sheet, "user", "USER", request->user);
    sheet_text(sheet, "outcome", "OUTCOME", str_from(record_outcome_name(request->outcome)));
    sheet_count(sheet, "status", "STATUS", request->status);
    sheet_size(sheet, "bytes_sent", "SENT", request->bytes_sent);
    sheet_size(sheet, "bytes_received", NULL, request->bytes_received);
    sheet_duration(sheet, "elapsed", "TOOK", request->elapsed);
    sheet_text(sheet, "method", "METHOD", request->method);
    sheet_text(sheet, NULL, "URL", request->url.len ? request->url : request->site);
    const struct {
        const char *key;
        struct str text;
    } texts[] = {{"url", request->url},
                 {"site", request->site},
                 {"result", request->result},
                 {"class", request->class_name},
                 {"media_type", request->media_type},
                 {"rule", request->rule},
                 {"list", request->list},
                 {"entry", request->entry},
                 {"not_stored", request->not_stored},
                 {"error", request->error},
                 {"cause", request->cause},
                 {"reference", request->reference},
                 {"server", request->server},
                 {"peer", request->peer},
                 {"tls_action", request->tls_action}};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        sheet_text(sheet, texts[i].key, NULL, texts[i].text);
    for (enum phase phase = 0; phase < PHASE_COUNT; phase++) {
        usec_t time = request->timings.phases[phase];
        sheet_duration(sheet, phases[phase].key, NULL, time ? time : -1);
    }
    sheet_count(sheet, "id", NULL, (uint64_t)request->finished);
}

static void print_fact(struct session *session, const char *label, struct str text)
{
    if (!text.len)
        return;
    buf_printf(&session->line, LABEL, label);
    buf_add(&session->line, text);
    session_end_line(session);
}

static void print_timings(struct session *session, const struct history_request *request)
{
    buf_printf(&session->line, LABEL "%s", "Took:", copy_format_delay(request->elapsed).text);
    const char *separator = ": ";
    for (enum phase phase = 0; phase < PHASE_COUNT; phase++) {
        if (!request->timings.phases[phase])
            continue;
        buf_printf(&session->line, "%s%s %s", separator, phases[phase].words,
                   copy_format_delay(request->timings.phases[phase]).text);
        separator = ", ";
    }
    session_end_line(session);
}

static void explain(struct session *session, const struct history_request *request)
{
    session_print(session, "%s  %.*s %.*s", period_format_time(request->finished, "%F %T %Z").text,
                  STR_ARG(request->method),
                  STR_ARG(request->url.len ? request->url : request->site));
    print_fact(session, "Client:", request->client);
    print_fact(session, "User:", request->user);
    session_print(session, LABEL "%s (%.*s/%03u); %s sent, %s received",
                  "Outcome:", record_outcome_name(request->outcome), STR_ARG(request->result),
                  request->status, units_format_size(request->bytes_sent).text,
                  units_format_size(request->bytes_received).text);
    print_fact(session, "Rule:", request->rule);
    print_fact(session, "List:", request->list);
    print_fact(session, "Entry:", request->entry);
    print_fact(session, "Error:", request->error);
    print_fact(session, "Cause:", request->cause);
    print_fact(session, "Not stored:", request->not_stored);
    print_fact(session, "TLS:", request->tls_action);
    print_fact(session, "Peer:", request->peer);
    print_fact(session, "Server:", request->server);
    print_timings(session, request);
    print_fact(session, "Type:", request->media_type);
    print_fact(session, "Class:", request->class_name);
    print_fact(session, "Reference:", request->reference);
    session_print(session, LABEL "%" PRId64, "ID:", request->finished);
}

struct search {
    struct sheet sheet;
    bool explains, is_open;
    size_t found;
};

static bool print_batch(void *context, const struct history_requests *batch)
{
    static const struct history_request blank;
    struct search *search = context;
    if (!search->is_open)
        sheet_open(&search->sheet, &blank);
    search->is_open = true;
    if (!search->explains)
        sheet_add(&search->sheet, batch->items, batch->count, sizeof *batch->items);
    for (size_t i = 0; search->explains && i < batch->count; i++) {
        if (search->found + i)
            session_end_line(search->sheet.session);
        explain(search->sheet.session, &batch->items[i]);
    }
    search->found += batch->count;
    return true;
}

/* A reference may be typed as two words. */
static bool read_operands(struct session *session, const struct invocation *call,
                          struct history_search *terms)
{
    struct buf text = {.arena = &session->arena};
    for (size_t i = 0; i < call->operand_count; i++)
        buf_add(&text, str_from(call->operands[i]));
    uint64_t id;
    size_t symbols = 0;
    for (size_t i = 0; i < text.len; i++)
        symbols += text.data[i] != '-' && text.data[i] != ' ';
    if (text.failed)
        return error_set(&session->error, "out of memory");
    if (symbols == strlen("XXXXXXXX"))
        terms->reference = buf_str(&text);
    else if (text.len >= LEAST_ID_DIGITS && str_to_u64(buf_str(&text), &id) && id < INT64_MAX)
        terms->period = (struct period){(usec_t)id, (usec_t)id + 1};
    else
        return error_set(&session->error,
                         "\"%.*s\" is neither a reference such as K7QM-2XWD nor a request's ID; "
                         "to search, give --user, --client, --site or --since",
                         STR_ARG(str_take(buf_str(&text), 64)));
    return true;
}

static bool say_none(struct session *session, const struct history_coverage *coverage,
                     bool is_error)
{
    struct history_status status = history_status(session->proxy->history);
    struct error *error = &session->error;
    if (!status.keep_requests)
        return error_set(error, "no single requests are kept: history.keep_requests is none");
    error_set(error, "no such request is kept; they go back to %s%s",
              period_format_time(coverage->requests_since, "%F %R %Z").text,
              status.requests_dropped ? ", but overload has kept some out" : "");
    if (!is_error)
        session_warn(session, "%s", error->text);
    return !is_error;
}

bool command_requests(struct session *session, const struct invocation *call)
{
    struct history_search terms;
    if (!search_terms_read(session, call, NULL, 0, &terms) ||
        (call->operand_count && !read_operands(session, call, &terms)))
        return false;
    terms.limit = USUAL_LIMIT;
    if (!flag_read_count(call, FLAG_LIMIT, &terms.limit, &session->error))
        return false;
    struct search search = {.sheet = {session, describe, .is_csv = call->flags[FLAG_CSV]}};
    search.explains =
        sheet_is_table(&search.sheet) && (call->operand_count || call->flags[FLAG_WHY]);
    struct history_coverage coverage;
    if (!search_terms_each(session, &terms, print_batch, &search, &coverage))
        return false;
    sheet_close(&search.sheet);
    if (session->line.len)
        session_end_line(session);
    if (terms.period.until && !call->flags[FLAG_LIMIT])
        session_warn(session, "these are the newest %zu; --limit takes a count, or all",
                     search.found);
    return search.found || say_none(session, &coverage, call->operand_count);
}
