#include "sim/timestamp.h"
#include "unit/unit.h"

#include <time.h>

TEST(both_date_forms_agree_with_the_c_library)
{
    for (time_t time = 0; time < 5000000000; time += 86400 * 13 + 3671) {
        struct tm parts;
        char common[64], iso[64];
        double from_common, from_iso;
        gmtime_r(&time, &parts);
        strftime(common, sizeof common, "%d/%b/%Y:%H:%M:%S +0000", &parts);
        strftime(iso, sizeof iso, "%Y-%m-%dT%H:%M:%SZ", &parts);
        ck_assert(timestamp_parse_common(str_from(common), &from_common) &&
                  timestamp_parse(str_from(iso), &from_iso) && from_common == time &&
                  from_iso == time);
    }
}

TEST(zones_and_fractions_count)
{
    double time;
    ck_assert(timestamp_parse_common(STR("01/Aug/1995:00:00:07 -0400"), &time));
    ck_assert_double_eq(time, 807249607);
    ck_assert(timestamp_parse(STR("1995-08-01 09:30:07.25+05:30"), &time));
    ck_assert_double_eq(time, 807249607.25);
}

TEST(what_is_no_time_is_refused)
{
    static const char *const texts[] = {
        "",
        "-1",
        "nan",
        "inf",
        "0x10",
        "1e400",
        "1700000000000",
        "1995-13-01T00:00:00",
        "1995-08-01T24:00:00",
        "1995-08-01T00:00:00 EST",
        "01/02/2024 00:00:00",
    };
    double time;
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        ck_assert_msg(!timestamp_parse(str_from(texts[i]), &time), "%s", texts[i]);
}
