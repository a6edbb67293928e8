/* The head of the request that goes to the origin. */
#pragma once

#include "proxy/fetch.h"

/* What the cache fetches for itself is always a GET. */
enum http_method origin_head_method(const struct fetch *fetch);

void origin_head_write(struct buf *out, struct fetch *fetch);
