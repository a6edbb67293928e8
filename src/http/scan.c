#include "http/scan.h"

#include "http/syntax.h"

enum {
    TLS_HANDSHAKE = 0x16
};

static size_t leading_blanks(struct str input)
{
    size_t at = 0;
    while (at < MIN(input.len, HTTP_MAX_LEADING_BLANKS)) {
        if (input.data[at] == '\n')
            at += 1;
        else if (str_starts_with(str_skip(input, at), STR("\r\n")))
            at += 2;
        else
            break;
    }
    return at;
}

static bool may_begin_request(struct str text, struct http_fault *fault)
{
    size_t method_len = http_span(str_take(text, HTTP_MAX_METHOD_LEN + 1), HTTP_CHAR_TOKEN);
    if (method_len > HTTP_MAX_METHOD_LEN)
        return http_refuse(fault, 501, "the method's name is too long");
    if (method_len == text.len || (method_len && text.data[method_len] == ' '))
        return true;
    if (text.data[0] == TLS_HANDSHAKE)
        return http_refuse(fault, 400, "this port expects plain HTTP, but the client spoke TLS");
    return http_refuse(fault, 400, "the request is not HTTP");
}

static bool may_begin_response(struct str text, struct http_fault *fault)
{
    struct str version = STR("HTTP/1.");
    return str_starts_with(version, str_take(text, version.len)) ||
           http_refuse(fault, 502, "the response is not HTTP/1");
}

/* Without a version no empty line need ever come, so this cannot wait for the parser. */
static bool ends_in_version(struct str line, struct http_fault *fault)
{
    size_t len = line.len - str_ends_with(line, STR("\r")), digits_len = strlen("1.1");
    return (len > digits_len && str_ends_with(str_take(line, len - digits_len), STR(" HTTP/"))) ||
           http_refuse(fault, 400, HTTP_BAD_REQUEST_LINE);
}

static enum http_progress too_large(const struct http_scanner *scanner, bool is_request,
                                    struct http_fault *fault)
{
    if (scanner->lines > HTTP_MAX_FIELDS + 1)
        http_refuse(fault, is_request ? 431 : 502, "there are too many header fields");
    else if (is_request && !scanner->lines)
        http_refuse(fault, 414, "the URL is too long");
    else
        http_refuse(fault, is_request ? 431 : 502, "the header fields are too large");
    return HTTP_MALFORMED;
}

/* `text` starts with the start line. */
static enum http_progress scan_lines(struct http_scanner *scanner, struct str text, bool is_request,
                                     struct http_fault *fault)
{
    if (!scanner->lines && !(is_request ? may_begin_request : may_begin_response)(text, fault))
        return HTTP_MALFORMED;
    for (const char *end; (end = str_find(str_skip(text, scanner->offset), '\n'));) {
        struct str line = str_between(text.data + scanner->line_start, end);
        scanner->offset = (uint32_t)(end + 1 - text.data);
        if (!line.len || str_equal(line, STR("\r")))
            return HTTP_COMPLETE;
        if (is_request && !scanner->lines && !ends_in_version(line, fault))
            return HTTP_MALFORMED;
        if (++scanner->lines > HTTP_MAX_FIELDS + 1)
            return too_large(scanner, is_request, fault);
        scanner->line_start = scanner->offset;
    }
    scanner->offset = (uint32_t)text.len;
    return HTTP_INCOMPLETE;
}

enum http_progress http_scan(struct http_scanner *scanner, struct str input, bool is_request,
                             struct http_extent *extent, struct http_fault *fault)
{
    size_t limit = scanner->limit ? scanner->limit : HTTP_DEFAULT_HEAD_LIMIT;
    input = str_take(input, limit);
    size_t start = leading_blanks(input);
    struct str text = str_skip(input, start);

    enum http_progress progress = HTTP_INCOMPLETE;
    if (!str_equal(text, STR("\r"))) /* which may be half of one more empty line */
        progress = scan_lines(scanner, text, is_request, fault);
    if (progress == HTTP_INCOMPLETE && input.len == limit)
        progress = too_large(scanner, is_request, fault);
    if (progress == HTTP_COMPLETE)
        *extent = (struct http_extent){.lines = str_take(text, scanner->line_start),
                                       .line_count = scanner->lines,
                                       .size = start + scanner->offset};
    if (progress != HTTP_INCOMPLETE)
        *scanner = (struct http_scanner){.limit = scanner->limit};
    return progress;
}
