/* The query string of a route under /history/. */
#include "admin/web/history_question.h"
#include "base/percent.h"
#include "fuzz/fuzz.h"

static void check_name_round_trip(struct str name)
{
    struct buf *query = fuzz_buf();
    struct history_question *question = fuzz_alloc(sizeof *question);
    struct error error;
    buf_add(query, STR("user="));
    percent_encode(query, name, &percent_component);
    REQUIRE(history_question_parse(question, buf_str(query), &fuzz_arena, &error));
    REQUIRE(str_equal(question->name, name) && str_equal(question->search.user, name));
}

static void run(struct str input)
{
    struct history_question *question = fuzz_alloc(sizeof *question);
    struct error error = {""};
    check_name_round_trip(str_take(input, 1024));
    if (!history_question_parse(question, input, &fuzz_arena, &error)) {
        REQUIRE(error.text[0]);
        return;
    }
    REQUIRE(question->bound_count <= HISTORY_MAX_STEPS + 1);
    for (size_t i = 1; i < question->bound_count; i++)
        REQUIRE(question->bounds[i - 1] <= question->bounds[i]);
    REQUIRE(question->period.since >= 0 && question->period.until >= 0);
    REQUIRE(question->search.period.since >= question->period.since);
    REQUIRE(question->search.period.until <= question->period.until);
    REQUIRE(question->limit <= HISTORY_MAX_REQUESTS);
    REQUIRE(question->dimension < HISTORY_DIMENSIONS);
    REQUIRE(question->ranking.dimension < HISTORY_DIMENSIONS);
}

static void add_seeds(void)
{
    SEED("bounds=0,60.5,1800000000&site=A.test");
    SEED("by=user&order=saved&outcome=denied&contains=a+b%20c&limit=10&since=1&until=2");
    SEED("reference=k7qm-2xwd&failures=1&before=1800000000000000&id=5&rule=deny+all");
}

FUZZ_TARGET(history_question, run, .add_seeds = add_seeds, .rounds = 2000,
            .words = "&|=|,|%|+|bounds=|since=|until=|id=|by=|limit=|client=|list=|99999999999",
            .covers = "admin/web/history_question.c")
