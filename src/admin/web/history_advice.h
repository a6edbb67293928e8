/* The route /history/advice. */
#pragma once

#include "admin/web/history_json.h"
#include "proxy/request.h"

/* On the worker: the proxy's situation, in the job's arena. NULL if memory is short. */
void *history_advice_prepare(struct request *request, struct arena *arena);

history_answer_fn history_advice_answer;
