/* The adaptor: it moves the weights of classes until each has its share of the hits. It has no
 * clock and does no I/O, so the daemon and the simulator run the same code.
 *
 * A class's share is its hit ratio over the sum of all classes' hit ratios. Each class has a slot,
 * which is its objects' `class_id` and stays the same for as long as its name does. */
#pragma once

#include "policy/policy.h"

enum {
    ADAPTOR_MAX_NAME_LEN = 32
};

enum adaptor_mode {
    ADAPTOR_ADAPTIVE,
    ADAPTOR_THESIS,
    ADAPTOR_FIXED,
    ADAPTOR_OFF,
};

enum adaptor_measure {
    ADAPTOR_HITS,
    ADAPTOR_BYTES,
};

/* Their names, in the order of the enums; each ends with NULL. */
extern const char *const adaptor_modes[], *const adaptor_measures[];

struct adaptor_options {
    enum adaptor_mode mode;
    enum adaptor_measure measure;
    usec_t interval;
    uint64_t min_requests;
    double tolerance; /* a weighted deviation that is left alone */
    double max_ratio; /* of the largest weight to the smallest; 0 for the mode's own */
};

/* What is asked for a class. Targets are on any scale. */
struct adaptor_goal {
    const char *name;
    double target;
    double weight; /* for ADAPTOR_FIXED; 0 takes the target */
};

/* What a class did during one interval, as its clients saw it. */
struct adaptor_traffic {
    uint64_t requests, hits;
    uint64_t bytes, hit_bytes;
    uint64_t held; /* policy_class_bytes of all tiers at its end */
};

/* The adaptive mode's own; see adaptor_steer.c. */
struct adaptor_steering {
    double level, error;                 /* the integral, and the smoothed error */
    double amount, hit_amount, requests; /* what is usual in a step */
    unsigned steps, idle_steps;
    unsigned rest; /* steps until a parked class is tried again */
    struct adaptor_trial {
        unsigned steps;
        double error, requests, share; /* sums; that of shares is weighted by requests */
        double held;                   /* at the start */
        double others_held;            /* at the last step */
        double fallen, risen;          /* by how much that has, in all */
        double best_share;             /* of the trials just before, which gave no verdict */
    } trial;
};

struct adaptor_class {
    char name[ADAPTOR_MAX_NAME_LEN + 1]; /* empty in a slot that was never used */
    bool configured;                     /* false once the class has been removed */
    bool measured;                       /* it has had a request; until then its ratios are 0 */
    bool out_of_reach;
    double target;    /* those of all classes sum to 1, or all are 0 */
    double hit_ratio; /* smoothed; of bytes under ADAPTOR_BYTES */
    double share;
    double reachable; /* if `out_of_reach`, the share that can be had */
    struct adaptor_steering steering;
};

/* A plain value that may be copied, and read but not written. A zeroed one has no classes. The
 * caller serialises all calls on one adaptor. Arrays are indexed by slot. */
struct adaptor {
    struct adaptor_options options;
    struct adaptor_class classes[POLICY_MAX_CLASSES];
    double weights[POLICY_MAX_CLASSES];
};

/* Sets the options and the classes, and puts the slot of each goal in `slots`. A class whose name
 * stays keeps its slot and all that is known of it. The slot of a removed class gets a low weight,
 * and is reused last. A new adaptor gives out slots 0, 1, 2 and so on. */
void adaptor_configure(struct adaptor *adaptor, const struct adaptor_options *options,
                       const struct adaptor_goal *goals, size_t count, uint8_t *slots);

/* Whether to step, given the time and the requests of all classes since the last step. */
bool adaptor_is_due(const struct adaptor *adaptor, usec_t elapsed, uint64_t requests);

/* Takes in one interval. Afterwards, hand the weights to each tier's policy. */
void adaptor_step(struct adaptor *adaptor,
                  const struct adaptor_traffic traffic[POLICY_MAX_CLASSES]);

/* For policy_set_weights: NULL if the mode is off or there are no classes. */
const double *adaptor_weights(const struct adaptor *adaptor);

/* The sum, over the classes that have been measured, of how far a share is below its target. */
double adaptor_deviation(const struct adaptor *adaptor);

/* Saves slots, weights and measurements as lines of text. */
void adaptor_save(const struct adaptor *adaptor, struct buf *out);

/* Replaces the whole adaptor, so call adaptor_configure afterwards. On failure nothing changes. */
bool adaptor_load(struct adaptor *adaptor, struct str saved, struct error *error);
