/* Finds where a head ends, in input that arrives piece by piece. */
#pragma once

#include "http/head.h"

enum {
    HTTP_DEFAULT_HEAD_LIMIT = 65536,
    HTTP_MAX_FIELDS = 256,
    HTTP_MAX_METHOD_LEN = 32,
    HTTP_MAX_LEADING_BLANKS = 16, /* CRs and LFs that may come before a head */
};

enum http_progress {
    HTTP_INCOMPLETE,
    HTTP_COMPLETE,
    HTTP_MALFORMED,
};

/* A zeroed scanner is ready. It holds offsets only, so the input may move between calls. */
struct http_scanner {
    uint32_t limit; /* on a head's size; 0 means HTTP_DEFAULT_HEAD_LIMIT */
    uint32_t offset, line_start, lines;
};

#define HTTP_BAD_REQUEST_LINE "the request line is not METHOD TARGET HTTP/1.x"

struct http_extent {
    struct str lines; /* the start line and the field lines, each with its LF */
    size_t line_count;
    size_t size; /* with the empty lines before and after */
};

/* `input` starts where the head does, and has only grown since the last call, so the time is
 * linear in all. What cannot begin a head, such as a TLS hello, is refused at once. Unless the
 * result is HTTP_INCOMPLETE, the scanner is left ready for another head. */
enum http_progress http_scan(struct http_scanner *scanner, struct str input, bool is_request,
                             struct http_extent *extent, struct http_fault *fault);
