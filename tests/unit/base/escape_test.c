#include "base/escape.h"
#include "unit/unit.h"

TEST(html_can_end_neither_an_element_nor_an_attribute)
{
    struct buf out = {0};
    escape_html(&out, STR("<a b=\"'&>\0\n\xc3\xa9\xff"));
    CHECK_STR(buf_str(&out), "&#60;a b=&#34;&#39;&#38;&#62;?\n\xc3\xa9\xef\xbf\xbd");
    buf_free(&out);
}

TEST(json_can_end_neither_its_string_nor_a_script)
{
    struct buf out = {0};
    escape_json(&out, STR("\"\\</\n\0\x7f\xc3"));
    CHECK_STR(buf_str(&out), "\"\\\"\\\\\\u003c/\\u000a\\u0000\\u007f\xef\xbf\xbd\"");
    buf_free(&out);
}
