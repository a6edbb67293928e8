#include "unit/http/fixture.h"

#include "http/stored.h"

struct arena scratch;

static void *new_object(size_t size)
{
    void *object = arena_zalloc(&scratch, size);
    ASSERT(object);
    return object;
}

struct buf *new_buf(void)
{
    struct buf *buf = new_object(sizeof *buf);
    buf->arena = &scratch;
    return buf;
}

struct str repeat(const char *start, const char *piece, size_t count, const char *end)
{
    struct buf *text = new_buf();
    buf_add(text, str_from(start));
    while (count--)
        buf_add(text, str_from(piece));
    buf_add(text, str_from(end));
    buf_add_char(text, '\0');
    return str_from(text->data);
}

static struct http_head *parse_head(bool is_request, struct buf *text, const char *fields)
{
    buf_printf(text, "\r\n%s\r\n\r\n", fields);
    struct http_head *head = new_object(sizeof *head);
    struct http_scanner scanner = {0};
    struct http_fault fault = {0, "incomplete"};
    if ((is_request ? http_parse_request : http_parse_response)(&scanner, buf_str(text), &scratch,
                                                                head, &fault) != HTTP_COMPLETE)
        ck_abort_msg("%s: %.200s", fault.reason, text->data);
    return head;
}

struct http_head *request_from(const char *line, const char *fields)
{
    struct buf *text = new_buf();
    buf_add(text, str_from(line));
    return parse_head(true, text, fields);
}

struct http_head *get_with(const char *fields)
{
    return request_from("GET http://a.test/ HTTP/1.1", fields);
}

struct http_head *response_with(unsigned status, const char *fields)
{
    struct buf *text = new_buf();
    buf_printf(text, "HTTP/1.1 %u Reason", status);
    return parse_head(false, text, fields);
}

struct http_url *url_from(const char *text)
{
    struct http_url *url = new_object(sizeof *url);
    struct http_fault fault = {0};
    if (!http_url_parse(str_from(text), &scratch, url, &fault))
        ck_abort_msg("%s: %s", fault.reason, text);
    return url;
}

struct str stored_with(const char *fields)
{
    struct buf *stored = new_buf();
    http_write_stored(stored, response_with(200, fields), NOW);
    return buf_str(stored);
}

struct http_freshness freshness_with(const char *fields)
{
    return http_freshness_of(response_with(200, fields), url_from("http://a.test/"), NOW, NOW);
}

size_t random_below(uint64_t *seed, size_t bound)
{
    *seed = *seed * 6364136223846793005U + 1;
    return (*seed >> 33) % bound;
}
