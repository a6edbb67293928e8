#include "sim/results.h"

#include "base/escape.h"
#include "sim/advice.h"
#include "sim/words.h"

#include <inttypes.h>

static void add_json_classes(const struct class_run *run, struct buf *out)
{
    buf_printf(out, ", \"weighted_deviation\": %.6f, \"classes\": [",
               run ? class_run_deviation(run) : 0);
    for (size_t i = 0; run && i < run->count; i++) {
        const struct adaptor_class *class = &run->adaptor.classes[i];
        buf_printf(out, "%s\n    {\"name\": ", i ? "," : "");
        escape_json(out, str_from(class->name));
        buf_printf(out,
                   ", \"requests\": %" PRIu64 ", \"hit_ratio\": %.6f, \"byte_hit_ratio\": %.6f",
                   run->counted[i].requests, class_run_ratio(run, i, ADAPTOR_HITS),
                   class_run_ratio(run, i, ADAPTOR_BYTES));
        buf_printf(out, ", \"share\": %.6f, \"target\": %.6f, \"weight\": %.6g",
                   class_run_share(run, i), class->target, run->adaptor.weights[i]);
        buf_printf(out, ", \"out_of_reach\": %s", class->out_of_reach ? "true" : "false");
        if (class->out_of_reach)
            buf_printf(out, ", \"reachable_share\": %.6f", class->reachable);
        buf_add_char(out, '}');
    }
    buf_add_char(out, ']');
}

static void add_json_run(const struct comparison *comparison, size_t policy, size_t size,
                         struct buf *out)
{
    const struct trace *trace = comparison->trace;
    buf_add(out, STR("  {\"policy\": "));
    escape_json(out, str_from(comparison->policies[policy].label));
    buf_printf(out, ", \"objective\": \"%s\", \"size\": %" PRIu64 ", \"requests\": %u",
               policy_objective_name(comparison->objective), comparison->sizes[size].bytes,
               trace->request_count - comparison->warmup);
    buf_printf(out, ", \"hits\": %.0f", comparison->scores[policy][size].saved[POLICY_FOR_HITS]);
    for (int measure = 0; measure < MEASURE_COUNT; measure++)
        buf_printf(out, ", \"%s\": %.6f", measures[measure].field,
                   comparison_ratio(comparison, policy, size, measure));
    buf_printf(out, ", \"has_fetch_times\": %s", trace->has_fetch_times ? "true" : "false");
    add_json_classes(comparison_class_run(comparison, policy, size), out);
    buf_add_char(out, '}');
}

void results_json(const struct comparison *comparison, struct buf *out)
{
    for (size_t policy = 0; policy < comparison->policy_count; policy++)
        for (size_t size = 0; size < comparison->size_count; size++) {
            buf_add(out, policy || size ? STR(",\n") : STR("[\n"));
            add_json_run(comparison, policy, size, out);
        }
    buf_add(out, STR("\n]\n"));
}

void results_csv(const struct comparison *comparison, struct buf *out)
{
    buf_add(out, STR("policy,objective,size,requests"));
    for (int measure = 0; measure < MEASURE_COUNT; measure++)
        buf_printf(out, ",%s", measures[measure].field);
    for (size_t policy = 0; policy < comparison->policy_count; policy++)
        for (size_t size = 0; size < comparison->size_count; size++) {
            buf_printf(out, "\n%s,%s,%" PRIu64 ",%u", comparison->policies[policy].label,
                       policy_objective_name(comparison->objective), comparison->sizes[size].bytes,
                       comparison->trace->request_count - comparison->warmup);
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
            buf_printf(
                out, " %8s",
                words_percent(comparison_ratio(comparison, order[rank], size, measure)).text);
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
