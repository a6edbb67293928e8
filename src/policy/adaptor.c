#include "policy/adaptor.h"

#include <math.h>
#include <stdio.h>

#define EACH_CLASS(i, adaptor)                          \
    for (size_t i = 0; (i) < POLICY_MAX_CLASSES; (i)++) \
        if ((adaptor)->classes[i].configured)

const char *const adaptor_modes[] = {[ADAPTOR_ADAPTIVE] = "adaptive",
                                     [ADAPTOR_THESIS] = "thesis",
                                     [ADAPTOR_FIXED] = "fixed",
                                     [ADAPTOR_OFF] = "off",
                                     NULL};
const char *const adaptor_measures[] = {[ADAPTOR_HITS] = "hits", [ADAPTOR_BYTES] = "bytes", NULL};

static double max_ratio(const struct adaptor *adaptor)
{
    if (adaptor->options.max_ratio > 0)
        return adaptor->options.max_ratio;
    return adaptor->options.mode == ADAPTOR_THESIS ? 50 : 10000;
}

/* Makes the weights sum to 1, with none too far below the largest. */
static void normalise(struct adaptor *adaptor)
{
    double largest = 0, sum = 0;
    EACH_CLASS(i, adaptor)
        largest = MAX(largest, adaptor->weights[i]);
    double least = largest > 0 ? largest / max_ratio(adaptor) : 1;
    EACH_CLASS(i, adaptor)
        sum += adaptor->weights[i] = MAX(adaptor->weights[i], least);
    for (size_t i = 0; sum > 0 && i < POLICY_MAX_CLASSES; i++)
        adaptor->weights[i] = (adaptor->classes[i].configured ? adaptor->weights[i] : least) / sum;
}

static void work_out_shares(struct adaptor *adaptor)
{
    double sum = 0;
    EACH_CLASS(i, adaptor)
        sum += adaptor->classes[i].hit_ratio;
    EACH_CLASS(i, adaptor)
        adaptor->classes[i].share = sum > 0 ? adaptor->classes[i].hit_ratio / sum : 0;
}

static size_t find_slot(const struct adaptor *adaptor, const char *name, bool any_name)
{
    size_t slot = 0;
    while (slot < POLICY_MAX_CLASSES &&
           (adaptor->classes[slot].configured ||
            (!any_name && strcmp(adaptor->classes[slot].name, name) != 0)))
        slot++;
    return slot;
}

static void assign_slots(struct adaptor *adaptor, const struct adaptor_goal *goals, size_t count,
                         uint8_t *slots)
{
    for (size_t i = 0; i < POLICY_MAX_CLASSES; i++)
        adaptor->classes[i].configured = false;
    for (size_t i = 0; i < count; i++)
        if ((slots[i] = (uint8_t)find_slot(adaptor, goals[i].name, false)) < POLICY_MAX_CLASSES)
            adaptor->classes[slots[i]].configured = true;
    for (size_t i = 0; i < count; i++) {
        if (slots[i] < POLICY_MAX_CLASSES)
            continue;
        size_t unused = find_slot(adaptor, "", false);
        slots[i] = (uint8_t)(unused < POLICY_MAX_CLASSES ? unused : find_slot(adaptor, "", true));
        struct adaptor_class *class = &adaptor->classes[slots[i]];
        *class = (struct adaptor_class){.configured = true};
        snprintf(class->name, sizeof class->name, "%s", goals[i].name);
        adaptor->weights[slots[i]] = 1.0 / (double)count;
    }
}

void adaptor_configure(struct adaptor *adaptor, const struct adaptor_options *options,
                       const struct adaptor_goal *goals, size_t count, uint8_t *slots)
{
    ASSERT(count <= POLICY_MAX_CLASSES);
    adaptor->options = *options;
    assign_slots(adaptor, goals, count, slots);
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += goals[i].target;
    for (size_t i = 0; i < count; i++) {
        adaptor->classes[slots[i]].target = sum > 0 ? goals[i].target / sum : 0;
        if (options->mode == ADAPTOR_FIXED)
            adaptor->weights[slots[i]] = goals[i].weight > 0 ? goals[i].weight : goals[i].target;
        if (options->mode == ADAPTOR_OFF)
            adaptor->weights[slots[i]] = 1;
    }
    normalise(adaptor);
    work_out_shares(adaptor);
}

bool adaptor_is_due(const struct adaptor *adaptor, usec_t elapsed, uint64_t requests)
{
    return elapsed >= adaptor->options.interval && requests >= adaptor->options.min_requests;
}

void adaptor_step(struct adaptor *adaptor, const struct adaptor_traffic traffic[POLICY_MAX_CLASSES])
{
    enum adaptor_mode mode = adaptor->options.mode;
    bool by_bytes = adaptor->options.measure == ADAPTOR_BYTES;
    EACH_CLASS(i, adaptor) {
        struct adaptor_class *class = &adaptor->classes[i];
        double all = (double)(by_bytes ? traffic[i].bytes : traffic[i].requests);
        double hit = (double)(by_bytes ? traffic[i].hit_bytes : traffic[i].hits);
        double gain = !class->measured ? 1 : mode == ADAPTOR_THESIS ? 1.0 / 60 : 0.3;
        if (all > 0) {
            class->hit_ratio += gain * (MIN(hit / all, 1) - class->hit_ratio);
            class->measured = true;
        }
    }
    work_out_shares(adaptor);
    if (mode > ADAPTOR_THESIS || adaptor_deviation(adaptor) <= adaptor->options.tolerance)
        return;
    EACH_CLASS(i, adaptor) {
        const struct adaptor_class *class = &adaptor->classes[i];
        if (!traffic[i].requests)
            continue;
        double off = class->target > 0 ? MIN(class->share / class->target - 1, 1) : 1;
        if (mode == ADAPTOR_ADAPTIVE)
            adaptor->weights[i] *= exp(-2 * off);
        else if (off < 0)
            adaptor->weights[i] /= 1 + MAX(off, -0.9);
    }
    normalise(adaptor);
}

const double *adaptor_weights(const struct adaptor *adaptor)
{
    EACH_CLASS(i, adaptor)
        return adaptor->options.mode == ADAPTOR_OFF ? NULL : adaptor->weights;
    return NULL;
}

double adaptor_deviation(const struct adaptor *adaptor)
{
    double sum = 0;
    EACH_CLASS(i, adaptor) {
        const struct adaptor_class *class = &adaptor->classes[i];
        sum += class->measured ? MAX(class->target - class->share, 0) : 0;
    }
    return sum;
}
