#include "admin/commands/period.h"
#include "unit/unit.h"

#include <stdlib.h>
#include <time.h>

#define NOW SECONDS(1806489000) /* 2027-03-31 12:30 CEST, three days after the clocks changed */

static void live_in_berlin(void)
{
    setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3", 1);
    tzset();
}

static void check_time(const char *text, usec_t time, const char *expected)
{
    struct period_text shown = period_format_time(time, "%F %T %z");
    ck_assert_msg(strcmp(shown.text, expected) == 0, "%s gave %s", text, shown.text);
}

TEST(a_moment_is_local_unless_it_has_a_zone)
{
    live_in_berlin();
    const char *cases[][2] = {
        {"now", "2027-03-31 12:30:00 +0200"},
        {"24h", "2027-03-30 12:30:00 +0200"},
        {"-90m", "2027-03-31 11:00:00 +0200"},
        {" 7 Days ago ", "2027-03-24 11:30:00 +0100"},
        {"1 month ago", "2027-02-28 12:30:00 +0100"},
        {"13mo", "2026-02-28 12:30:00 +0100"},
        {"9:05", "2027-03-31 09:05:00 +0200"},
        {"yesterday 14:00", "2027-03-30 14:00:00 +0200"},
        {"friday 14:00", "2027-03-26 14:00:00 +0100"},
        {"2027-01-02 03:04", "2027-01-02 03:04:00 +0100"},
        {"2027/01/02 03:04:05", "2027-01-02 03:04:05 +0100"},
        {"2027-01-02T24:00", "2027-01-03 00:00:00 +0100"},
        {"2027-01-02T03", "2027-01-02 03:00:00 +0100"},
        {"2027-01-02T03:04:05Z", "2027-01-02 04:04:05 +0100"},
        {"2027-01-02 03:04 UTC", "2027-01-02 04:04:00 +0100"},
        {"2027-01-02T03:04:05.678-05:30", "2027-01-02 09:34:05 +0100"},
        {"20270102T030405+01", "2027-01-02 03:04:05 +0100"},
        {"1800000000", "2027-01-15 09:00:00 +0100"},
        {"@1800000000.250", "2027-01-15 09:00:00 +0100"},
        {"2001010112", "2033-05-29 22:08:32 +0200"},
        {"0", "1970-01-01 01:00:00 +0100"},
        {"100y", "1970-01-01 01:00:00 +0100"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct period named;
        struct error error;
        ck_assert_msg(period_parse(str_from(cases[i][0]), NOW, &named, &error), "%s", error.text);
        check_time(cases[i][0], named.since, cases[i][1]);
        ck_assert_int_eq(named.since, named.until);
    }
}

TEST(a_day_a_month_and_a_year_run_from_midnight_to_midnight)
{
    live_in_berlin();
    const char *cases[][3] = {
        {"Today", "2027-03-31 00:00:00 +0200", "2027-04-01 00:00:00 +0200"},
        {"yesterday", "2027-03-30 00:00:00 +0200", "2027-03-31 00:00:00 +0200"},
        {"2027-03-28", "2027-03-28 00:00:00 +0100", "2027-03-29 00:00:00 +0200"},
        {"20270102", "2027-01-02 00:00:00 +0100", "2027-01-03 00:00:00 +0100"},
        {"2026-12", "2026-12-01 00:00:00 +0100", "2027-01-01 00:00:00 +0100"},
        {"Monday", "2027-03-29 00:00:00 +0200", "2027-03-30 00:00:00 +0200"},
        {"wednesday", "2027-03-31 00:00:00 +0200", "2027-04-01 00:00:00 +0200"},
        {"thursday", "2027-03-25 00:00:00 +0100", "2027-03-26 00:00:00 +0100"},
        {"this-week", "2027-03-29 00:00:00 +0200", "2027-04-05 00:00:00 +0200"},
        {"last week", "2027-03-22 00:00:00 +0100", "2027-03-29 00:00:00 +0200"},
        {"this month", "2027-03-01 00:00:00 +0100", "2027-04-01 00:00:00 +0200"},
        {"last-month", "2027-02-01 00:00:00 +0100", "2027-03-01 00:00:00 +0100"},
        {"last year", "2026-01-01 00:00:00 +0100", "2027-01-01 00:00:00 +0100"},
        {"2026", "2026-01-01 00:00:00 +0100", "2027-01-01 00:00:00 +0100"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct period named;
        struct error error;
        ck_assert_msg(period_parse(str_from(cases[i][0]), NOW, &named, &error), "%s", error.text);
        check_time(cases[i][0], named.since, cases[i][1]);
        check_time(cases[i][0], named.until, cases[i][2]);
    }
}

TEST(what_is_doubtful_or_does_not_exist_is_refused)
{
    const char *cases[] = {"",
                           "soon",
                           "01/02/2027",
                           "2027-02-29",
                           "2027-13",
                           "2027-01/02",
                           "25:00",
                           "12:60",
                           "2027-01-02 9.30",
                           "2027-01-02 03:04 PST",
                           "2027-01-02T03:04+25:00",
                           "1800000000000",
                           "last"};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct error error;
        ck_assert_msg(!period_parse(str_from(cases[i]), NOW, &(struct period){0}, &error), "%s",
                      cases[i]);
        ck_assert_ptr_nonnull(strstr(error.text, "is not a time; write it like today"));
    }
}

static struct period read_flags(const char *since, const char *until, usec_t usual_span)
{
    struct invocation call = {.flags = {[FLAG_SINCE] = since, [FLAG_UNTIL] = until}};
    struct period period;
    struct error error;
    ck_assert_msg(period_read(&call, usual_span, &period, &error), "%s", error.text);
    return period;
}

TEST(the_flags_make_a_period)
{
    live_in_berlin();
    ck_assert_str_eq(period_format(read_flags("2026-01-01", "2026-01-03", 0)).text,
                     "2026-01-01 00:00 to 2026-01-03 00:00 CET");
    ck_assert_str_eq(period_format(read_flags("2026-02", "2026-02", 0)).text,
                     "2026-02-01 00:00 to 2026-03-01 00:00 CET");
    ck_assert_str_eq(period_format(read_flags(NULL, "2020-01-03", DAYS(1))).text,
                     "2020-01-02 00:00 to 2020-01-03 00:00 CET");
    usec_t before = clock_wall();
    struct period all = read_flags(NULL, NULL, 0), future = read_flags("9000", NULL, 0);
    ck_assert(all.since == 0 && all.until > before && future.since == future.until);

    struct error error;
    struct invocation call = {.flags = {[FLAG_SINCE] = "1h", [FLAG_UNTIL] = "2h"}};
    ck_assert(!period_read(&call, 0, &all, &error));
    ck_assert_str_eq(error.text, "--until is before --since");
}
