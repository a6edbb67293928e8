#include "sim/power_law.h"

#include <math.h>

struct power_law power_law_fit(const struct plot_point *points, size_t count)
{
    if (count < 3)
        return (struct power_law){0};
    double mean_x = 0, mean_y = 0, xx = 0, xy = 0, yy = 0;
    for (size_t i = 0; i < count; i++) {
        mean_x += log(points[i].x) / (double)count;
        mean_y += log(points[i].y) / (double)count;
    }
    for (size_t i = 0; i < count; i++) {
        double x = log(points[i].x) - mean_x, y = log(points[i].y) - mean_y;
        xx += x * x;
        xy += x * y;
        yy += y * y;
    }
    bool is_flat = yy < 1e-20; /* but for rounding */
    struct power_law law = {.is_fitted = true,
                            .exponent = is_flat ? 0 : xy / xx,
                            .r_squared = is_flat ? 1 : xy * xy / (xx * yy)};
    law.factor = exp(mean_y - law.exponent * mean_x);
    for (size_t end = 0; end < 2; end++) {
        double x = points[end * (count - 1)].x;
        law.ends[end] = (struct plot_point){x, law.factor * pow(x, law.exponent)};
    }
    return law;
}
