/* advice: what crosses the uplink, why, and what would cure it. */
#include "admin/advice/advice.h"
#include "admin/commands/command.h"
#include "admin/commands/control_session.h"
#include "admin/commands/period.h"
#include "admin/commands/search_terms.h"
#include "base/units.h"

#include <inttypes.h>

enum {
    WIDTH = 80,
    LABEL_WIDTH = 11,
    SITES_SHOWN = 5,
};

static void print_paragraph(struct session *session, const char *label, struct str text)
{
    for (struct str word; (word = str_cut_word(&text)).len;) {
        if (session->line.len && session->line.len + 1 + word.len > WIDTH)
            session_end_line(session);
        if (!session->line.len)
            buf_printf(&session->line, "   %-*s", LABEL_WIDTH - 4, label);
        buf_printf(&session->line, " %.*s", STR_ARG(word));
        label = "";
    }
    if (session->line.len)
        session_end_line(session);
}

static void print_item(struct session *session, size_t number, const struct advice_item *item)
{
    struct buf sites = {.arena = &session->arena};
    for (size_t i = 0; i < MIN(item->site_count, SITES_SHOWN); i++)
        buf_printf(&sites, "%s%.*s", i ? ", " : "", STR_ARG(item->sites[i]));
    if (item->site_count > SITES_SHOWN)
        buf_printf(&sites, " and %zu more", item->site_count - SITES_SHOWN);
    session_end_line(session);
    session->line.failed |= sites.failed;
    session_print(session, "%zu. %.*s", number, STR_ARG(item->title));
    session_print(session, "   Cost:   %s in %" PRIu64 " request%s",
                  units_format_size(item->bytes_sent).text, item->requests, PLURAL(item->requests));
    print_paragraph(session, "Sites:", buf_str(&sites));
    print_paragraph(session, "Cause:", item->cause);
    print_paragraph(session, "Cure:", item->cure);
    print_paragraph(session, "Caveat:", item->caveat);
    if (item->yaml.len)
        session_end_line(session);
    /* Not indented, so that it can be copied as it is. */
    for (struct str rest = item->yaml; rest.len;) {
        buf_add(&session->line, str_cut(&rest, '\n'));
        session_end_line(session);
    }
}

static void print_advice(struct session *session, const struct advice *advice, struct period period)
{
    session_print(session, "%s from %s.",
                  advice->count ? "What crossed the uplink" : "No site has misses or tunnels",
                  period_format(period).text);
    for (size_t i = 0; i < advice->count; i++)
        print_item(session, i + 1, &advice->items[i]);
}

static void write_advice(struct session *session, const struct advice *advice)
{
    json_open(session->json, NULL, '[');
    for (size_t i = 0; i < advice->count; i++) {
        session_open_row(session);
        advice_write_item(session->json, &advice->items[i]);
        json_close(session->json, '}');
    }
    json_close(session->json, ']');
}

bool command_advice(struct session *session, const struct invocation *call)
{
    struct period period;
    struct http_host site = {.len = 0};
    if (!period_read(call, ADVICE_USUAL_SPAN, &period, &session->error))
        return false;
    if (call->operand_count && !http_host_parse(str_from(call->operands[0]), &site))
        return error_set(&session->error, "\"%.100s\" is not a host's name or address",
                         call->operands[0]);
    search_terms_warn_of_gaps(session);
    struct history_reader *reader = history_reader_open(session->proxy->history, &session->arena,
                                                        &session->cancelled, &session->error);
    if (!reader)
        return false;
    const struct evidence *evidence =
        evidence_read(reader, period, http_host_str(&site), &session->arena);
    if (!history_reader_close(reader, &session->error))
        return false;
    const struct situation *situation =
        situation_take(session->proxy, session->generation, &session->arena);
    struct advice advice;
    if (!evidence || !situation || !advice_give(situation, evidence, &session->arena, &advice))
        return error_set(&session->error, "out of memory");
    if (session->json)
        write_advice(session, &advice);
    else
        print_advice(session, &advice, period);
    return true;
}
