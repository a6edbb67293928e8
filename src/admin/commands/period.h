/* The times that people type, and the period that --since and --until name. Local time is the
 * daemon's. */
#pragma once

#include "admin/commands/command.h"
#include "history/query.h"

/* "yesterday", "last-month", "2027-01-02", "2027-01" or "2027" give all of that. "now", "24h",
 * "3 months ago", "09:00", "yesterday 09:00", ISO 8601 and seconds since the epoch give a moment,
 * whose `until` is its `since`. Nothing is before the epoch. */
MUST_CHECK bool period_parse(struct str text, usec_t now, struct period *named,
                             struct error *error);

/* Each flag stands for the start of what it names, but both together may name one day or month.
 * Without --until, the period includes the present. Without --since, it is `usual_span` long, or
 * for 0 has no beginning. It is empty if --since is in the future. */
MUST_CHECK bool period_read(const struct invocation *call, usec_t usual_span, struct period *period,
                            struct error *error);

/* The local midnight that is `days` after the one that began the day of `time`. */
usec_t period_midnight(usec_t time, int days);

struct period_text {
    char text[96];
};

/* In local time, by a layout of strftime's. */
struct period_text period_format_time(usec_t time, const char *layout);

/* "2027-01-01 00:00 to 2027-01-02 00:00 CET" */
struct period_text period_format(struct period period);
