/* Lays a sample out to fit the window: the totals, the lists one above the other, and the keys. */
#include "admin/commands/period.h"
#include "admin/commands/printable.h"
#include "base/units.h"
#include "cmd/ctl/top.h"

#include <math.h>

enum {
    CELL = 9, /* columns, with the gap before it */
    NARROWEST_NAME = 18,
    WIDEST_NAME = 42,
    NARROWEST_BAR = 8,
};

static const struct {
    const char *key, *heading;
} lists[TOP_LISTS] = {{"clients", "CLIENT"}, {"users", "USER"}, {"sites", "SITE"}};

/* A narrow window loses the last ones. */
enum cell {
    CELL_SENT,
    CELL_REQUESTS,
    CELL_HITS,
    CELL_RECEIVED,
    CELL_ACTIVE,
    CELL_COUNT,
};

static const char *const headings[CELL_COUNT] = {"SENT/S", "REQ/S", "HITS", "RECV/S", "ACTIVE"};

struct layout {
    const struct top_view *view;
    struct frame frame;
    size_t name_width, cells, bar_width;
};

static double number_of(const json_t *object, const char *key)
{
    return json_number_value(json_object_get(object, key));
}

static double rate_of(const struct top_view *view, const json_t *object, const char *key)
{
    double seconds = number_of(view->sample, "interval");
    return seconds > 0 ? number_of(object, key) / seconds : 0;
}

static struct units_text size_rate(const struct top_view *view, const json_t *object,
                                   const char *key)
{
    return units_format_size((uint64_t)rate_of(view, object, key));
}

static struct units_text hit_ratio(const json_t *object)
{
    struct units_text out = {"-"};
    if (number_of(object, "lookups") > 0)
        snprintf(out.text, sizeof out.text, "%.0f%%",
                 100 * number_of(object, "hits") / number_of(object, "lookups"));
    return out;
}

static void draw_totals(struct frame *frame, const struct top_view *view)
{
    const json_t *all = view->sample;
    frame_style(frame, FRAME_BOLD);
    frame_printf(frame, "webcache  %s",
                 all ? period_format_time(SECONDS(number_of(all, "time")), "%T").text : "");
    frame_style(frame, FRAME_PLAIN);
    if (view->is_late || view->is_paused) {
        frame_add(frame, STR("  "));
        frame_style(frame, FRAME_REVERSE);
        frame_add(frame, view->is_late ? STR(" THE DAEMON DOES NOT ANSWER ") : STR(" PAUSED "));
    } else if (all) {
        frame_printf(frame, "  connections %.0f, active %.0f", number_of(all, "connections"),
                     number_of(all, "active"));
    } else {
        frame_add(frame, STR("measuring..."));
    }
    frame_end_line(frame);
    if (!all)
        return;
    frame_printf(frame, "Requests  %.1f/s, hit ratio %s, blocked %.1f/s",
                 rate_of(view, all, "requests"), hit_ratio(all).text,
                 rate_of(view, all, "blocked"));
    frame_end_line(frame);
    frame_printf(frame, "Sent      %s/s, from the cache %s/s, received %s/s",
                 size_rate(view, all, "bytes_sent").text, size_rate(view, all, "bytes_saved").text,
                 size_rate(view, all, "bytes_received").text);
    frame_end_line(frame);
}

static double weight_of(const struct top_view *view, const json_t *object)
{
    return view->by_requests
               ? number_of(object, "requests")
               : number_of(object, "bytes_sent") + number_of(object, "bytes_received");
}

static void draw_name(struct layout *layout, const json_t *member)
{
    struct str name = {json_string_value(member), json_string_length(member)};
    bool fits = printable_width(name) <= layout->name_width;
    size_t room = layout->name_width - MIN(layout->name_width, !fits);
    frame_add(&layout->frame, printable_take(name, room, &(size_t){0}));
    frame_add(&layout->frame, fits ? STR("") : STR("+"));
    frame_pad(&layout->frame, layout->name_width);
}

