/* Error pages: what failed, and what to try. */
#pragma once

#include "http/url.h"
#include "proxy/pages/http_error.h"

unsigned error_page_status(const struct http_error *error);

const char *error_page_title(const struct http_error *error);

/* The name of Squid's page for the same error. */
struct str error_page_template(const struct http_error *error);

/* The same, or the nearest if Squid has none. Empty if there is no error. */
struct str error_page_name(const struct http_error *error);

/* `rule` is the one that has refused the request, as it is written; or empty. */
struct request_info;
void error_page_write(struct buf *out, const struct http_error *error, struct str rule,
                      const struct request_info *request);
