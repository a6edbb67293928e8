#include "http/parse.h"

#include "http/syntax.h"

static struct str cut_line(struct str *lines)
{
    struct str line = str_cut(lines, '\n');
    line.len -= str_ends_with(line, STR("\r"));
    return line;
}

static bool is_version(struct str text)
{
    return text.len == strlen("HTTP/1.1") && str_starts_with(text, STR("HTTP/")) &&
           ascii_is_digit(text.data[5]) && text.data[6] == '.' && ascii_is_digit(text.data[7]);
}

static void mark_hop_by_hop(struct http_head *head, struct str name)
{
    for (size_t i = 0; i < head->field_count; i++)
        if (head->fields[i].name.len == name.len && str_equal_nocase(head->fields[i].name, name))
            head->fields[i].hop_by_hop = true;
}

static bool apply_connection(struct http_head *head, unsigned status, struct http_fault *fault)
{
    bool close = false, keep_alive = head->minor_version > 0;
    struct http_list list = http_list_of(head, HTTP_CONNECTION);
    struct str option;
    for (size_t count = 0; http_list_next(&list, &option); count++) {
        if (count == HTTP_MAX_CONNECTION_OPTIONS)
            return http_refuse(fault, status, "Connection has too many options");
        if (str_equal_nocase(option, STR("keep-alive"))) {
            keep_alive = true;
        } else {
            close |= str_equal_nocase(option, STR("close"));
            mark_hop_by_hop(head, option);
        }
    }
    head->keep_alive =
        !close && !http_has_token(head, HTTP_PROXY_CONNECTION, STR("close")) &&
        (keep_alive || http_has_token(head, HTTP_PROXY_CONNECTION, STR("keep-alive")));
    return true;
}

static bool make_room(struct http_head *head, const struct http_extent *extent, struct arena *arena,
                      struct http_fault *fault)
{
    head->size = extent->size;
    head->fields = arena_alloc(arena, (extent->line_count - 1) * sizeof *head->fields);
    return head->fields || http_refuse(fault, 503, HTTP_NO_MEMORY);
}

static bool parse_request_line(struct str line, struct http_head *head, struct http_fault *fault)
{
    head->method_name = str_cut(&line, ' ');
    head->method = http_method_find(head->method_name);
    head->target = str_take(line, http_span(line, HTTP_CHAR_TARGET));
    struct str rest = str_skip(line, head->target.len), version = str_skip(rest, 1);
    if (!head->target.len || !str_starts_with(rest, STR(" ")) || !is_version(version)) {
        bool in_target = head->target.len && version.len > strlen("HTTP/1.1");
        return http_refuse(fault, 400,
                           in_target ? "the URL holds a space or a control character"
                                     : HTTP_BAD_REQUEST_LINE);
    }
    if (version.data[5] != '1')
        return http_refuse(fault, 505, "only HTTP/1.0 and HTTP/1.1 are spoken here");
    head->minor_version = version.data[7] != '0';
    return true;
}

static bool parse_request_fields(struct str lines, struct http_head *head, struct http_fault *fault)
{
    while (lines.len) {
        struct http_field field;
        const char *wrong = http_field_parse(cut_line(&lines), false, &field);
        if (wrong)
            return http_refuse(fault, 400, wrong);
        http_head_add(head, &field);
    }
    return true;
}

static bool check_host(const struct http_head *head, struct http_fault *fault)
{
    if (head->repeated & HTTP_BIT(HTTP_HOST))
        return http_refuse(fault, 400, "there is more than one Host field");
    bool target_has_host = head->target.data[0] != '/' && head->target.data[0] != '*';
    if (!http_has(head, HTTP_HOST) && head->minor_version > 0 && !target_has_host)
        return http_refuse(fault, 400, "the Host field is missing");
    return true;
}

enum http_progress http_parse_request(struct http_scanner *scanner, struct str input,
                                      struct arena *arena, struct http_head *head,
                                      struct http_fault *fault)
{
    *head = (struct http_head){.minor_version = 1};
    struct http_extent extent;
    enum http_progress progress = http_scan(scanner, input, true, &extent, fault);
    if (progress != HTTP_COMPLETE)
        return progress;
    bool ok = parse_request_line(cut_line(&extent.lines), head, fault) &&
              make_room(head, &extent, arena, fault) &&
              parse_request_fields(extent.lines, head, fault) && check_host(head, fault) &&
              apply_connection(head, 400, fault);
    return ok ? HTTP_COMPLETE : HTTP_MALFORMED;
}

static bool parse_status_line(struct str line, struct http_head *head, struct http_fault *fault)
{
    if (http_span(line, HTTP_CHAR_VALUE) < line.len)
        return http_refuse(fault, 502, "the status line holds a control character");
    struct str version = str_cut_word(&line), code = str_cut_word(&line);
    uint64_t status;
    if (!is_version(version) || code.len != 3 || !str_to_u64(code, &status) || status < 100)
        return http_refuse(fault, 502, "the status line is malformed");
    head->minor_version = version.data[7] != '0';
    head->status = (unsigned)status;
    head->reason = http_trim(line);
    return true;
}

static bool is_folded(struct str lines)
{
    return lines.len && http_is_blank(lines.data[0]);
}

/* Joins to `line` the lines that continue it (RFC 9112, 5.2). */
static bool unfold(struct str *line, struct str *lines, struct arena *arena)
{
    struct buf joined = {.arena = arena};
    buf_add(&joined, *line);
    while (is_folded(*lines)) {
        buf_add_char(&joined, ' ');
        buf_add(&joined, http_trim(cut_line(lines)));
    }
    *line = buf_str(&joined);
    return !joined.failed;
}

/* Whether to drop a line that is not a field, as browsers do. Not if another reader could find in
 * it the framing, or a limit on caching, that would then be lost. */
static bool is_harmless(struct str line)
{
    if (http_span(line, HTTP_CHAR_VALUE) < line.len)
        return false;
    line = http_trim(line);
    enum http_name name = http_name_find(str_take(line, http_span(line, HTTP_CHAR_TOKEN)));
    return name != HTTP_CONTENT_LENGTH && name != HTTP_TRANSFER_ENCODING &&
           name != HTTP_CACHE_CONTROL && name != HTTP_VARY;
}

static bool parse_response_fields(struct str lines, struct arena *arena, struct http_head *head,
                                  struct http_fault *fault)
{
    while (lines.len) {
        struct str line = cut_line(&lines);
        if (is_folded(lines) && !unfold(&line, &lines, arena))
            return http_refuse(fault, 503, HTTP_NO_MEMORY);
        struct http_field field;
        const char *wrong = http_field_parse(line, true, &field);
        if (!wrong)
            http_head_add(head, &field);
        else if (!is_harmless(line))
            return http_refuse(fault, 502, wrong);
    }
    return true;
}

enum http_progress http_parse_response(struct http_scanner *scanner, struct str input,
                                       struct arena *arena, struct http_head *head,
                                       struct http_fault *fault)
{
    *head = (struct http_head){.minor_version = 1};
    struct http_extent extent;
    enum http_progress progress = http_scan(scanner, input, false, &extent, fault);
    if (progress != HTTP_COMPLETE)
        return progress;
    bool ok = parse_status_line(cut_line(&extent.lines), head, fault) &&
              make_room(head, &extent, arena, fault) &&
              parse_response_fields(extent.lines, arena, head, fault) &&
              apply_connection(head, 502, fault);
    return ok ? HTTP_COMPLETE : HTTP_MALFORMED;
}
