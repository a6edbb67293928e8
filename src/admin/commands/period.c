#include "admin/commands/period.h"

#include "base/units.h"

#include <math.h>
#include <stdio.h>
#include <time.h>

#define LATEST_SECOND 253402214400.0 /* the last day of 9999 */

enum {
    MAX_TEXT_LEN = 64,
    FIRST_YEAR = 1970,
    MAX_MONTHS = 12000,
};

/* A reading of the calendar, whose parts may be out of range as mktime allows. */
struct date {
    int year, month, day;
};

static struct date date_of(usec_t time)
{
    struct tm parts = {0};
    localtime_r(&(time_t){time / SECONDS(1)}, &parts);
    return (struct date){parts.tm_year + 1900, parts.tm_mon + 1, parts.tm_mday};
}

static struct tm parts_of(struct date date, int seconds)
{
    return (struct tm){.tm_year = date.year - 1900,
                       .tm_mon = date.month - 1,
                       .tm_mday = date.day,
                       .tm_hour = seconds / 3600,
                       .tm_min = seconds / 60 % 60,
                       .tm_sec = seconds % 60,
                       .tm_isdst = -1};
}

static usec_t local_time(struct date date, int seconds)
{
    struct tm parts = parts_of(date, seconds);
    return SECONDS(mktime(&parts));
}

usec_t period_midnight(usec_t time, int days)
{
    struct date date = date_of(time);
    date.day += days;
    return local_time(date, 0);
}

static struct period months_from(int year, int month, int count)
{
    return (struct period){local_time((struct date){year, month, 1}, 0),
                           local_time((struct date){year, month + count, 1}, 0)};
}

static int days_in_month(struct date date)
{
    struct tm last = parts_of((struct date){date.year, date.month + 1, 0}, 0);
    timegm(&last);
    return last.tm_mday;
}

static bool cut_digits(struct str *rest, size_t least, size_t most, int *value)
{
    size_t count = 0;
    for (*value = 0; count < MIN(most, rest->len) && ascii_is_digit(rest->data[count]); count++)
        *value = *value * 10 + rest->data[count] - '0';
    *rest = str_skip(*rest, count);
    return count >= least;
}

/* From 0 for Monday, on which ISO 8601 begins a week. */
static int weekday_of(struct date date)
{
    struct tm parts = parts_of(date, 0);
    timegm(&parts);
    return (parts.tm_wday + 6) % 7;
}

/* "this month", "last-year". */
static bool parse_named(struct str text, struct date today, struct period *named)
{
    bool is_last = str_cut_prefix(&text, STR("last"));
    if (!is_last && !str_cut_prefix(&text, STR("this")))
        return false;
    text = str_trim(str_without_prefix(text, STR("-")));
    if (str_equal(text, STR("week"))) {
        today.day -= weekday_of(today) + 7 * is_last;
        named->since = local_time(today, 0);
        today.day += 7;
        named->until = local_time(today, 0);
        return true;
    }
    bool is_year = str_equal(text, STR("year"));
    *named = is_year ? months_from(today.year - is_last, 1, 12)
                     : months_from(today.year, today.month - is_last, 1);
    return is_year || str_equal(text, STR("month"));
}

/* "7d", "-7d", "3 months ago". */
static bool parse_ago(struct str text, usec_t now, usec_t *time)
{
    text = str_without_prefix(text, STR("-"));
    if (str_ends_with(text, STR("ago")))
        text = str_trim(str_take(text, text.len - strlen("ago")));
    usec_t span;
    if (units_parse_duration(text, &span, &(struct error){0})) {
        *time = now - span;
        return true;
    }
    int months;
    if (!cut_digits(&text, 1, 5, &months) ||
        str_word_index("mo month months", str_trim(text)) < 0 || months > MAX_MONTHS)
        return false;
    struct date date = date_of(now);
    date.month -= months;
    date.day = MIN(date.day, days_in_month(date));
    *time = local_time(date, 0) + now - period_midnight(now, 0);
    return true;
}

