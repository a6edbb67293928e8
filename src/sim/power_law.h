/* Fits y = factor × x^exponent, by least squares on the logarithms. */
#pragma once

#include "sim/plot.h"

struct power_law {
    bool is_fitted; /* it takes three points */
    double factor, exponent;
    double r_squared; /* the share of the variance that the line explains */
    struct plot_point ends[2];
};

/* The points are above 0, in rising order of x. */
struct power_law power_law_fit(const struct plot_point *points, size_t count);
