#include "admin/web/history_question.h"

#include "base/percent.h"
#include "base/units.h"

#define LAST_SECOND 1e11 /* in the year 5138 */

enum {
    USUAL_LIMIT = 50,
    MAX_NAME = 1024,
};

static struct str decode(struct str text, struct arena *arena)
{
    struct buf value = buf_in_arena(arena, text.len + 1);
    while (text.len) {
        bool has_blank = str_find(text, '+');
        percent_decode(&value, str_cut(&text, '+'), PERCENT_PLAIN);
        buf_add(&value, has_blank ? STR(" ") : STR(""));
    }
    return value.failed ? (struct str){0} : buf_str(&value);
}

static bool parse_time(struct str text, usec_t *time, struct error *error)
{
    double seconds;
    if (!units_parse_number(text, &seconds) || seconds > LAST_SECOND)
        return error_set(error, "write seconds since the epoch");
    *time = (usec_t)(seconds * SECONDS(1));
    return true;
}

static bool parse_bounds(struct history_question *question, struct str text, struct error *error)
{
    usec_t *bounds = question->bounds;
    size_t count = 0;
    for (; text.len; count++) {
        if (count > HISTORY_MAX_STEPS)
            return error_set(error, "there are more than %d steps", HISTORY_MAX_STEPS);
        if (!parse_time(str_cut(&text, ','), &bounds[count], error))
            return false;
        if (count && bounds[count] < bounds[count - 1])
            return error_set(error, "the times must rise");
    }
    question->bound_count = count;
    return true;
}

static bool parse_id(struct history_question *question, struct str text, bool is_wanted,
                     struct error *error)
{
    uint64_t id;
    if (!str_to_u64(text, &id) || (double)id > LAST_SECOND * SECONDS(1))
        return error_set(error, "it is no request's ID");
    question->search.period = (struct period){is_wanted ? (usec_t)id : 0, (usec_t)id + is_wanted};
    return true;
}

static bool parse_outcome(struct history_question *question, struct str text, struct error *error)
{
    for (enum outcome outcome = 0; outcome < OUTCOME_COUNT; outcome++) {
        if (str_equal_nocase(text, str_from(record_outcome_name(outcome)))) {
            question->ranking.outcomes = 1U << outcome;
            question->search.has_outcome = true;
            question->search.outcome = outcome;
            return true;
        }
    }
    return error_set(error, "write hit, revalidated, miss, tunnel, denied or other");
}

static bool parse_order(struct history_question *question, struct str text, struct error *error)
{
    int order = str_word_index("bytes requests saved failures", text);
    question->ranking.order = (enum history_order)MAX(order, 0);
    return order >= 0 || error_set(error, "write bytes, requests, saved or failures");
}

static bool parse_limit(struct history_question *question, struct str text, struct error *error)
{
    uint64_t limit;
    if (!str_to_u64(text, &limit) || limit > HISTORY_MAX_REQUESTS)
        return error_set(error, "write a number up to %d", HISTORY_MAX_REQUESTS);
    question->limit = limit;
    return true;
}

static void take_name(struct history_question *question, enum history_dimension dimension,
                      struct str name)
{
    struct history_search *search = &question->search;
    struct str *const terms[HISTORY_DIMENSIONS] = {[HISTORY_SITE] = &search->site,
                                                   [HISTORY_CLIENT] = &search->client,
                                                   [HISTORY_USER] = &search->user,
                                                   [HISTORY_RULE] = &search->rule,
                                                   [HISTORY_LIST] = &search->list};
    for (size_t i = 0; dimension == HISTORY_SITE && i < name.len; i++)
        ((char *)name.data)[i] = ascii_lower(name.data[i]);
    question->dimension = dimension;
    question->name = name;
    if (terms[dimension])
        *terms[dimension] = name;
}

static bool parse_parameter(struct history_question *question, struct str key, struct str value,
                            struct error *error)
{
    enum history_dimension dimension;
    if (str_equal(key, STR("bounds")))
        return parse_bounds(question, value, error);
    if (value.len > MAX_NAME)
        return error_set(error, "it has more than %d bytes", MAX_NAME);
    if (str_equal(key, STR("since")))
        return parse_time(value, &question->period.since, error);
    if (str_equal(key, STR("until")))
        return parse_time(value, &question->period.until, error);
    if (str_equal(key, STR("id")) || str_equal(key, STR("before")))
        return parse_id(question, value, str_equal(key, STR("id")), error);
    if (str_equal(key, STR("outcome")))
        return parse_outcome(question, value, error);
    if (str_equal(key, STR("order")))
        return parse_order(question, value, error);
    if (str_equal(key, STR("limit")))
        return parse_limit(question, value, error);
    if (str_equal(key, STR("by")))
        return history_dimension_find(value, &question->ranking.dimension) ||
               error_set(error, "write site, client, user, class, rule or list");
    if (str_equal(key, STR("contains")))
        question->ranking.contains = value;
    else if (str_equal(key, STR("reference")))
        question->search.reference = value;
    else if (str_equal(key, STR("only_top")))
        question->ranking.only_top = !str_equal(value, STR("0"));
    else if (str_equal(key, STR("failures")))
        question->search.only_failures = !str_equal(value, STR("0"));
    else if (history_dimension_find(key, &dimension) && dimension != HISTORY_ALL)
        take_name(question, dimension, value);
    else
        return error_set(error, "there is no such parameter");
    return true;
}

bool history_question_parse(struct history_question *question, struct str query,
                            struct arena *arena, struct error *error)
{
    const struct period always = {0, (usec_t)LAST_SECOND * SECONDS(1)};
    *question =
        (struct history_question){.period = always, .search.period = always, .limit = USUAL_LIMIT};
    while (query.len) {
        struct str text = str_cut(&query, '&'), key = str_cut(&text, '=');
        if (!text.len)
            continue;
        struct str value = decode(text, arena);
        if (!value.data)
            return error_set(error, "out of memory");
        if (!parse_parameter(question, key, value, error))
            return error_prefix(error, "%.*s: ", STR_ARG(str_take(key, 40)));
    }
    if (question->bound_count)
        question->period =
            (struct period){question->bounds[0], question->bounds[question->bound_count - 1]};
    struct period *searched = &question->search.period;
    searched->since = MAX(searched->since, question->period.since);
    searched->until = MIN(searched->until, question->period.until);
    question->ranking.period = question->period;
    question->ranking.limit = question->search.limit = question->limit;
    return true;
}
