/* The classes of a daemon's configuration, applied to a trace. */
#pragma once

#include "config/config.h"
#include "sim/trace.h"

struct trace_classes {
    const struct config *config; /* held; NULL if there are no classes */
    uint8_t *of_request;         /* a class's index, which here is also its slot */
};

/* Fills `of_request`. A trace does not name servers' addresses, so `dst` matches only a URL that
 * does. False when memory is short. */
MUST_CHECK bool trace_classes_fill(struct trace_classes *classes, const struct trace *trace);
void trace_classes_free(struct trace_classes *classes);

/* The adaptor as it stood after one step. */
struct class_sample {
    uint32_t request;
    float shares[POLICY_MAX_CLASSES], weights[POLICY_MAX_CLASSES];
};

/* How the classes fare in one replay. */
struct class_run {
    struct adaptor adaptor;
    size_t count;
    struct adaptor_traffic counted[POLICY_MAX_CLASSES]; /* after the warm-up */
    struct adaptor_traffic interval[POLICY_MAX_CLASSES];
    uint32_t interval_first;
    bool keeps_samples;
    struct buf samples; /* of struct class_sample; the caller frees it */
};

/* `policy` is NULL for `offline`, which is only measured. Both are false when memory is short. */
MUST_CHECK bool class_run_start(struct class_run *run, const struct config *config,
                                enum adaptor_mode mode, struct policy *policy);

/* Steps the adaptor if that is due before request `index`. */
MUST_CHECK bool class_run_advance(struct class_run *run, const struct trace *trace, uint32_t index,
                                  struct policy *policy);

void class_run_count(struct class_run *run, size_t class, uint64_t bytes, bool is_hit,
                     bool is_warm);

/* Over all that was counted. */
double class_run_ratio(const struct class_run *run, size_t class, enum adaptor_measure measure);
double class_run_share(const struct class_run *run, size_t class);
double class_run_deviation(const struct class_run *run);