static bool is_real(struct date date)
{
    return date.month >= 1 && date.month <= 12 && date.day >= 1 && date.day <= days_in_month(date);
}

/* "2027-01", or "2027". */
static bool parse_months(struct str text, struct period *named)
{
    int year, month = 1;
    if (!cut_digits(&text, 4, 4, &year) || year < FIRST_YEAR)
        return false;
    bool has_month = str_cut_prefix(&text, STR("-"));
    if ((has_month && !cut_digits(&text, 1, 2, &month)) || text.len || month < 1 || month > 12)
        return false;
    *named = months_from(year, month, has_month ? 1 : 12);
    return true;
}

/* "today", "monday" for the latest one, "2027-01-02", "2027/01/02" as in Squid's cache.log, or
 * "20270102". */
static bool cut_day(struct str *rest, struct date *date)
{
    static const struct str words[] = {STR_INIT("yesterday"), STR_INIT("today"),
                                       STR_INIT("tomorrow")};
    for (int i = 0; i < (int)COUNT_OF(words); i++) {
        if (str_cut_prefix(rest, words[i])) {
            date->day += i - 1;
            return true;
        }
    }
    struct str after = *rest;
    int weekday = str_word_index("monday tuesday wednesday thursday friday saturday sunday",
                                 str_cut(&after, ' '));
    if (weekday >= 0) {
        date->day -= (weekday_of(*date) - weekday + 7) % 7;
        *rest = after;
        return true;
    }
    if (!cut_digits(rest, 4, 4, &date->year))
        return false;
    struct str separator =
        str_take(*rest, str_starts_with(*rest, STR("-")) || str_starts_with(*rest, STR("/")));
    size_t least = separator.len ? 1 : 2;
    return str_cut_prefix(rest, separator) && cut_digits(rest, least, 2, &date->month) &&
           str_cut_prefix(rest, separator) && cut_digits(rest, least, 2, &date->day) &&
           is_real(*date) && (separator.len || date->year >= FIRST_YEAR) &&
           !(rest->len && ascii_is_digit(rest->data[0]));
}

/* "9:00", "09:00:30.25" or "090030". 24:00 is the end of the day. */
static bool cut_clock(struct str *rest, int *seconds, usec_t *fraction)
{
    int hour, minute = 0, second = 0;
    if (!cut_digits(rest, 1, 2, &hour))
        return false;
    int *parts[] = {&minute, &second};
    size_t count = 0;
    while (count < COUNT_OF(parts) &&
           (str_cut_prefix(rest, STR(":")) || (rest->len && ascii_is_digit(rest->data[0]))))
        if (!cut_digits(rest, 2, 2, parts[count++]))
            return false;
    *seconds = (hour * 60 + minute) * 60 + second;
    *fraction = 0;
    if (count == COUNT_OF(parts) &&
        (str_cut_prefix(rest, STR(".")) || str_cut_prefix(rest, STR(",")))) {
        int digit;
        for (usec_t unit = SECONDS(1) / 10; cut_digits(rest, 1, 1, &digit); unit /= 10)
            *fraction += digit * unit;
    }
    return minute < 60 && second <= 60 && SECONDS(*seconds) <= DAYS(1);
}

/* "z", "utc", "+01:00", "-0500" or "+01". */
static bool parse_zone(struct str text, int *seconds_east)
{
    *seconds_east = 0;
    if (str_word_index("z utc gmt", text) >= 0)
        return true;
    bool is_west = str_cut_prefix(&text, STR("-"));
    int hours, minutes = 0;
    if ((!is_west && !str_cut_prefix(&text, STR("+"))) || !cut_digits(&text, 2, 2, &hours))
        return false;
    if ((str_cut_prefix(&text, STR(":")) || text.len) && !cut_digits(&text, 2, 2, &minutes))
        return false;
    *seconds_east = (hours * 60 + minutes) * (is_west ? -60 : 60);
    return !text.len && hours < 24 && minutes < 60;
}

