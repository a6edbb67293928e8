/* run: compares policies and sizes on a trace. */
#include "base/units.h"
#include "config/config.h"
#include "sim/command.h"
#include "sim/results.h"
#include "sim/words.h"

/* Ours, Squid's three, the best known of today's, and the yardstick. */
#define USUAL_POLICIES "auto,lru,gdsf,lfuda,s3-fifo,luv,weblru2,offline"

enum {
    POLICY,
    SIZE,
    OBJECTIVE,
    CONFIG,
    LOGFORMAT,
    WARMUP,
    MAX_OBJECT,
    HTML,
    JSON,
    CSV,
    JOBS,
};

static const struct flag flags[] = {
    [POLICY] = {"policy", 'p', "LIST", "such as lru,luv:half_life=1h,offline; or all"},
    [SIZE] = {"size", 's', "LIST", "such as 64MB,1% (of the trace's unique bytes)"},
    [OBJECTIVE] = {"objective", 0, "NAME", "hits (default), bytes or latency"},
    [CONFIG] = {"config", 'f', "FILE", "forecast what a daemon with this file would report"},
    [LOGFORMAT] = COMMAND_LOGFORMAT_FLAG,
    [WARMUP] = {"warmup", 0, "AMOUNT", "leave out the start: 30%, 1d or 5000 (requests)"},
    [MAX_OBJECT] = {"max-object", 0, "SIZE", "store nothing larger"},
    [HTML] = {"html", 0, "FILE", "also write a page with charts"},
    [JSON] = {"json", 0, NULL, "print the numbers as JSON"},
    [CSV] = {"csv", 0, NULL, "print the numbers as CSV"},
    [JOBS] = {"jobs", 'j', "COUNT", "threads (default: one for each core)"},
    {0},
};

/* At most one is not zero. */
struct warmup {
    double percent;
    uint64_t requests;
    usec_t duration;
};

struct plan {
    struct comparison comparison;
    struct modes modes;
    struct warmup warmup;
    uint64_t jobs;
    struct trace_options reading;
};

static bool parse_warmup(struct str text, struct warmup *warmup, struct error *error)
{
    bool is_valid = str_ends_with(text, STR("%"))
                        ? units_parse_number(str_take(text, text.len - 1), &warmup->percent)
                        : str_to_u64(text, &warmup->requests) ||
                              units_parse_duration(text, &warmup->duration, error);
    return (is_valid && warmup->percent < 100) ||
           error_set(error,
                     "--warmup: \"%.*s\" is not a share below 100%%, a duration such as 1d, or a "
                     "number of requests",
                     STR_ARG(str_take(text, 64)));
}

static bool apply_config(const char *const *values, struct comparison *comparison,
                         struct error *error)
{
    if (!(comparison->config = config_load(values[CONFIG], error)))
        return false;
    struct tier_plan plan = comparison_configured_tier(comparison->config);
    comparison->objective = plan.spec.objective;
    if (!values[SIZE])
        comparison->sizes[comparison->size_count++].bytes = plan.size;
    return values[POLICY] || comparison_add_spec(comparison, &plan.spec, error);
}

static bool make_plan(const struct arguments *arguments, struct plan *plan, struct error *error)
{
    const char *const *values = arguments->values;
    struct comparison *comparison = &plan->comparison;
    comparison->max_object = UINT64_MAX;
    comparison->has_own_policies = values[POLICY] || !values[CONFIG];
    comparison->has_own_sizes = values[SIZE] || !values[CONFIG];
    comparison->has_own_objective = values[OBJECTIVE] || !values[CONFIG];
    if (values[JSON] && values[CSV])
        return error_set(error, "choose one of --json and --csv");
    if (values[CONFIG] && !apply_config(values, comparison, error))
        return false;
    plan->reading.config = comparison->config;
    const char *policies = values[POLICY] || values[CONFIG] ? values[POLICY] : USUAL_POLICIES;
    if (policies && !comparison_add_policies(comparison, str_from(policies), error))
        return error_prefix(error, "--policy: ");
    if (values[SIZE] && !comparison_add_sizes(comparison, str_from(values[SIZE]), error))
        return error_prefix(error, "--size: ");
    return (!values[OBJECTIVE] ||
            policy_objective_parse(str_from(values[OBJECTIVE]), &comparison->objective, error)) &&
           (!values[WARMUP] || parse_warmup(str_from(values[WARMUP]), &plan->warmup, error)) &&
           command_logformat(arguments, LOGFORMAT, &plan->reading.pattern, error) &&
           command_check_page_path(values[HTML], error) &&
           command_size(arguments, MAX_OBJECT, &comparison->max_object, error) &&
           command_count(arguments, JOBS, 1, COMPARISON_MAX_THREADS, &plan->jobs, error);
}

static bool fit_to_trace(struct plan *plan, const struct trace *trace, struct error *error)
{
    if (plan->comparison.objective == POLICY_FOR_LATENCY && !trace->has_fetch_times)
        return error_set(error, "the objective \"latency\" needs fetch times, and this trace has "
                                "none; use a Squid or JSON log, or a CSV with a cost column");
    uint64_t count =
        plan->warmup.requests + (uint64_t)(plan->warmup.percent * trace->request_count / 100);
    double warm_from = trace->requests[0].time + clock_in_seconds(plan->warmup.duration);
    while (count < trace->request_count && trace->requests[count].time < warm_from)
        count++;
    if (count >= trace->request_count)
        return error_set(error, "--warmup leaves none of the trace's %s",
                         words_counted(trace->request_count, "request").text);
    plan->comparison.warmup = (uint32_t)count;
    comparison_set_trace(&plan->comparison, trace);
    return true;
}

static bool report(const char *const *values, struct plan *plan, struct buf *out,
                   struct error *error)
{
    const struct comparison *comparison = &plan->comparison;
    bool is_data = values[JSON] || values[CSV];
    struct modes *modes =
        comparison->class_runs && (!is_data || values[HTML]) ? &plan->modes : NULL;
    if (modes && !modes_run(modes, comparison, error))
        return false;
    if (comparison->class_runs && is_data)
        modes_warn(comparison);
    if (is_data)
        (values[JSON] ? results_json : results_csv)(comparison, out);
    else
        results_text(comparison, modes, out);
    struct buf page = {0};
    if (values[HTML])
        results_html(comparison, modes, &page);
    return command_deliver(out, values[HTML], &page, error);
}

static enum command_status run(const struct arguments *arguments, struct error *error)
{
    const char *const *values = arguments->values;
    struct plan plan = {0};
    struct trace trace = {0};
    struct buf out = {0}, *heading = values[JSON] || values[CSV] ? NULL : &out;
    bool is_planned = make_plan(arguments, &plan, error);
    plan.comparison.wants_overall = values[JSON] != NULL;
    bool ok = is_planned && command_load_trace(arguments, plan.reading, &trace, heading, error) &&
              fit_to_trace(&plan, &trace, error) &&
              comparison_run(&plan.comparison, plan.jobs, error) &&
              report(values, &plan, &out, error);
    buf_free(&out);
    trace_free(&trace);
    modes_free(&plan.modes);
    comparison_free(&plan.comparison);
    return ok ? COMMAND_DONE : is_planned ? COMMAND_FAILED : COMMAND_MISUSED;
}

const struct command command_run = {
    .name = "run",
    .operands = " [TRACE]...",
    .summary = "Compare replacement policies and cache sizes on access logs.",
    .flags = flags,
    .run = run,
};
