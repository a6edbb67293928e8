#include "sim/need.h"

#include "base/mem.h"

enum {
    FEWEST_CASES = 10,
    FEWEST_PERIODS = 2 * NEED_WINDOW,
};

struct recent {
    int64_t last;                 /* the period of the last request */
    uint32_t counts[NEED_WINDOW]; /* in that period and those before it */
};

static double choose_period(double span)
{
    static const double periods[] = {86400, 6 * 3600, 3600, 600, 60, 10, 1};
    size_t i = 0;
    while (i + 1 < COUNT_OF(periods) && span < FEWEST_PERIODS * periods[i])
        i++;
    return periods[i];
}

static void count_case(struct need_curve *curve, uint64_t value, bool is_needed)
{
    if (value <= NEED_MAX_FREQUENCY) {
        curve->cases[value]++;
        curve->needed[value] += is_needed;
    }
}

/* Counts the windows that held the object's last request, now that its next is known to fall in
 * period `next`. Only whole windows count, and only periods before `end`, which is cut short. */
static void settle(struct need *need, const struct recent *recent, int64_t next, int64_t end)
{
    for (int age = 1; recent->counts[0] && age <= NEED_WINDOW; age++) {
        int64_t pane = recent->last + age;
        if (pane < NEED_WINDOW || pane > next || pane >= end)
            continue;
        uint64_t frequency = 0;
        for (int back = 0; back + age <= NEED_WINDOW; back++)
            frequency += recent->counts[back];
        count_case(&need->frequency, frequency, pane == next);
        count_case(&need->recency, (uint64_t)age, pane == next);
    }
}

static void slide(struct recent *recent, int64_t period)
{
    int64_t shift = period - recent->last;
    for (int back = NEED_WINDOW; back--;)
        recent->counts[back] = back >= shift ? recent->counts[back - shift] : 0;
    recent->last = period;
}

static void fit(struct need_curve *curve)
{
    for (int value = 1; value <= NEED_MAX_FREQUENCY; value++) {
        uint64_t needed = curve->needed[value], unneeded = curve->cases[value] - needed;
        if (needed && unneeded && curve->cases[value] >= FEWEST_CASES)
            curve->odds[curve->count++] =
                (struct plot_point){value, (double)needed / (double)unneeded};
    }
    curve->law = power_law_fit(curve->odds, curve->count);
}

bool need_measure(struct need *need, const struct trace *trace, double period)
{
    double start = trace->requests[0].time;
    double span = trace->requests[trace->request_count - 1].time - start;
    *need = (struct need){.period = period > 0 ? period : choose_period(span)};
    struct recent *objects = mem_zalloc(trace->object_count * sizeof *objects);
    if (!objects)
        return false;
    int64_t end = (int64_t)(span / need->period);
    for (uint32_t i = 0; i < trace->request_count; i++) {
        struct recent *recent = &objects[trace->requests[i].object];
        int64_t now = (int64_t)((trace->requests[i].time - start) / need->period);
        if (now != recent->last) {
            settle(need, recent, now, end);
            slide(recent, now);
        }
        recent->counts[0]++;
    }
    for (uint32_t object = 0; object < trace->object_count; object++)
        settle(need, &objects[object], end, end);
    mem_free(objects);
    fit(&need->frequency);
    fit(&need->recency);
    return true;
}
