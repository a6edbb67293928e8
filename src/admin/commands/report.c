/* report: who and what used the proxy in a period, from the history. */
#include "admin/commands/report.h"

#include "admin/commands/flag_values.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#define RECENTLY DAYS(1)

static const struct choice {
    const char *word, *heading;
    enum breakdown_kind kind;
    enum history_dimension dimension;
} choices[] = {
    {"user", "USER", BREAKDOWN_BY_NAME, HISTORY_USER},
    {"client", "CLIENT", BREAKDOWN_BY_NAME, HISTORY_CLIENT},
    {"site", "SITE", BREAKDOWN_BY_NAME, HISTORY_SITE},
    {"rule", "RULE", BREAKDOWN_BY_NAME, HISTORY_RULE},
    {"list", "LIST", BREAKDOWN_BY_NAME, HISTORY_LIST},
    {"class", "CLASS", BREAKDOWN_BY_NAME, HISTORY_CLASS},
    {"outcome", "OUTCOME", BREAKDOWN_BY_OUTCOME, HISTORY_ALL},
    {"hour", "HOUR", BREAKDOWN_BY_HOUR, HISTORY_ALL},
    {"day", "DAY", BREAKDOWN_BY_DAY, HISTORY_ALL},
};

static const char *const orders[] = {[HISTORY_BY_BYTES] = "bytes",
                                     [HISTORY_BY_REQUESTS] = "requests",
                                     [HISTORY_BY_SAVED] = "saved",
                                     [HISTORY_BY_FAILURES] = "failures"};

static bool is_by_time(const struct breakdown_question *question)
{
    return question->kind == BREAKDOWN_BY_HOUR || question->kind == BREAKDOWN_BY_DAY;
}

void report_add_sum(struct sheet *sheet, const struct history_sum *sum, bool knows_failures)
{
    const struct traffic *traffic = &sum->traffic;
    sheet_count(sheet, "requests", NULL, traffic_all(traffic->requests));
    sheet_count(sheet, "bytes_sent", NULL, traffic_all(traffic->bytes));
    sheet_count(sheet, "bytes_saved", NULL, traffic_hits(traffic->bytes));
    sheet_count(sheet, "hits", NULL, traffic_hits(traffic->requests));
    sheet_ratio(sheet, "hit_ratio", NULL, traffic_hit_ratio(traffic->requests));
    sheet_count(sheet, "blocked", NULL, traffic->requests[OUTCOME_DENIED]);
    if (knows_failures)
        sheet_count(sheet, "failures", NULL, sum->failures);
    else
        sheet_ratio(sheet, "failures", NULL, NAN);
}

static void add_table_cells(struct sheet *sheet, const struct history_sum *sum)
{
    const struct report *report = sheet->context;
    const struct history_search *terms = &report->question.terms;
    const struct traffic *traffic = &sum->traffic;
    bool is_blocked = terms->has_outcome && terms->outcome == OUTCOME_DENIED;
    uint64_t whole = history_sum_weight(&report->answer.all, report->question.order);
    if (whole)
        sheet_ratio(sheet, NULL, "SHARE",
                    (double)history_sum_weight(sum, report->question.order) / (double)whole);
    sheet_count(sheet, NULL, "REQUESTS", traffic_all(traffic->requests));
    sheet_size(sheet, NULL, "SENT", traffic_all(traffic->bytes));
    if (is_blocked || report->question.kind == BREAKDOWN_BY_OUTCOME)
        return;
    sheet_size(sheet, NULL, "SAVED", traffic_hits(traffic->bytes));
    if (!terms->has_outcome) {
        sheet_ratio(sheet, NULL, "HITS", traffic_hit_ratio(traffic->requests));
        sheet_count(sheet, NULL, "BLOCKED", traffic->requests[OUTCOME_DENIED]);
    }
    if (report->answer.knows_failures)
        sheet_count(sheet, NULL, "FAILED", sum->failures);
}

/* Names come last in a table, since they may be long. */
void report_describe(struct sheet *sheet, const void *item)
{
    const struct report *report = sheet->context;
    const struct breakdown_row *row = item;
    bool is_name_last = report->question.dimension != HISTORY_ALL;
    sheet_text(sheet, "name", is_name_last ? NULL : report->heading, row->name);
    report_add_sum(sheet, &row->sum, report->answer.knows_failures);
    add_table_cells(sheet, &row->sum);
    if (is_name_last)
        sheet_text(sheet, NULL, report->heading, row->name);
    if (is_by_time(&report->question)) {
        sheet_time(sheet, "since", NULL, row->period.since);
        sheet_time(sheet, "until", NULL, row->period.until);
        sheet_duration(sheet, "downtime", NULL, row->downtime);
        sheet_duration(sheet, NULL, "DOWN", row->downtime ? row->downtime : -1);
    }
}

