#include "rules/time_set.h"

#include <time.h>

enum {
    MINUTES_A_DAY = 24 * 60,
    EVERY_DAY = 0x7f,
    WEEKDAYS = 0x3e,
};

struct time_set {
    uint8_t days[MINUTES_A_DAY + 1]; /* for each minute up to 24:00, a bit a day from Sunday */
};

static bool parse_days(struct str word, unsigned *days)
{
    const struct str letters = STR("smtwhfa");
    for (size_t i = 0; i < word.len; i++) {
        char letter = ascii_lower(word.data[i]);
        const char *found = str_find(letters, letter);
        if (!found && letter != 'd')
            return false;
        *days |= found ? 1U << (found - letters.data) : WEEKDAYS;
    }
    return true;
}

static bool parse_minute(struct str text, uint64_t *minute)
{
    uint64_t hour;
    if (!str_to_u64(str_cut(&text, ':'), &hour) || !str_to_u64(text, minute) || hour > 24 ||
        *minute > 59)
        return false;
    *minute += hour * 60;
    return *minute <= MINUTES_A_DAY;
}

static void mark(struct time_set *set, unsigned days, uint64_t first, uint64_t last)
{
    for (uint64_t minute = first; minute <= last; minute++)
        set->days[minute] |= days;
}

static bool add(void *set, struct str value, struct error *error)
{
    unsigned days = 0;
    for (struct str rest = value, word; (word = str_cut_word(&rest)).len;) {
        uint64_t first, last;
        if (parse_days(word, &days))
            continue;
        if (!parse_minute(str_cut(&word, '-'), &first) || !parse_minute(word, &last))
            return error_set(error,
                             "\"%.*s\" is not days out of SMTWHFA and hours, as in "
                             "MTWHF 09:00-17:00",
                             STR_ARG(str_take(value, 100)));
        if (first > last)
            return error_set(error, "\"%.*s\" ends before it starts; split it at 24:00",
                             STR_ARG(str_take(value, 100)));
        mark(set, days ? days : EVERY_DAY, first, last);
        days = 0;
    }
    mark(set, days, 0, MINUTES_A_DAY);
    return true;
}

const struct set_type time_set_type = {.size = sizeof(struct time_set), .add = add};

bool time_set_has(const struct time_set *set, usec_t wall_time)
{
    time_t seconds = wall_time / SECONDS(1);
    struct tm local;
    return localtime_r(&seconds, &local) &&
           (set->days[local.tm_hour * 60 + local.tm_min] & (1U << local.tm_wday));
}