/* A day, a time of day, or both. */
static bool parse_calendar(struct str text, struct date date, struct period *named)
{
    bool is_clock_alone = str_find(str_take(text, 3), ':');
    if (!is_clock_alone && !cut_day(&text, &date))
        return false;
    if (!text.len) {
        named->since = local_time(date, 0);
        date.day++;
        named->until = local_time(date, 0);
        return true;
    }
    text = str_trim(str_without_prefix(text, STR("t")));
    int seconds, seconds_east;
    usec_t fraction;
    if (!cut_clock(&text, &seconds, &fraction))
        return false;
    struct tm parts = parts_of(date, seconds);
    if (!text.len)
        named->since = local_time(date, seconds);
    else if (parse_zone(str_trim(text), &seconds_east))
        named->since = SECONDS(timegm(&parts) - seconds_east);
    else
        return false;
    named->until = named->since += fraction;
    return true;
}

static bool parse_moment(struct str text, usec_t now, usec_t *time)
{
    double seconds;
    if (units_parse_number(str_without_prefix(text, STR("@")), &seconds)) {
        *time = llround(fmin(seconds, LATEST_SECOND) * SECONDS(1));
        return seconds <= LATEST_SECOND;
    }
    *time = now;
    return str_equal(text, STR("now")) || parse_ago(text, now, time);
}

bool period_parse(struct str text, usec_t now, struct period *named, struct error *error)
{
    char lower[MAX_TEXT_LEN];
    struct str given = str_take(str_trim(text), sizeof lower), word = {lower, given.len};
    for (size_t i = 0; i < given.len; i++)
        lower[i] = ascii_lower(given.data[i]);
    struct date today = date_of(now);
    bool ok = parse_named(word, today, named) || parse_months(word, named) ||
              parse_calendar(word, today, named);
    if (!ok && (ok = parse_moment(word, now, &named->since)))
        named->until = named->since;
    if (!ok || given.len == sizeof lower)
        return error_set(error,
                         "\"%.*s\" is not a time; write it like today, yesterday, 24h, 7d, "
                         "this-month, 2027-01, 2027-01-31, 14:30, 2027-01-31T14:30Z or seconds "
                         "since 1970",
                         STR_ARG(given));
    *named = (struct period){MAX(named->since, 0), MAX(named->until, 0)};
    return true;
}

static bool read_flag(const struct invocation *call, enum flag flag, usec_t now,
                      struct period *named, struct error *error)
{
    return !call->flags[flag] || period_parse(str_from(call->flags[flag]), now, named, error) ||
           error_prefix(error, "--%s: ", flag_table[flag].name);
}

bool period_read(const struct invocation *call, usec_t usual_span, struct period *period,
                 struct error *error)
{
    usec_t now = clock_wall();
    /* The margin takes in what ends before the history is read. */
    struct period first = {0}, last = {now + SECONDS(1), now + SECONDS(1)};
    if (!read_flag(call, FLAG_SINCE, now, &first, error) ||
        !read_flag(call, FLAG_UNTIL, now, &last, error))
        return false;
    *period = (struct period){first.since, last.since};
    if (!call->flags[FLAG_SINCE])
        period->since = usual_span ? MAX(MIN(last.since, now) - usual_span, 0) : 0;
    else if (!call->flags[FLAG_UNTIL])
        period->until = first.since > now ? first.since : last.since;
    else if (first.since == last.since)
        period->until = last.until;
    return period->since <= period->until || error_set(error, "--until is before --since");
}

struct period_text period_format_time(usec_t time, const char *layout)
{
    struct period_text out = {""};
    struct tm parts;
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wformat-nonliteral"
    if (!localtime_r(&(time_t){time / SECONDS(1)}, &parts) ||
        !strftime(out.text, sizeof out.text, layout, &parts))
        out.text[0] = '\0';
#pragma GCC diagnostic pop
    return out;
}

struct period_text period_format(struct period period)
{
    struct period_text out;
    snprintf(out.text, sizeof out.text, "%.40s to %.48s",
             period_format_time(period.since, "%F %R").text,
             period_format_time(period.until, "%F %R %Z").text);
    return out;
}