void report_end_title(struct session *session, const struct report *report)
{
    const struct breakdown *answer = &report->answer;
    search_terms_describe(&session->line, &report->question.terms);
    if (answer->covered.until)
        buf_printf(&session->line, ", from %s", period_format(answer->covered).text);
    else
        buf_printf(&session->line, ": nothing is kept of that period, only of %s to now",
                   period_format_time(answer->kept_since, "%F %R %Z").text);
    if (answer->covered.until && report->question.terms.period.since < answer->kept_since)
        buf_add(&session->line, STR(" (nothing older is kept)"));
    session_end_line(session);
}

void report_warn(struct session *session, const struct breakdown *answer)
{
    if (answer->lacks_older)
        session_warn(session, "warning: such detail goes back only to %s (history.keep_requests)",
                     period_format_time(answer->kept_since, "%F %R %Z").text);
    if (answer->dropped)
        session_warn(session,
                     "warning: up to %" PRIu64 " requests are missing, which overload kept out of "
                     "all but the totals",
                     answer->dropped);
}

/* The last row is the sum of all, in the same columns. */
static bool print_table(struct sheet *sheet, const struct report *report, const char *word)
{
    const struct breakdown *answer = &report->answer;
    struct session *session = sheet->session;
    buf_printf(&session->line, "By %s", word);
    report_end_title(session, report);
    if (!answer->count) {
        if (answer->covered.until)
            session_print(session, "Nothing was recorded.");
        return true;
    }
    char label[64] = "Total";
    if (answer->count < answer->unlimited_count)
        snprintf(label, sizeof label, "Total of %zu", answer->unlimited_count);
    struct buf rows = {.arena = &session->arena};
    struct breakdown_row total = {str_from(label), .sum = answer->all};
    buf_add_bytes(&rows, answer->rows, answer->count * sizeof total);
    buf_add_bytes(&rows, &total, answer->unlimited_count > 1 ? sizeof total : 0);
    if (rows.failed)
        return error_set(&session->error, "out of memory");
    sheet_add(sheet, rows.data, rows.len / sizeof total, sizeof total);
    return true;
}

static bool print_breakdown(struct session *session, const struct invocation *call,
                            struct report *report, const char *word)
{
    static const struct breakdown_row blank;
    if (!breakdown_ask(session, &report->question, &report->answer))
        return false;
    struct sheet sheet = {session, report_describe, report, .is_csv = call->flags[FLAG_CSV]};
    sheet_open(&sheet, &blank);
    if (!sheet_is_table(&sheet))
        sheet_add(&sheet, report->answer.rows, report->answer.count, sizeof blank);
    else if (!print_table(&sheet, report, word))
        return false;
    sheet_close(&sheet);
    report_warn(session, &report->answer);
    return true;
}

bool command_report(struct session *session, const struct invocation *call)
{
    struct error *error = &session->error;
    const char *words[COUNT_OF(choices)], *named = call->operand_count ? call->operands[0] : NULL;
    for (size_t i = 0; i < COUNT_OF(choices); i++)
        words[i] = choices[i].word;
    size_t by = 0;
    if (!flag_read_word(call, FLAG_BY, words, COUNT_OF(words), &by, error))
        return false;
    const struct choice *choice = &choices[by];
    bool is_summary = !call->flags[FLAG_BY];
    struct report report = {.question = {choice->kind, .dimension = choice->dimension},
                            .heading = choice->heading};
    struct history_search *terms = &report.question.terms;
    if (!search_terms_read(session, call, named,
                           is_summary || choice->kind == BREAKDOWN_BY_HOUR ? RECENTLY : 0, terms))
        return false;
    /* A refusal's size says nothing. */
    bool is_about_refusals = (terms->has_outcome && terms->outcome == OUTCOME_DENIED) ||
                             choice->dimension == HISTORY_RULE || choice->dimension == HISTORY_LIST;
    size_t order = is_about_refusals ? HISTORY_BY_REQUESTS : HISTORY_BY_BYTES;
    terms->limit = is_summary ? REPORT_SUMMARY_NAMES : SIZE_MAX;
    if (!flag_read_word(call, FLAG_SORT, orders, COUNT_OF(orders), &order, error) ||
        !flag_read_count(call, FLAG_LIMIT, &terms->limit, error))
        return false;
    report.question.order = (enum history_order)order;
    if (!is_summary)
        return print_breakdown(session, call, &report, choice->word);
    if (call->flags[FLAG_CSV])
        return error_set(error, "--csv needs --by");
    return report_summarise(session, terms, report.question.order,
                            named || call->flags[FLAG_SINCE] || call->flags[FLAG_UNTIL]);
}
