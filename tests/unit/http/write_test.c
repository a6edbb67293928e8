#include "http/write.h"
#include "unit/http/fixture.h"

TEST(only_end_to_end_fields_are_copied)
{
    struct buf *out = new_buf();
    http_write_end_to_end(out,
                          get_with("x-early: 1\nConnection: X-Early, close\nKeep-Alive: 1\nTE: 1\n"
                                   "Proxy-Connection: 1\nProxy-Authorization: 1\nUpgrade: 1\n"
                                   "Transfer-Encoding: 1\nContent-Length: 1\nHost: 1\nClose: 1\n"
                                   "x-kept:1\nCookie: a\nCookie: b"),
                          HTTP_BIT(HTTP_HOST));
    CHECK_STR(buf_str(out), "x-kept: 1\r\nCookie: a\r\nCookie: b\r\n");
}

TEST(an_item_is_appended_to_all_that_came)
{
    struct buf *out = new_buf();
    http_write_appended(out, get_with(""), HTTP_VIA, STR("me"));
    http_write_appended(out, get_with("via: a, b\nVia:\nVia: c"), HTTP_VIA, STR("me"));
    CHECK_STR(buf_str(out), "Via: me\r\nVia: a, b, c, me\r\n");
}

TEST(lines_are_written_as_http_1_1)
{
    struct buf *out = new_buf();
    http_write_request_line(out, STR("GET"), STR("/"));
    http_write_status_line(out, 404, STR(""));
    http_write_status_line(out, 200, STR("Fine"));
    http_write_status_line(out, 599, STR(""));
    http_write_number(out, HTTP_AGE, 7);
    CHECK_STR(buf_str(out), "GET / HTTP/1.1\r\nHTTP/1.1 404 Not Found\r\nHTTP/1.1 200 Fine\r\n"
                            "HTTP/1.1 599 \r\nAge: 7\r\n");
}
