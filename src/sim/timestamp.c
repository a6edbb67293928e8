#include "sim/timestamp.h"

#include <stdlib.h>
#include <time.h>

#define LARGEST_NUMBER 1e15

/* The year 5000 or so. A larger time counts something other than seconds. */
#define LATEST_TIME 1e11

bool timestamp_parse_number(struct str text, double *number)
{
    uint64_t whole;
    if (str_to_u64(text, &whole)) {
        *number = (double)whole;
        return *number <= LARGEST_NUMBER;
    }
    char copy[48], *end;
    if (!text.len || !str_to_c(text, copy, sizeof copy) || copy[strspn(copy, "0123456789.eE+-")])
        return false;
    *number = strtod(copy, &end);
    return !*end && *number >= 0 && *number <= LARGEST_NUMBER;
}

static bool take_char(struct str *text, const char *choices)
{
    if (!text->len || !text->data[0] || !strchr(choices, text->data[0]))
        return false;
    *text = str_skip(*text, 1);
    return true;
}

static bool take_digits(struct str *text, size_t count, int least, int most, int *value)
{
    uint64_t number;
    if (text->len < count || !str_to_u64(str_take(*text, count), &number))
        return false;
    *text = str_skip(*text, count);
    *value = (int)number;
    return *value >= least && *value <= most;
}

static bool take_month_name(struct str *text, int *month)
{
    static const char names[] = "janfebmaraprmayjunjulaugsepoctnovdec";
    for (*month = 1; *month <= 12; ++*month)
        if (str_equal_nocase(str_take(*text, 3), (struct str){names + (*month - 1) * 3, 3})) {
            *text = str_skip(*text, 3);
            return true;
        }
    return false;
}

static bool parse_zone(struct str text, int *seconds_east)
{
    int hours = 0, minutes = 0, sign = str_starts_with(text, STR("-")) ? -1 : 1;
    *seconds_east = 0;
    if (!text.len || str_equal_nocase(text, STR("Z")) || str_equal(text, STR("UTC")) ||
        str_equal(text, STR("GMT")))
        return true;
    if (!take_char(&text, "+-") || !take_digits(&text, 2, 0, 23, &hours))
        return false;
    take_char(&text, ":");
    if (text.len && !take_digits(&text, 2, 0, 59, &minutes))
        return false;
    *seconds_east = sign * (hours * 3600 + minutes * 60);
    return text.len == 0;
}

/* Years are counted from March here, which puts the leap day last. */
static int days_since_epoch(int year, int month, int day)
{
    year -= month < 3;
    int days_before_month = (153 * ((month + 9) % 12) + 2) / 5;
    return year * 365 + year / 4 - year / 100 + year / 400 + days_before_month + day - 719469;
}

/* "04:00:07.25 -0400", on the given day. */
static bool parse_clock(struct str text, int day, double *time)
{
    int hour, minute, second, zone;
    if (!take_digits(&text, 2, 0, 23, &hour) || !take_char(&text, ":") ||
        !take_digits(&text, 2, 0, 59, &minute) || !take_char(&text, ":") ||
        !take_digits(&text, 2, 0, 60, &second))
        return false;
    double fraction = 0, unit = 1;
    if (take_char(&text, ".,"))
        for (int digit; take_digits(&text, 1, 0, 9, &digit);) {
            unit /= 10;
            fraction += digit * unit;
        }
    if (!parse_zone(str_trim(text), &zone))
        return false;
    *time = day * 86400.0 + hour * 3600 + minute * 60 + second - zone + fraction;
    return true;
}

bool timestamp_parse_common(struct str text, double *time)
{
    int year, month, day;
    return take_digits(&text, 2, 1, 31, &day) && take_char(&text, "/") &&
           take_month_name(&text, &month) && take_char(&text, "/") &&
           take_digits(&text, 4, 1970, 4999, &year) && take_char(&text, ": ") &&
           parse_clock(text, days_since_epoch(year, month, day), time);
}

bool timestamp_parse(struct str text, double *time)
{
    if (timestamp_parse_number(text, time))
        return *time <= LATEST_TIME;
    int year, month, day;
    return take_digits(&text, 4, 1970, 4999, &year) && take_char(&text, "-/") &&
           take_digits(&text, 2, 1, 12, &month) && take_char(&text, "-/") &&
           take_digits(&text, 2, 1, 31, &day) && take_char(&text, "Tt ") &&
           parse_clock(text, days_since_epoch(year, month, day), time);
}

struct timestamp_text timestamp_format(double time)
{
    struct timestamp_text out = {""};
    time_t whole = (time_t)time;
    struct tm parts;
    if (gmtime_r(&whole, &parts))
        strftime(out.text, sizeof out.text, "%Y-%m-%d %H:%M", &parts);
    return out;
}
