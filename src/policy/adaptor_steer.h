/* The adaptive mode, and what it shares with the rest of the adaptor. Private to this folder. */
#pragma once

#include "policy/adaptor.h"

#define EACH_CLASS(class, adaptor)                                        \
    for (__typeof__ (&(adaptor)->classes[0])(class) = (adaptor)->classes; \
         (class) < (adaptor)->classes + POLICY_MAX_CLASSES; (class)++)    \
        if ((class)->configured)

/* The most steps for which a class that was given up on is left alone. */
enum {
    STEER_REST = 144
};

/* An interval's traffic of one class, in the unit that is measured. */
struct steer_input {
    double amount, hit_amount;
    double requests, held;
};

double adaptor_max_ratio(const struct adaptor *adaptor);

/* Moves the levels after an interval. The smoothed ratios and shares are up to date. */
void steer_step(struct adaptor *adaptor, const struct steer_input input[POLICY_MAX_CLASSES]);

/* Sets the weights of the configured classes from their levels, on any scale. */
void steer_weigh(struct adaptor *adaptor);

/* Drops the verdict on the class's target, so that it is tried afresh. */
void steer_forget_reach(struct adaptor_class *class);
