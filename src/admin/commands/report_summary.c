/* report without --by: a period's totals, its busiest names, and how it compares with others. */
#include "admin/commands/report.h"
#include "base/units.h"

#include <inttypes.h>

#define LABEL "%-10s"

static const struct list_kind {
    const char *key, *heading;
    enum history_dimension dimension;
} lists[] = {
    {"sites", "SITE", HISTORY_SITE},
    {"clients", "CLIENT", HISTORY_CLIENT},
    {"users", "USER", HISTORY_USER},
    {"blocked_by", "BLOCKED BY", HISTORY_RULE},
};

static const struct {
    const char *name, *time;
} periods[] = {
    {"Today", "today"},           {"Yesterday", "yesterday"},   {"Last 7 days", "7d"},
    {"This month", "this-month"}, {"Last month", "last-month"},
};

struct summary {
    struct report whole, lists[COUNT_OF(lists)];
    struct breakdown_row periods[COUNT_OF(periods)];
    size_t period_count;
};

static bool ask_for_list(struct session *session, const struct report *whole,
                         const struct list_kind *kind, struct report *list)
{
    *list = (struct report){whole->question, .heading = kind->heading};
    struct history_search *terms = &list->question.terms;
    list->question.dimension = kind->dimension;
    if (kind->dimension == HISTORY_RULE) {
        if (terms->has_outcome && terms->outcome != OUTCOME_DENIED)
            return true;
        terms->has_outcome = true;
        terms->outcome = OUTCOME_DENIED;
        list->question.order = HISTORY_BY_REQUESTS;
    }
    return breakdown_ask(session, &list->question, &list->answer);
}

static bool ask_for_periods(struct session *session, struct summary *summary)
{
    struct breakdown_question question = summary->whole.question;
    struct period *period = &question.terms.period;
    usec_t now = clock_wall();
    for (size_t i = 0; i < COUNT_OF(periods); i++) {
        struct breakdown answer;
        ASSERT(period_parse(str_from(periods[i].time), now, period, &session->error));
        period->until = period->until > period->since ? period->until : now;
        if (!breakdown_ask(session, &question, &answer))
            return false;
        if (answer.covered.until && !answer.lacks_older)
            summary->periods[summary->period_count++] =
                (struct breakdown_row){str_from(periods[i].name), .sum = answer.all};
    }
    return true;
}

static double percent(uint64_t part, uint64_t whole)
{
    return whole ? 100.0 * (double)part / (double)whole : 0;
}

static void print_totals(struct session *session, const struct report *whole)
{
    const struct history_sum *sum = &whole->answer.all;
    const uint64_t *requests = sum->traffic.requests, *bytes = sum->traffic.bytes;
    buf_add(&session->line, STR("Summary"));
    report_end_title(session, whole);
    if (!whole->answer.covered.until)
        return;
    buf_printf(&session->line, LABEL "%" PRIu64, "Requests:", traffic_all(requests));
    if (!whole->question.terms.has_outcome)
        buf_printf(&session->line,
                   ", with %" PRIu64 " hit%s (%.1f%% of lookups), %" PRIu64 " blocked and %" PRIu64
                   " failed",
                   traffic_hits(requests), PLURAL(traffic_hits(requests)),
                   percent(traffic_hits(requests), traffic_lookups(requests)),
                   requests[OUTCOME_DENIED], sum->failures);
    session_end_line(session);
    session_print(session, LABEL "%s, with %s in tunnels",
                  "Sent:", units_format_size(traffic_all(bytes)).text,
                  units_format_size(bytes[OUTCOME_TUNNEL]).text);
    session_print(session, LABEL "%s came from the cache (%.1f%% of what was sent)",
                  "Saved:", units_format_size(traffic_hits(bytes)).text,
                  percent(traffic_hits(bytes), traffic_all(bytes)));
}

static void print_rows(struct session *session, const struct report *report, const char *key,
                       const struct breakdown_row *rows, size_t count)
{
    struct sheet sheet = {session, report_describe, report, .key = key};
    if (count && !session->json)
        session_end_line(session);
    sheet_open(&sheet, rows);
    sheet_add(&sheet, rows, count, sizeof *rows);
    sheet_close(&sheet);
}

/* A list of the one name by which the summary is narrowed would say nothing. */
static bool is_narrowed_by(const struct history_search *terms, enum history_dimension dimension)
{
    return (dimension == HISTORY_SITE && terms->site.len) ||
           (dimension == HISTORY_CLIENT && terms->client.len) ||
           (dimension == HISTORY_USER && terms->user.len);
}

static void print_summary(struct session *session, const struct summary *summary)
{
    const struct breakdown *whole = &summary->whole.answer;
    if (session->json) {
        struct sheet sheet = {.session = session};
        json_open(session->json, NULL, '{');
        sheet_time(&sheet, "since", NULL, whole->covered.until ? whole->covered.since : -1);
        sheet_time(&sheet, "until", NULL, whole->covered.until ? whole->covered.until : -1);
        report_add_sum(&sheet, &whole->all, whole->knows_failures);
    } else {
        print_totals(session, &summary->whole);
    }
    for (size_t i = 0; i < COUNT_OF(lists); i++) {
        const struct report *list = &summary->lists[i];
        if (session->json || !is_narrowed_by(&list->question.terms, lists[i].dimension))
            print_rows(session, list, lists[i].key, list->answer.rows, list->answer.count);
    }
    const struct report comparison = {
        summary->whole.question, {.knows_failures = whole->knows_failures}, "PERIOD"};
    if (session->json)
        json_close(session->json, '}');
    else
        print_rows(session, &comparison, NULL, summary->periods, summary->period_count);
}

bool report_summarise(struct session *session, const struct history_search *terms,
                      enum history_order order, bool has_period)
{
    struct summary summary = {.whole.question = {BREAKDOWN_BY_NAME, HISTORY_ALL, order, *terms}};
    if (terms->user.len || terms->client.len || terms->site.len)
        summary.whole.question.terms.period = breakdown_whole_hours(terms->period);
    if (!breakdown_ask(session, &summary.whole.question, &summary.whole.answer))
        return false;
    const struct breakdown *least_whole = &summary.whole.answer;
    for (size_t i = 0; i < COUNT_OF(lists); i++) {
        const struct breakdown *answer = &summary.lists[i].answer;
        if (!ask_for_list(session, &summary.whole, &lists[i], &summary.lists[i]))
            return false;
        least_whole = answer->lacks_older || answer->dropped ? answer : least_whole;
    }
    if (!has_period && !session->json && !ask_for_periods(session, &summary))
        return false;
    print_summary(session, &summary);
    report_warn(session, least_whole);
    return true;
}
