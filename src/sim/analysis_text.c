#include "base/units.h"
#include "sim/analysis.h"
#include "sim/comparison.h"
#include "sim/words.h"

#include <inttypes.h>

void analysis_say_popularity(const struct analysis *analysis, struct buf *out)
{
    if (analysis->zipf.is_fitted)
        buf_printf(out, "Requests fall with rank as a Zipf law of exponent %.2f (R² %.2f).",
                   0 - analysis->zipf.exponent, analysis->zipf.r_squared);
    else
        buf_add(out, STR("Too few objects are repeated to fit a Zipf law."));
}

void analysis_say_sizes(const struct analysis *analysis, struct buf *out)
{
    const struct trace *trace = analysis->trace;
    buf_printf(out, "Mean %s", words_size((double)trace->unique_bytes / trace->object_count).text);
    for (int i = 0; i < ANALYSIS_PERCENTILES; i++)
        buf_printf(out, "%s %.0f%% up to %s", i ? "," : ";", 100 * analysis_percentiles[i],
                   words_size((double)analysis->size_at[i]).text);
    buf_add_char(out, '.');
}

void analysis_say_need(const struct analysis *analysis, const struct need_curve *curve,
                       struct buf *out)
{
    const char *cause = curve == &analysis->need.frequency ? "frequency" : "recency";
    if (curve->law.is_fitted)
        buf_printf(out, "Odds = %.3g × %s^%.2f (R² %.2f).", curve->law.factor, cause,
                   curve->law.exponent, curve->law.r_squared);
    else
        buf_printf(out, "Too few cases to fit the odds to %s.", cause);
}

static void add_chances(const struct need_curve *curve, const char *heading, int factor, int step,
                        struct buf *out)
{
    buf_printf(out, "\n    %-22s", heading);
    for (int column = 0, value = 1; column < NEED_WINDOW; column++, value = value * factor + step)
        buf_printf(out, " %6d", value);
    buf_printf(out, "\n    %-22s", "Requested in the next");
    for (int column = 0, value = 1; column < NEED_WINDOW; column++, value = value * factor + step)
        if (curve->cases[value])
            buf_printf(
                out, " %6s",
                words_percent((double)curve->needed[value] / (double)curve->cases[value]).text);
        else
            buf_printf(out, " %6s", "-");
}

void analysis_text(const struct analysis *analysis, struct buf *out)
{
    const struct trace *trace = analysis->trace;
    buf_add(out, STR("\nAn infinite cache\n"));
    for (int measure = 0; measure < replay_measure_count(trace); measure++)
        buf_printf(out, "  %-15s %6s\n", measures[measure].title,
                   words_percent(score_ratio(&analysis->infinite, measure)).text);
    buf_printf(out, "\nOne-timers\n  %s objects: %s of objects, %s of their bytes, %s of requests.",
               words_count(analysis->one_timers).text,
               words_percent((double)analysis->one_timers / trace->object_count).text,
               words_percent(analysis->one_timer_bytes / (double)trace->unique_bytes).text,
               words_percent((double)analysis->one_timers / trace->request_count).text);
    buf_add(out, STR("\n\nPopularity\n  "));
    analysis_say_popularity(analysis, out);
    buf_add(out, STR("\n\nObject sizes\n  "));
    analysis_say_sizes(analysis, out);

    const struct need *need = &analysis->need;
    buf_printf(out,
               "\n\nNeed: the odds of a request in the next period of %s, given the last %d\n  ",
               units_format_duration((usec_t)(need->period * 1e6)).text, NEED_WINDOW);
    analysis_say_need(analysis, &need->frequency, out);
    add_chances(&need->frequency, "Requests in them", 2, 0, out);
    buf_add(out, STR("\n  "));
    analysis_say_need(analysis, &need->recency, out);
    add_chances(&need->recency, "Periods since the last", 1, 1, out);
    buf_add_char(out, '\n');
}

static void add_json_need(const char *name, const struct need_curve *curve, struct buf *out)
{
    buf_printf(out, ",\n    \"%s\": {\"fit\": ", name);
    if (curve->law.is_fitted)
        buf_printf(out, "{\"factor\": %.6g, \"exponent\": %.4f, \"r_squared\": %.4f}",
                   curve->law.factor, curve->law.exponent, curve->law.r_squared);
    else
        buf_add(out, STR("null"));
    buf_add(out, STR(", \"points\": ["));
    const char *joint = "";
    for (int value = 1; value <= NEED_MAX_FREQUENCY; value++)
        if (curve->cases[value]) {
            buf_printf(out,
                       "%s\n      {\"%s\": %d, \"cases\": %" PRIu64 ", \"needed\": %" PRIu64 "}",
                       joint, name, value, curve->cases[value], curve->needed[value]);
            joint = ",";
        }
    buf_add(out, STR("]}"));
}

void analysis_json(const struct analysis *analysis, struct buf *out)
{
    const struct trace *trace = analysis->trace;
    buf_printf(out,
               "{\n  \"requests\": %u,\n  \"objects\": %u,\n  \"unique_bytes\": %" PRIu64
               ",\n  \"seconds\": %.3f,\n  \"one_timers\": %u,\n  \"skipped\": ",
               trace->request_count, trace->object_count, trace->unique_bytes,
               trace->requests[trace->request_count - 1].time - trace->requests[0].time,
               analysis->one_timers);
    for (int reason = 0; reason < SKIP_COUNT; reason++)
        buf_printf(out, "%s\"%s\": %" PRIu64, reason ? ", " : "{", trace_skip_names[reason].field,
                   trace->skipped[reason]);
    buf_add(out, STR("},\n  \"infinite\": "));
    for (int measure = 0; measure < MEASURE_COUNT; measure++)
        buf_printf(out, "%s\"%s\": %.6f", measure ? ", " : "{", measures[measure].field,
                   score_ratio(&analysis->infinite, measure));
    buf_printf(out, "},\n  \"sizes\": {\"mean\": %.1f",
               (double)trace->unique_bytes / trace->object_count);
    for (int i = 0; i < ANALYSIS_PERCENTILES; i++)
        buf_printf(out, ", \"p%.0f\": %" PRIu64, 100 * analysis_percentiles[i],
                   analysis->size_at[i]);
    buf_add(out, STR("},\n  \"zipf\": "));
    if (analysis->zipf.is_fitted)
        buf_printf(out, "{\"exponent\": %.4f, \"r_squared\": %.4f}", 0 - analysis->zipf.exponent,
                   analysis->zipf.r_squared);
    else
        buf_add(out, STR("null"));
    buf_printf(out, ",\n  \"need\": {\n    \"period\": %.10g", analysis->need.period);
    add_json_need("frequency", &analysis->need.frequency, out);
    add_json_need("recency", &analysis->need.recency, out);
    buf_add(out, STR("\n  }\n}\n"));
}
