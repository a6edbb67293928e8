/* Parses request and response heads. */
#pragma once

#include "http/scan.h"

enum {
    HTTP_MAX_CONNECTION_OPTIONS = 32
};

/* Call either with everything received so far, again whenever more has come (see http_scan).
 * HTTP_COMPLETE fills `head`, whose `size` says where the body starts. Only then is `arena` used:
 * 40 bytes a field. HTTP_MALFORMED fills `fault` (503 if memory is short), and leaves in `head`
 * whatever was understood, for the log. Next come http_*_framing and http_request_url. */

/* Strict: 400, 414, 431, 501 or 505. A line may end in a bare LF. Host may not be repeated, and in
 * HTTP/1.1 may be missing only if the target names the host. */
enum http_progress http_parse_request(struct http_scanner *scanner, struct str input,
                                      struct arena *arena, struct http_head *head,
                                      struct http_fault *fault);

/* Mends what has only one reading (folded lines, blanks before a colon, no reason phrase), drops
 * lines that are not fields, and refuses the rest. */
enum http_progress http_parse_response(struct http_scanner *scanner, struct str input,
                                       struct arena *arena, struct http_head *head,
                                       struct http_fault *fault);
