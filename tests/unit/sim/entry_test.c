#include "base/mem.h"
#include "policy/random.h"
#include "sim/entry.h"
#include "unit/unit.h"

#define SQUID                                                                           \
    "1700000000.250    120 192.0.2.7 TCP_MISS/200 1256 GET http://a.example/x Ann Lee " \
    "HIER_DIRECT/192.0.2.9 text/html"
#define COMBINED                                                                               \
    "192.0.2.7 - - [14/Nov/2023:23:13:20 +0100] \"GET http://a.example/x HTTP/1.1\" 200 1256 " \
    "\"-\" \"agent \\\" 404 9\" TCP_MEM_HIT:HIER_NONE"
#define JSON                                                                                    \
    "{\"time\":1700000000.250,\"extra\":{\"url\":[\"}\"]},\"elapsed_ms\":120.5,\"status\":304," \
    "\"bytes\":210,\"object_size\":1000,\"url\":\"http:\\/\\/a.example/"                        \
    "\\u00e9\\ud83d\\ude00\\\"\","                                                              \
    "\"not_stored\":null}"
#define CSV "\"http://a.example/a;\"\"b\"\"\";x;12,5; 1497 ;0,25"

static char space[4096];

static struct buf *fresh_scratch(void)
{
    static struct buf scratch;
    scratch = (struct buf){.data = space, .capacity = sizeof space};
    return &scratch;
}

static struct csv_layout csv_layout(void)
{
    struct csv_layout layout;
    ck_assert_uint_eq(
        entry_parse_csv_header(STR("URL;note;\"Time\"; size;Cost"), &layout, fresh_scratch()), 4);
    return layout;
}

TEST(squid_line)
{
    struct entry entry;
    ck_assert(entry_parse_squid(STR(SQUID), &entry));
    ck_assert(entry.time == 1700000000.25 && entry.seconds == 0.12);
    ck_assert(entry.status == 200 && entry.bytes == 1256);
    CHECK_STR(entry.result, "TCP_MISS");
    CHECK_STR(entry.client, "192.0.2.7");
    CHECK_STR(entry.url, "http://a.example/x");
    CHECK_STR(entry.media_type, "text/html");
}

TEST(combined_line)
{
    struct entry entry;
    ck_assert(entry_parse_common(STR(COMBINED), &entry, fresh_scratch()));
    ck_assert(entry.time == 1700000000 && entry.seconds < 0);
    ck_assert(entry.status == 200 && entry.bytes == 1256);
    CHECK_STR(entry.result, "TCP_MEM_HIT");
    CHECK_STR(entry.url, "http://a.example/x");
}

TEST(old_request_with_spaces_quotes_and_no_version)
{
    struct entry entry;
    ck_assert(entry_parse_common(STR("h - - [01/Aug/1995:00:00:07 -0400] \"GET /a \"b\" c\" 304 -"),
                                 &entry, fresh_scratch()));
    CHECK_STR(entry.url, "/a \"b\" c");
    ck_assert(entry.status == 304 && entry.bytes == 0);
}

TEST(virtual_host_becomes_part_of_the_url)
{
    struct entry entry;
    ck_assert(entry_parse_common(
        STR("a.example:80 192.0.2.7 - - [01/Aug/1995:00:00:07 -0400] \"GET /x HTTP/1.1\" 200 9"),
        &entry, fresh_scratch()));
    CHECK_STR(entry.url, "http://a.example:80/x");
    CHECK_STR(entry.client, "192.0.2.7");
}

TEST(json_line)
{
    struct entry entry;
    ck_assert(entry_parse_json(STR(JSON), &entry, fresh_scratch()));
    ck_assert(entry.time == 1700000000.25 && entry.seconds == 0.1205);
    ck_assert(entry.status == 304 && entry.object_size == 1000 && entry.storage == ENTRY_STORABLE);
    CHECK_STR(entry.url, "http://a.example/\xc3\xa9\xf0\x9f\x98\x80\"");
}

TEST(csv_row)
{
    struct csv_layout layout = csv_layout();
    struct entry entry;
    ck_assert(entry_parse_csv(STR(CSV), &layout, &entry, fresh_scratch()));
    CHECK_STR(entry.url, "http://a.example/a;\"b\"");
    ck_assert(entry.time == 12.5 && entry.bytes == 1497 && entry.seconds == 0.25);
}

TEST(doubtful_csv_rows_are_refused)
{
    static const char *const rows[] = {"u;;1;1.000", "u;;1;1,000", "u;;1;-5",       "u;;1;2.5",
                                       "\"u;;1;5",   ";;1;5",      "u;;1;5;1;more", "u;;1"};
    struct csv_layout layout = csv_layout();
    struct entry entry;
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        ck_assert_msg(!entry_parse_csv(str_from(rows[i]), &layout, &entry, fresh_scratch()), "%s",
                      rows[i]);
}

/* The line is an allocation of its exact size, so that a sanitizer sees any read beyond it. */
static bool parses_within_bounds(struct str line, const struct csv_layout *layout)
{
    struct entry entry;
    bool parsed = entry_parse_squid(line, &entry) ||
                  entry_parse_common(line, &entry, fresh_scratch()) ||
                  entry_parse_json(line, &entry, fresh_scratch()) ||
                  entry_parse_csv(line, layout, &entry, fresh_scratch());
    return !parsed || (entry.url.len <= line.len && entry.status >= 0 && entry.status <= 999);
}

TEST(cut_and_damaged_lines_are_safe)
{
    static const struct str samples[] = {STR_INIT(SQUID), STR_INIT(COMBINED), STR_INIT(JSON),
                                         STR_INIT(CSV)};
    static const char noise[] = "\"\\[]{},;:/ -u9\xff";
    struct csv_layout layout = csv_layout();
    uint64_t random = 1;
    int faults = 0;
    for (int round = 0; round < 40000; round++) {
        struct str sample = samples[round % COUNT_OF(samples)];
        uint32_t len = round % 3 ? sample.len : 1 + random_below(&random, sample.len);
        char *line = memcpy(mem_alloc(len), sample.data, len);
        for (uint32_t edits = random_below(&random, 4); edits; edits--)
            line[random_below(&random, len)] = noise[random_below(&random, sizeof noise)];
        faults += !parses_within_bounds((struct str){line, len}, &layout);
        mem_free(line);
    }
    ck_assert_int_eq(faults, 0);
}
