/* Charts in inline SVG, styled by page.h. They stretch to any width; their text does not. */
#pragma once

#include "base/buf.h"

enum {
    PLOT_COLOURS = 10,
    PLOT_REFERENCE = -1, /* the grey of what is not a contender */
};

enum plot_scale {
    PLOT_PERCENT, /* linear, of ratios */
    PLOT_NUMBERS, /* logarithmic, as are the rest */
    PLOT_BYTES,
};

struct plot_axis {
    const char *title;
    enum plot_scale scale;
    double low, high; /* if `high` is above 0, the vertical axis spans at least these */
};

struct plot_point {
    double x, y; /* above 0 on a logarithmic axis */
};

struct plot_series {
    const char *label;
    const struct plot_point *points; /* in rising order of x */
    size_t count;
    int colour;
    enum {
        PLOT_SOLID,
        PLOT_STRONG,
        PLOT_DASHED,
        PLOT_DOTTED,
        PLOT_NO_LINE,
    } line;
    bool has_dots; /* each tells its values when pointed at */
};

/* Earlier series are drawn over later ones. Adds nothing if there is no point. */
void plot_draw(struct buf *out, struct plot_axis x, struct plot_axis y,
               const struct plot_series *series, size_t count);

/* Opens a table row with the series' key and label. Pointing at it singles out series `index` of
 * the chart in the same section. */
void plot_begin_key_row(struct buf *out, const struct plot_series *series, size_t index);

/* The keys and labels in one line, for a chart with no table. */
void plot_add_legend(struct buf *out, const struct plot_series *series, size_t count);

/* The style that this singling out needs, once for a page of charts with up to `count` series. */
void plot_add_pointer_style(struct buf *out, size_t count);
