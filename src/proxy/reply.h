/* The responses that the proxy makes itself. Each of these is the rest of the request, and adds
 * `response.own_fields`. */
#pragma once

#include "proxy/request.h"

/* `type` and `body` must last as long as the request. */
enum step reply_with(struct request *request, unsigned status, struct str type, struct str body);
enum step reply_text(struct request *request, unsigned status, struct str body);
enum step reply_redirect(struct request *request, unsigned status, struct str type,
                         const struct buf *url);
COLD enum step reply_problem(struct request *request, enum problem problem, const char *cause);
COLD enum step reply_denied(struct request *request, struct str acl);
COLD enum step reply_no_memory(struct request *request);

/* The error page for `request->error`. */
step_fn reply_error;
