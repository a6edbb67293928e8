/* What report's tables and its summary share. */
#pragma once

#include "admin/commands/breakdown.h"
#include "admin/commands/sheet.h"

enum {
    REPORT_SUMMARY_NAMES = 5 /* in each list, unless --limit says */
};

/* The context of report_describe. */
struct report {
    struct breakdown_question question;
    struct breakdown answer;
    const char *heading; /* of the names */
};

sheet_row_fn report_describe;

/* The cells that follow the name in JSON and CSV. */
void report_add_sum(struct sheet *sheet, const struct history_sum *sum, bool knows_failures);

/* Ends the line that the caller has begun with the terms and the period that was really covered. */
void report_end_title(struct session *session, const struct report *report);

/* Warns if the answer lacks requests that the totals have. */
void report_warn(struct session *session, const struct breakdown *answer);

/* report without --by. */
MUST_CHECK bool report_summarise(struct session *session, const struct history_search *terms,
                                 enum history_order order, bool has_period);
