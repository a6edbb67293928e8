#include "admin/commands/sheet.h"

#include "admin/commands/copy.h"
#include "admin/commands/period.h"
#include "admin/commands/printable.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

enum {
    GAP = 2
};

static bool starts_formula(struct str text)
{
    /* East Asian editions take the full-width signs too. */
    static const struct str signs[] = {STR_INIT("="),      STR_INIT("+"),      STR_INIT("-"),
                                       STR_INIT("@"),      STR_INIT("\uff1d"), STR_INIT("\uff0b"),
                                       STR_INIT("\uff0d"), STR_INIT("\uff20")};
    while (str_cut_prefix(&text, STR(" ")) || str_cut_prefix(&text, STR("\"")))
        continue;
    for (size_t i = 0; i < COUNT_OF(signs); i++)
        if (str_starts_with(text, signs[i]))
            return true;
    return false;
}

/* A field of RFC 4180, with an apostrophe before what would be a formula. Where the comma is the
 * decimal sign, a spreadsheet starts a cell at each semicolon. Tabs and line ends need no care,
 * since the session escapes them. */
static void add_csv_text(struct buf *out, struct str text)
{
    buf_add_char(out, '"');
    for (size_t i = 0; i < text.len; i++) {
        if ((i == 0 || text.data[i - 1] == ';') && starts_formula(str_skip(text, i)))
            buf_add_char(out, '\'');
        if (text.data[i] == '"')
            buf_add_char(out, '"');
        buf_add_char(out, text.data[i]);
    }
    buf_add_char(out, '"');
}

static void add_to_table(struct sheet *sheet, const char *heading, struct str text, bool is_number)
{
    if (!heading)
        return;
    ASSERT(sheet->column < SHEET_MAX_COLUMNS);
    text = sheet->part == SHEET_HEADINGS ? str_from(heading) : text.len ? text : STR("-");
    size_t *widest = &sheet->widths[sheet->column++], width;
    if (printable_take(text, SHEET_MAX_PADDING, &width).len < text.len)
        width = SHEET_MAX_PADDING;
    *widest = MAX(*widest, width);
    if (sheet->is_measuring)
        return;
    size_t padding = *widest - width;
    buf_printf(&sheet->session->line, "%*s", (int)(sheet->owed_spaces + is_number * padding), "");
    buf_add(&sheet->session->line, text);
    sheet->owed_spaces = GAP + !is_number * padding;
}

/* Returns whether the value is wanted. */
static bool begin_csv_field(struct sheet *sheet, const char *key)
{
    if (sheet->column++)
        buf_add_char(&sheet->session->line, ',');
    if (sheet->part == SHEET_HEADINGS)
        buf_add(&sheet->session->line, str_from(key));
    return sheet->part == SHEET_CELLS;
}

void sheet_text(struct sheet *sheet, const char *key, const char *heading, struct str text)
{
    if (sheet_is_table(sheet))
        add_to_table(sheet, heading, text, false);
    else if (key && !sheet->is_csv)
        json_text(sheet->session->json, key, text.len ? text : (struct str){0});
    else if (key && begin_csv_field(sheet, key) && text.len)
        add_csv_text(&sheet->session->line, text);
}

/* `shown` is for the table. */
static void add_number(struct sheet *sheet, const char *key, const char *heading, double number,
                       const char *shown)
{
    if (sheet_is_table(sheet))
        add_to_table(sheet, heading, str_from(isnan(number) ? "" : shown), true);
    else if (key && !sheet->is_csv)
        json_real(sheet->session->json, key, number);
    else if (key && begin_csv_field(sheet, key) && !isnan(number))
        buf_printf(&sheet->session->line, "%.6f", number);
}

static void add_whole(struct sheet *sheet, const char *key, const char *heading, uint64_t number,
                      const char *shown)
{
    if (sheet_is_table(sheet))
        add_to_table(sheet, heading, str_from(shown), true);
    else if (key && !sheet->is_csv)
        json_count(sheet->session->json, key, number);
    else if (key && begin_csv_field(sheet, key))
        buf_add_u64(&sheet->session->line, number);
}

void sheet_count(struct sheet *sheet, const char *key, const char *heading, uint64_t count)
{
    struct units_text shown;
    snprintf(shown.text, sizeof shown.text, "%" PRIu64, count);
    add_whole(sheet, key, heading, count, shown.text);
}

void sheet_size(struct sheet *sheet, const char *key, const char *heading, uint64_t bytes)
{
    add_whole(sheet, key, heading, bytes, units_format_size(bytes).text);
}

void sheet_ratio(struct sheet *sheet, const char *key, const char *heading, double ratio)
{
    struct units_text shown;
    snprintf(shown.text, sizeof shown.text, "%.1f%%", 100 * ratio);
    add_number(sheet, key, heading, ratio, shown.text);
}

void sheet_rate(struct sheet *sheet, const char *key, const char *heading, double rate)
{
    struct units_text shown;
    snprintf(shown.text, sizeof shown.text, "%.1f", rate);
    add_number(sheet, key, heading, rate, shown.text);
}

void sheet_duration(struct sheet *sheet, const char *key, const char *heading, usec_t duration)
{
    add_number(sheet, key, heading, duration < 0 ? NAN : clock_in_seconds(duration),
               copy_format_delay(duration).text);
}

void sheet_time(struct sheet *sheet, const char *key, const char *heading, usec_t time)
{
    if (sheet->session->json)
        add_number(sheet, key, heading, time < 0 ? NAN : clock_in_seconds(time), "");
    else
        sheet_text(sheet, key, heading,
                   str_from(time < 0 ? "" : period_format_time(time, "%F %T").text));
}

static void add_row(struct sheet *sheet, const void *row)
{
    struct session *session = sheet->session;
    sheet->part = row ? SHEET_CELLS : SHEET_HEADINGS;
    sheet->column = sheet->owed_spaces = 0;
    if (session->json && !sheet->is_one_line)
        session_open_row(session);
    else if (session->json)
        json_open(session->json, NULL, '{');
    sheet->describe(sheet, row ? row : sheet->blank);
    if (session->json)
        json_close(session->json, '}');
    else if (!sheet->is_measuring)
        session_end_line(session);
}

void sheet_open(struct sheet *sheet, const void *blank)
{
    sheet->blank = blank;
    if (sheet->session->json)
        json_open(sheet->session->json, sheet->key, '[');
    else if (sheet->is_csv)
        add_row(sheet, NULL);
}

void sheet_add(struct sheet *sheet, const void *rows, size_t count, size_t row_size)
{
    if (sheet_is_table(sheet) && count) {
        sheet->is_measuring = true;
        for (size_t i = 0; i < count; i++)
            add_row(sheet, (const char *)rows + i * row_size);
        sheet->is_measuring = false;
        if (!sheet->rows)
            add_row(sheet, NULL);
    }
    for (size_t i = 0; i < count; i++)
        add_row(sheet, (const char *)rows + i * row_size);
    sheet->rows += count;
}

void sheet_close(struct sheet *sheet)
{
    if (sheet->session->json)
        json_close(sheet->session->json, ']');
}
