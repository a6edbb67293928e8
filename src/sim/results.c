#include "sim/results.h"

#include "base/json.h"
#include "sim/advice.h"
#include "sim/words.h"

#include <inttypes.h>
#include <math.h>

static void add_json_class(struct json *json, const struct class_run *run, size_t i)
{
    const struct adaptor_class *class = &run->adaptor.classes[i];
    words_json_line(json, 2);
    json_open(json, NULL, '{');
    json_text(json, "name", str_from(class->name));
    json_count(json, "requests", run->counted[i].requests);
    words_json_ratio(json, "hit_ratio", class_run_ratio(run, i, ADAPTOR_HITS));
    words_json_ratio(json, "byte_hit_ratio", class_run_ratio(run, i, ADAPTOR_BYTES));
    words_json_ratio(json, "share", class_run_share(run, i));
    words_json_ratio(json, "target", class->target);
    json_real(json, "weight", run->adaptor.weights[i]);
    json_real(json, "price", class->price);
    json_bool(json, "out_of_reach", class->out_of_reach);
    if (class->out_of_reach)
        words_json_ratio(json, "reachable_share", class->reachable);
    json_close(json, '}');
}

static void add_json_run(struct json *json, const struct comparison *comparison, size_t policy,
                         size_t size)
{
    const struct trace *trace = comparison->trace;
    const struct score *score = &comparison->scores[policy][size];
    const struct class_run *run = comparison_class_run(comparison, policy, size);
    words_json_line(json, 1);
    json_open(json, NULL, '{');
    json_text(json, "policy", str_from(comparison->policies[policy].label));
    json_text(json, "objective", str_from(policy_objective_name(comparison->objective)));
    json_count(json, "size", comparison->sizes[size].bytes);
    json_count(json, "requests", (uint64_t)score->all[POLICY_FOR_HITS]);
    json_count(json, "hits", (uint64_t)llround(score->saved[POLICY_FOR_HITS]));
    for (int measure = 0; measure < MEASURE_COUNT; measure++)
        words_json_ratio(json, measures[measure].field, score_ratio(score, measure));
    if (comparison->wants_overall && comparison_has_overall(comparison)) {
        struct score overall = comparison->overall[policy][size];
        words_json_ratio(json, "overall_hit_ratio", score_ratio(&overall, POLICY_FOR_HITS));
        words_json_ratio(json, "overall_byte_hit_ratio", score_ratio(&overall, POLICY_FOR_BYTES));
    }
    json_bool(json, "has_fetch_times", trace->has_fetch_times);
    words_json_ratio(json, "weighted_deviation", run ? class_run_deviation(run) : 0);
    json_open(json, "classes", '[');
    for (size_t i = 0; run && i < run->count; i++)
        add_json_class(json, run, i);
    json_close(json, ']');
    json_close(json, '}');
}

void results_json(const struct comparison *comparison, struct buf *out)
{
    struct json json = {.out = out};
    json_open(&json, NULL, '[');
    for (size_t policy = 0; policy < comparison->policy_count; policy++)
        for (size_t size = 0; size < comparison->size_count; size++)
            add_json_run(&json, comparison, policy, size);
    buf_add_char(out, '\n');
    json_close(&json, ']');
    buf_add_char(out, '\n');
}

void results_csv(const struct comparison *comparison, struct buf *out)
{
    buf_add(out, STR("policy,objective,size,requests"));
    for (int measure = 0; measure < MEASURE_COUNT; measure++)
        buf_printf(out, ",%s", measures[measure].field);
    for (size_t policy = 0; policy < comparison->policy_count; policy++)
        for (size_t size = 0; size < comparison->size_count; size++) {
            buf_printf(out, "\n%s,%s,%" PRIu64 ",%.0f", comparison->policies[policy].label,
                       policy_objective_name(comparison->objective), comparison->sizes[size].bytes,
                       comparison->scores[policy][size].all[POLICY_FOR_HITS]);
            for (int measure = 0; measure < MEASURE_COUNT; measure++) {
                buf_add_char(out, ',');
                if (measure < replay_measure_count(comparison->trace))
                    buf_printf(out, "%.6f", comparison_ratio(comparison, policy, size, measure));
            }
        }
    buf_add_char(out, '\n');
}

static void add_table(const struct comparison *comparison, enum policy_objective measure,
                      struct buf *out)
{
    int width = (int)strlen(measures[POLICY_FOR_BYTES].title);
    for (size_t policy = 0; policy < comparison->policy_count; policy++)
        width = MAX(width, 2 + (int)strlen(comparison->policies[policy].label));
    buf_printf(out, "\n%-*s", width, measures[measure].title);
    for (size_t size = 0; size < comparison->size_count; size++)
        buf_printf(out, " %8s", words_size((double)comparison->sizes[size].bytes).text);

    size_t order[COMPARISON_MAX_POLICIES];
    advice_rank(comparison, measure, order);
    for (size_t rank = 0; rank < comparison->policy_count; rank++) {
        buf_printf(out, "\n  %-*s", width - 2, comparison->policies[order[rank]].label);
        for (size_t size = 0; size < comparison->size_count; size++)
            buf_printf(out, " %8s",
                       score_percent(&comparison->scores[order[rank]][size], measure).text);
    }
    buf_add_char(out, '\n');
    advice_bounds(comparison, measure, out);
    buf_add_char(out, '\n');
}

void results_text(const struct comparison *comparison, const struct modes *modes, struct buf *out)
{
    for (int measure = 0; measure < replay_measure_count(comparison->trace); measure++)
        add_table(comparison, measure, out);
    if (modes)
        modes_text(modes, comparison, out);
    buf_add_char(out, '\n');
    advice_assumptions(comparison, '\n', out);
    struct advice advice;
    if (!advice_choose(comparison, &advice))
        return;
    buf_add_char(out, '\n');
    advice_explain(comparison, &advice, STR("# "), out);
    advice_yaml(comparison, &advice, out);
}
