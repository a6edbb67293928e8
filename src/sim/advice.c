#include "sim/advice.h"

#include "base/escape.h"
#include "sim/words.h"

#include <math.h>

/* A size is enough if it scores this share of what the best size does. */
#define NEARLY_ALL 0.95

/* A larger cache is advised as a disk tier. */

/* What a configuration takes. */
#define SMALLEST_MEMORY KB(1)
#define SMALLEST_DIRECTORY KB(64)

void advice_rank(const struct comparison *comparison, enum policy_objective measure, size_t *order)
{
    for (size_t policy = 0; policy < comparison->policy_count; policy++) {
        double mean = comparison_mean(comparison, policy, measure);
        size_t place = policy;
        for (; place && comparison_mean(comparison, order[place - 1], measure) < mean; place--)
            order[place] = order[place - 1];
        order[place] = policy;
    }
}

void advice_bounds(const struct comparison *comparison, enum policy_objective measure,
                   struct buf *out)
{
    struct score infinite = replay_infinite(comparison->trace, comparison->warmup);
    buf_printf(out, "An infinite cache would reach %s", score_percent(&infinite, measure).text);
    if (comparison->trace->has_results) {
        struct score logged = replay_as_logged(comparison->trace, comparison->warmup);
        buf_printf(out, "; the cache that wrote the log got %s",
                   score_percent(&logged, measure).text);
    }
    buf_add_char(out, '.');
}

static void explain_counting(const struct trace *trace, char separator, struct buf *out)
{
    uint64_t futile = 0, unplaced = 0;
    for (uint32_t i = 0; i < trace->request_count; i++) {
        const struct trace_request *request = &trace->requests[i];
        futile += request->is_outdated || request->is_expired ||
                  trace->objects[request->object].is_uncacheable;
        unplaced += request->span != SPAN_WHOLE && request->span != SPAN_RANGE;
    }
    if (unplaced)
        buf_printf(out, "The log has no offsets for %s; the JSON log gives a surer forecast.%c",
                   words_counted(unplaced, "range").text, separator);
    if (trace->pass_count)
        buf_printf(out,
                   trace->config
                       ? "As in the daemon, the ratios include %s, each as it was logged.%c"
                       : "The ratios leave out %s that the daemon would count.%c",
                   words_counted(trace->pass_count, "skipped request").text, separator);
    if (futile)
        buf_printf(out, "Judging by the log's results, %s would miss in any cache.%c",
                   words_counted(futile, "other request").text, separator);
}

void advice_assumptions(const struct comparison *comparison, char separator, struct buf *out)
{
    const struct trace *trace = comparison->trace;
    buf_printf(out, "Policies that weigh cost aimed at %s; --objective sets another aim.%c",
               policy_objective_name(comparison->objective), separator);
    if (comparison->warmup)
        buf_printf(out, "The first %s only warmed the cache.%c",
                   words_counted(comparison->warmup, "request").text, separator);
    if (comparison->max_object != UINT64_MAX)
        buf_printf(out, "Nothing above %s was stored.%c",
                   words_size((double)comparison->max_object).text, separator);
    if (comparison_has_disk(comparison))
        buf_printf(out, "The sizes are the disk tier's, behind a memory tier of %s.%c",
                   words_size((double)comparison->config->cache.memory.size).text, separator);
    if (!trace->lines[TRACE_CSV])
        explain_counting(trace, separator, out);
    if (trace->lines[TRACE_CSV] || !trace->has_results)
        buf_printf(out, "A trace does not show what expired, so a live cache scores less.%c",
                   separator);
    else if (!trace->config)
        buf_printf(out, "-f also models a daemon's tiers and bookkeeping.%c", separator);
}

bool advice_choose(const struct comparison *comparison, struct advice *advice)
{
    size_t order[COMPARISON_MAX_POLICIES], rank = 0;
    advice_rank(comparison, comparison->objective, order);
    while (rank < comparison->policy_count && !comparison->policies[order[rank]].spec.type)
        rank++;
    if (rank == comparison->policy_count)
        return false;
    size_t policy = order[rank], smallest = SIZE_MAX;
    const struct cache_size *sizes = comparison->sizes;
    double best = 0;
    for (size_t size = 0; size < comparison->size_count; size++)
        best = fmax(best, comparison_ratio(comparison, policy, size, comparison->objective));
    for (size_t size = 0; size < comparison->size_count; size++)
        if (comparison_ratio(comparison, policy, size, comparison->objective) >=
                NEARLY_ALL * best &&
            (smallest == SIZE_MAX || sizes[size].bytes < sizes[smallest].bytes))
            smallest = size;
    *advice = (struct advice){policy, smallest};
    return best > 0;
}

static void compare_with_lru(const struct comparison *comparison, size_t winner, struct buf *out)
{
    enum policy_objective measure = comparison->objective;
    for (size_t policy = 0; policy < comparison->policy_count; policy++)
        if (policy != winner && strcmp(comparison->policies[policy].label, "lru") == 0) {
            double lead = comparison_mean(comparison, winner, measure) -
                          comparison_mean(comparison, policy, measure);
            if (lead < 0.0005)
                buf_add(out, STR(", level with lru (Squid's default)"));
            else
                buf_printf(out, ", %.1f points above lru (Squid's default)", 100 * lead);
            return;
        }
}

