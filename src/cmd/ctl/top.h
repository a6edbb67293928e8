/* The live view of top, which draws the samples that the daemon sends as JSON. */
#pragma once

#include "cmd/ctl/terminal.h"

#include <jansson.h>

enum {
    TOP_LISTS = 3
};

struct top_view {
    json_t *sample; /* NULL before the first */
    bool by_requests, is_paused;
    bool is_late;              /* the daemon should have sent another */
    size_t longest[TOP_LISTS]; /* of each list so far, so that the layout keeps still */
};

MUST_CHECK bool top_draw(struct top_view *view, struct error *error);
