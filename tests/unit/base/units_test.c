#include "base/units.h"
#include "unit/unit.h"

TEST(sizes_are_powers_of_1024)
{
    const struct {
        const char *text;
        uint64_t size;
    } good[] = {
        {"0", 0}, {"512", 512}, {" 64 kb ", KB(64)}, {"1.5GiB", MB(1536)}, {".5M", KB(512)}};
    uint64_t size;
    struct error error;
    for (size_t i = 0; i < COUNT_OF(good); i++)
        ck_assert_msg(units_parse_size(str_from(good[i].text), &size, &error) &&
                          size == good[i].size,
                      "%s", good[i].text);
    const char *bad[] = {"", "MB", "-1", "1e3", "1.2.3", "1.", "1,5MB", "5 XB", "99999999TB"};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        ck_assert_msg(!units_parse_size(str_from(bad[i]), &size, &error), "%s", bad[i]);
    ck_assert_ptr_nonnull(strstr(error.text, "\"99999999TB\" is not a size"));
}

TEST(only_a_duration_of_zero_goes_without_a_unit)
{
    usec_t time;
    struct error error;
    ck_assert(units_parse_duration(STR("0"), &time, &error) && time == 0);
    ck_assert(units_parse_duration(STR("250ms"), &time, &error) && time == MILLISECONDS(250));
    ck_assert(units_parse_duration(STR("1.5 Hours"), &time, &error) && time == MINUTES(90));
    ck_assert(!units_parse_duration(STR("30"), &time, &error));
    ck_assert(!units_parse_duration(STR("0 moons"), &time, &error));
}

TEST(values_are_written_in_the_largest_unit_that_fits)
{
    const struct units_text written[] = {units_format_size(0),
                                         units_format_size(1023),
                                         units_format_size(MB(1536)),
                                         units_format_duration(0),
                                         units_format_duration(SECONDS(90)),
                                         units_format_duration(DAYS(14))};
    const char *expected[] = {"0B", "1023B", "1.5GB", "0", "90s", "2w"};
    for (size_t i = 0; i < COUNT_OF(written); i++)
        ck_assert_str_eq(written[i].text, expected[i]);
}