void advice_explain(const struct comparison *comparison, const struct advice *advice,
                    struct str prefix, struct buf *out)
{
    enum policy_objective measure = comparison->objective;
    if (comparison->policy_count > 1) {
        buf_printf(out, "%.*sFor %s, %s does best on average", STR_ARG(prefix),
                   policy_objective_name(measure), comparison->policies[advice->policy].label);
        compare_with_lru(comparison, advice->policy, out);
        buf_add(out, STR(".\n"));
    }
    uint64_t bytes = comparison->sizes[advice->size].bytes;
    const struct score *score = &comparison->scores[advice->policy][advice->size];
    bool is_largest = true;
    for (size_t size = 0; size < comparison->size_count; size++)
        is_largest &= comparison->sizes[size].bytes <= bytes;
    buf_printf(out, "%.*sWith %s%s%s it reaches %s%s.\n", STR_ARG(prefix),
               comparison->has_own_sizes ? "" : "the configured ", words_size((double)bytes).text,
               !comparison->config               ? ""
               : comparison_has_disk(comparison) ? " of disk"
                                                 : " of memory",
               score_percent(score, measure).text,
               is_largest ? "" : "; the larger sizes add little");
    struct score overall;
    if (comparison_has_overall(comparison) &&
        comparison_overall(comparison, advice->policy, advice->size, &overall))
        buf_printf(out, "%.*sCounting the skipped requests, as the daemon does, that is %s.\n",
                   STR_ARG(prefix), score_percent(&overall, measure).text);
}

static void add_policy_yaml(struct str label, struct buf *out)
{
    struct str name = str_cut(&label, ':');
    if (!label.len) {
        buf_add(out, name);
        return;
    }
    buf_printf(out, "{name: %.*s", STR_ARG(name));
    while (label.len) {
        struct str value = str_cut(&label, ':'), option = str_cut(&value, '=');
        buf_printf(out, ", %.*s: %.*s", STR_ARG(option), STR_ARG(value));
    }
    buf_add_char(out, '}');
}

/* The replay stored objects of any size, so the daemon must be told to keep those that came
 * back. */
static void add_max_object(const struct comparison *comparison, uint64_t capacity, struct buf *out)
{
    uint64_t limit = MIN(capacity, comparison->max_object), largest = 0;
    for (uint32_t i = 0; i < comparison->trace->object_count; i++) {
        const struct trace_object *object = &comparison->trace->objects[i];
        if (object->requests > 1 && object->size <= limit)
            largest = MAX(largest, object->size);
    }
    struct error error;
    struct config *defaults = config_load(NULL, &error);
    if (!defaults || largest > defaults->cache.memory.max_object)
        buf_printf(out, ", max_object: %.0fMB", ceil((double)largest / MB(1)));
    config_release(defaults);
}

/* Each directory keeps its part of the whole. */
static void add_directories(const struct config *config, uint64_t bytes, struct buf *out)
{
    double scale = (double)bytes / (double)comparison_configured_tier(config).size;
    buf_add(out, STR("  disk: ["));
    for (size_t i = 0; i < config->cache.disk.count; i++) {
        const struct disk_directory *directory = &config->cache.disk.items[i];
        buf_add(out, i ? STR(", {path: ") : STR("{path: "));
        escape_json(out, str_from(directory->path));
        buf_printf(out, ", size: %s}",
                   words_size(fmax(scale * (double)directory->size, SMALLEST_DIRECTORY)).text);
    }
    buf_add(out, STR("]\n"));
}

static void add_size_yaml(const struct comparison *comparison, uint64_t bytes, struct buf *out)
{
    if (comparison_has_disk(comparison)) {
        add_directories(comparison->config, bytes, out);
    } else if (comparison->config || bytes <= COMPARISON_LARGEST_IN_MEMORY) {
        buf_printf(out, "  memory: {size: %s",
                   words_size((double)MAX(bytes, SMALLEST_MEMORY)).text);
        if (!comparison->config)
            add_max_object(comparison, bytes, out);
        buf_add(out, STR("}\n"));
    } else {
        buf_printf(out, "  disk: [{path: /var/cache/webcache, size: %s}]\n",
                   words_size((double)bytes).text);
    }
}

void advice_yaml(const struct comparison *comparison, const struct advice *advice, struct buf *out)
{
    if (!comparison->has_own_policies && !comparison->has_own_sizes)
        return;
    buf_add(out, STR("cache:\n"));
    if (comparison->has_own_policies) {
        buf_add(out, STR("  policy: "));
        add_policy_yaml(str_from(comparison->policies[advice->policy].label), out);
        buf_add_char(out, '\n');
    }
    if (comparison->has_own_objective)
        buf_printf(out, "  objective: %s\n", policy_objective_name(comparison->objective));
    if (comparison->has_own_sizes)
        add_size_yaml(comparison, comparison->sizes[advice->size].bytes, out);
}
