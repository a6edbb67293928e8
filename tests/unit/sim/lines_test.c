#include "sim/lines.h"
#include "unit/sim/sample.h"
#include "unit/unit.h"

#include <unistd.h>

/* The lines of `content`, each followed by "|", with "!" for one that is too long. */
static struct buf split(struct str content)
{
    struct sample_file file = sample_file(content);
    struct error error;
    struct input *input = input_open(file.path, &error);
    struct lines *lines = lines_new(input);
    struct buf out = {0};
    struct str line;
    for (enum lines_outcome outcome; (outcome = lines_next(lines, &line, &error)) != LINES_END;) {
        if (outcome == LINES_FAILED)
            ck_abort_msg("%s", error.text);
        buf_add(&out, outcome == LINES_TEXT ? line : STR("!"));
        buf_add_char(&out, '|');
    }
    lines_free(lines);
    input_close(input);
    close(file.fd);
    return out;
}

static void check_split(struct str content, struct str expected)
{
    struct buf out = split(content);
    ck_assert_msg(str_equal(buf_str(&out), expected), "got %.*s",
                  STR_ARG(str_take(buf_str(&out), 80)));
    buf_free(&out);
}

TEST(every_line_end_and_encoding)
{
    check_split(STR("a\r\nb\rc\n\nd"), STR("a|b|c||d|"));
    check_split(STR("\xef\xbb\xbfx\n\xe9\x80\n\xc3\xa9\n"), STR("x|é€|é|"));
    check_split(STR("\xff\xfex\0\r\0\n\0\xe9\0"), STR("x|é|"));
    check_split(STR("\0x\0\n\0\xe9"), STR("x|é|"));
    check_split(STR("\0\0\0\0x\n"), STR("x|"));
    check_split(STR(""), STR(""));
}

TEST(a_line_over_the_limit_costs_only_itself)
{
    for (size_t len = LINES_MAX_LENGTH + 1; len < 8 * LINES_MAX_LENGTH; len *= 2) {
        struct buf content = {0};
        buf_printf(&content, "a\n%*s\nb\n%*s", (int)len, "", (int)len, "");
        check_split(buf_str(&content), STR("a|!|b|!|"));
        buf_free(&content);
    }
}

/* Ten bytes a line, so the reads end at every place within a surrogate pair and a CRLF. */
TEST(characters_and_line_ends_may_straddle_reads)
{
    struct buf content = {0}, expected = {0};
    for (int i = 0; i < 40000; i++) {
        buf_add(&content, STR("x\0\x3d\xd8\x00\xde\r\0\n\0"));
        buf_add(&expected, STR("x\xf0\x9f\x98\x80|"));
    }
    check_split(buf_str(&content), buf_str(&expected));
    buf_free(&content);
    buf_free(&expected);
}
