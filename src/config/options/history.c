/* The options of the history. */
#include "config/options/table.h"

#include <inttypes.h>
#include <stdio.h>

/* "13 months" or "2y", in days, a little long rather than short. */
static bool parse_long_period(struct str text, uint64_t *days)
{
    size_t digits = 0;
    while (digits < text.len && ascii_is_digit(text.data[digits]))
        digits++;
    uint64_t count;
    int unit = str_word_index("mo month months y year years", str_trim(str_skip(text, digits)));
    if (unit < 0 || !str_to_u64(str_take(text, digits), &count) || count > UINT16_MAX)
        return false;
    *days = unit < 3 ? (count * 61 + 1) / 2 : count * 366;
    return true;
}

static bool parse_period(struct reader *reader, struct str text, void *field)
{
    char in_days[24];
    uint64_t days;
    if (parse_long_period(text, &days))
        text =
            (struct str){in_days, (size_t)snprintf(in_days, sizeof in_days, "%" PRIu64 "d", days)};
    *(usec_t *)field = 0;
    return str_word_index("none off no false", text) >= 0 ||
           type_duration.parse(reader, text, field);
}

static struct units_text format_period(uint64_t period)
{
    return type_duration.format(period);
}

static const struct option_type type_period = {"duration, or none", .parse = parse_period,
                                               .format = format_period};

// clang-format off
const struct option history_options[] = {
    {"history.keep_totals", &type_period, CONFIG(history.keep_totals), .preset = "13 months",
     .min = HOURS(1), .may_be_zero = true, .max = MAX_DURATION,
     .help = "How long the history in state_dir keeps totals by outcome, class, site, client, user "
             "and rule. Here a month counts as 30.5 days, and a year as 366."},
    {"history.keep_requests", &type_period, CONFIG(history.keep_requests), .preset = "14d",
     .min = MINUTES(1), .may_be_zero = true, .max = MAX_DURATION,
     .help = "How long it keeps single requests, and who went to which site. With both periods "
             "none, the history is off and its file is deleted."},
    {"history.max_size", &type_size, CONFIG(history.max_size), .preset = "2GB", .min = MB(8),
     .max = GB(1024),
     .help = "The most that its files may take. The oldest single requests go first."},
    {"history.max_rate", &type_number, CONFIG(history.max_rate), .preset = "1000", .min = 1,
     .max = 1000000,
     .help = "How many single requests it takes a second, after a burst of ten times as many: of "
             "hits under 1MB, of refusals, and of all others. The rest count in the totals only."},
    {0},
};
// clang-format on
