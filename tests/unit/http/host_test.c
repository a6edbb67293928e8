#include "unit/http/fixture.h"

#include <arpa/inet.h>

TEST(every_spelling_of_a_host_becomes_one)
{
    static const struct {
        const char *canonical;
        enum http_host_kind kind;
        const char *spellings;
    } rows[] = {
        {"a.test", HTTP_HOST_NAME, "a.test A.TeSt a.test. a.test... %41%2etest a.test%2E"},
        {"_x-.1a", HTTP_HOST_NAME, "_x-.1a"},
        {"1.2.3.0xg", HTTP_HOST_NAME, "1.2.3.0XG"},
        {"127.0.0.1", HTTP_HOST_IPV4,
         "127.0.0.1 127.0.0.1. 127.1 127.0.1 2130706433 0x7F000001 017700000001 0177.0.0.01 "
         "0X7f.0x.0.1 %3127.0.0.1 0000000000000177.1 [::ffff:127.0.0.1] ::FFFF:7f00:1 "
         "[0:0:0:0:0:ffff:7f00:0001]"},
        {"0.0.0.0", HTTP_HOST_IPV4, "0 0x 0.0"},
        {"255.255.255.255", HTTP_HOST_IPV4, "4294967295 255.16777215 255.255.65535"},
        {"::1", HTTP_HOST_IPV6, "::1 [::1] [0:0:0:0:0:0:0:1] [0::0001]"},
        {"2001:db8::a", HTTP_HOST_IPV6, "[2001:0DB8:0::A]"},
    };
    TABLE_EACH(row, rows) {
        for (struct str rest = str_from(row->spellings); rest.len;) {
            struct str spelling = str_cut_word(&rest);
            struct http_host host;
            ck_assert_msg(http_host_parse(spelling, &host), "%.*s", STR_ARG(spelling));
            CHECK_STR(http_host_str(&host), row->canonical);
            ck_assert(host.kind == row->kind && host.text[host.len] == '\0');
        }
    }
}

TEST(what_is_not_a_host_is_refused)
{
    static const char *const rows[] = {
        "",
        ".",
        ".a",
        "a..b",
        "a b",
        "a/b",
        "a\\b",
        "a@b",
        "*.a",
        "a%00",
        "a%2",
        "a%zz",
        "a%2541",
        "a%3a80",
        "a:80",
        "\xc3\xa9.test",
        "256.0.0.1",
        "1.2.3.256",
        "1.2.65536",
        "4294967296",
        "1.2.3.4.5",
        "08",
        "a.1",
        "a.0x1",
        "[]",
        "[",
        "[::1",
        "[a.test]",
        "[1.2.3.4]",
        "[:::1]",
        "[fe80::1%25eth0]",
        "99999999999999999999999",
    };
    struct http_host host;
    TABLE_EACH(row, rows)
        ck_assert_msg(!http_host_parse(str_from(*row), &host), "%s", *row);
}

TEST(names_are_as_long_as_dns_allows)
{
    struct http_host host;
    ck_assert(http_host_parse(repeat("", "a", 63, ".b"), &host));
    ck_assert(!http_host_parse(repeat("", "a", 64, ".b"), &host));
    ck_assert(http_host_parse(repeat("", "a.", 126, "a."), &host) && host.len == 253);
    ck_assert(!http_host_parse(repeat("", "a.", 126, "aa"), &host));
    ck_assert(!http_host_parse(repeat("", "a.", 127, "a"), &host));
}

TEST(whatever_libc_takes_for_an_address_is_that_address)
{
    static const char *const parts[] = {"0",   "1",     "08",    "017",      "255",        "256",
                                        "0xA", "0x100", "65535", "16777216", "4294967295", "a"};
    uint64_t seed = 1;
    for (int round = 0; round < 5000; round++) {
        struct buf *text = new_buf();
        for (size_t left = 1 + random_below(&seed, 5); left; left--)
            buf_printf(text, "%s%s", parts[random_below(&seed, COUNT_OF(parts))],
                       left > 1 ? "." : "");
        struct in_addr address;
        struct http_host host;
        bool ours = http_host_parse(buf_str(text), &host) && host.kind == HTTP_HOST_IPV4;
        if (ours != inet_aton(text->data, &address) ||
            (ours && strcmp(host.text, inet_ntoa(address)) != 0))
            ck_abort_msg("%s", text->data);
    }
}
