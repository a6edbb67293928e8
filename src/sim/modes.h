/* The adaptor's modes side by side, on one policy and size of a comparison that has classes. */
#pragma once

#include "sim/comparison.h"

enum {
    MODE_COUNT = ADAPTOR_OFF + 1
};

struct modes {
    size_t policy, size;
    struct score scores[MODE_COUNT];
    struct class_run runs[MODE_COUNT];
};

/* Replays the advised cache, or else the first, in each mode. Needs modes_free either way. */
MUST_CHECK bool modes_run(struct modes *modes, const struct comparison *comparison,
                          struct error *error);
void modes_free(struct modes *modes);

/* The part of the hits that `off` gets which the mode gives up; below 0 if it gets more. */
double modes_cost(const struct modes *modes, enum adaptor_mode mode);

/* Sentences for a person: what the configured mode achieves and costs. */
void modes_explain(const struct modes *modes, const struct comparison *comparison, struct buf *out);

void modes_text(const struct modes *modes, const struct comparison *comparison, struct buf *out);
void modes_html(const struct modes *modes, const struct comparison *comparison, struct buf *out);

/* Warns of each target that ended out of reach in any run of the comparison. */
void modes_warn(const struct comparison *comparison);
