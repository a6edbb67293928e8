#include "base/text.h"
#include "unit/unit.h"

TEST(only_the_shortest_form_of_a_real_character_is_utf8)
{
    const char *good[] = {"a", "\xc2\x80", "\xe0\xa0\x80", "\xf4\x8f\xbf\xbf"};
    for (size_t i = 0; i < COUNT_OF(good); i++)
        ck_assert_uint_eq(text_utf8_len(str_from(good[i])), i + 1);
    const char *bad[] = {"",          "\x80",         "\xc1\xbf",        "\xe2\x82",
                         "\xe2(\xac", "\xed\xa0\x80", "\xf4\x90\x80\x80"};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        ck_assert_uint_eq(text_utf8_len(str_from(bad[i])), 0);
}

TEST(every_way_of_saving_a_text_reads_the_same)
{
    const struct str saved[] = {
        STR("x\xc3\xa9\n"),           STR("\xef\xbb\xbfx\xc3\xa9\r\n"), STR("x\xe9\r"),
        STR("\xff\xfex\0\xe9\0\n\0"), STR("\xfe\xff\0x\0\xe9\0\n"),     STR("x\0\xe9\0\r\0\n\0"),
    };
    for (size_t i = 0; i < COUNT_OF(saved); i++) {
        struct buf text = {0};
        struct error error;
        ck_assert_msg(text_decode(saved[i], &text, &error), "%zu: %s", i, error.text);
        CHECK_STR(buf_str(&text), "x\xc3\xa9\n");
        buf_free(&text);
    }
}

TEST(what_is_not_a_text_is_refused_with_the_cause)
{
    struct buf text = {0};
    struct error error;
    ck_assert(!text_decode(STR("ab\0c"), &text, &error) && strstr(error.text, "NUL"));
    ck_assert(!text_decode(STR("\xff\xfex"), &text, &error) && strstr(error.text, "not text"));
    ck_assert(!text_read_file("/dev/zero", 10, &text, &error));
    ck_assert_str_eq(error.text, "/dev/zero: the file is larger than the limit of 10 bytes");
    ck_assert(!text_read_file("/", 10, &text, &error) && strstr(error.text, "directory"));
    buf_free(&text);
}