static void draw_row(struct layout *layout, const json_t *row)
{
    const struct top_view *view = layout->view;
    struct units_text cells[CELL_COUNT] = {[CELL_SENT] = size_rate(view, row, "bytes_sent"),
                                           [CELL_HITS] = hit_ratio(row),
                                           [CELL_RECEIVED] =
                                               size_rate(view, row, "bytes_received")};
    snprintf(cells[CELL_REQUESTS].text, sizeof cells->text, "%.1f", rate_of(view, row, "requests"));
    snprintf(cells[CELL_ACTIVE].text, sizeof cells->text, "%.0f", number_of(row, "active"));
    draw_name(layout, json_object_get(row, "name"));
    for (size_t i = 0; i < layout->cells; i++)
        frame_printf(&layout->frame, "%*s", CELL, cells[i].text);
    double share = fmin(weight_of(view, row) / fmax(weight_of(view, view->sample), 1), 1);
    frame_add(&layout->frame, layout->bar_width ? STR("  ") : STR(""));
    for (long i = lround(share * (double)layout->bar_width); i > 0; i--)
        frame_add(&layout->frame, STR("|"));
}

static void draw_list(struct layout *layout, size_t list, size_t height)
{
    struct frame *frame = &layout->frame;
    const json_t *rows = json_object_get(layout->view->sample, lists[list].key);
    frame_style(frame, FRAME_REVERSE);
    frame_add(frame, str_from(lists[list].heading));
    frame_pad(frame, layout->name_width);
    for (size_t i = 0; i < layout->cells; i++)
        frame_printf(frame, "%*s", CELL, headings[i]);
    frame_add(frame, layout->bar_width ? STR("  SHARE") : STR(""));
    frame_pad(frame, frame->columns);
    frame_end_line(frame);
    for (size_t i = 0; i < height; i++) {
        if (i < json_array_size(rows))
            draw_row(layout, json_array_get(rows, i));
        frame_end_line(frame);
    }
}

static void share_columns(struct layout *layout)
{
    size_t columns = layout->frame.columns;
    layout->cells = MIN((columns - MIN(columns, NARROWEST_NAME)) / CELL, CELL_COUNT);
    layout->cells = MAX(layout->cells, columns >= 2 * (size_t)CELL);
    layout->name_width = columns - layout->cells * CELL;
    if (layout->name_width >= WIDEST_NAME + 2 + NARROWEST_BAR) {
        layout->bar_width = layout->name_width - WIDEST_NAME - 2;
        layout->name_width = WIDEST_NAME;
    }
}

/* Max-min fairness: each list gets a row in turn while it has use for one. Its first row also takes
 * a heading, and where the window is tall enough an empty line. */
static void draw_lists(struct layout *layout, const size_t *longest)
{
    struct frame *frame = &layout->frame;
    size_t room = frame->rows - MIN(frame->rows, frame->row + 1), heights[TOP_LISTS] = {0};
    bool has_gaps = room >= 5 * (size_t)TOP_LISTS;
    for (size_t round = 0; round < frame->rows; round++) {
        size_t cost = round ? 1 : 2 + (size_t)has_gaps;
        for (size_t i = 0; i < TOP_LISTS; i++) {
            if (heights[i] == round && round < longest[i] && cost <= room) {
                heights[i]++;
                room -= cost;
            }
        }
    }
    for (size_t i = 0; i < TOP_LISTS; i++) {
        if (heights[i] && has_gaps)
            frame_end_line(frame);
        if (heights[i])
            draw_list(layout, i, heights[i]);
    }
}

static void draw_keys(struct frame *frame, const struct top_view *view)
{
    while (frame->row + 1 < frame->rows)
        frame_end_line(frame);
    frame_printf(frame, "q quit   p %s   s sort by %s", view->is_paused ? "go on" : "pause",
                 view->by_requests ? "bytes" : "requests");
}

bool top_draw(struct top_view *view, struct error *error)
{
    struct layout layout = {view, .frame = frame_begin()};
    bool has_rows = false;
    for (size_t i = 0; i < TOP_LISTS; i++) {
        size_t rows = json_array_size(json_object_get(view->sample, lists[i].key));
        view->longest[i] = MAX(view->longest[i], rows);
        has_rows |= view->longest[i] > 0;
    }
    share_columns(&layout);
    draw_totals(&layout.frame, view);
    draw_lists(&layout, view->longest);
    if (view->sample && !has_rows) {
        frame_end_line(&layout.frame);
        frame_add(&layout.frame, STR("No traffic yet."));
        frame_end_line(&layout.frame);
    }
    draw_keys(&layout.frame, view);
    return frame_show(&layout.frame, error);
}
