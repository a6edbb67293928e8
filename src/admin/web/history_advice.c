#include "admin/web/history_advice.h"

#include "admin/advice/advice.h"

void *history_advice_prepare(struct request *request, struct arena *arena)
{
    return situation_take(request->info.worker->proxy, request_generation(&request->info), arena);
}

void history_advice_answer(struct json *json, struct history_reader *reader,
                           const struct history_question *question, struct arena *arena)
{
    const struct evidence *evidence =
        evidence_read(reader, question->period, question->search.site, arena);
    struct advice advice;
    if (!evidence || !advice_give(question->prepared, evidence, arena, &advice)) {
        json->out->failed = true;
        return;
    }
    json_open(json, "items", '[');
    for (size_t i = 0; i < advice.count; i++) {
        json_open(json, NULL, '{');
        advice_write_item(json, &advice.items[i]);
        json_close(json, '}');
    }
    json_close(json, ']');
}
