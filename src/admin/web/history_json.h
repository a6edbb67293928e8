/* The answers of the routes under /history/, as docs/history.md describes them. Each adds members
 * to an object, on the history's reading thread. */
#pragma once

#include "admin/web/history_question.h"
#include "base/json.h"

typedef void history_answer_fn(struct json *json, struct history_reader *reader,
                               const struct history_question *question, struct arena *arena);

/* What every answer begins with. */
history_answer_fn history_json_coverage;

history_answer_fn history_json_series, history_json_top, history_json_costs, history_json_requests,
    history_json_timings;
