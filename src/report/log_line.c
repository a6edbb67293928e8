#include "report/log_line.h"

#include "base/escape.h"
#include "base/percent.h"
#include "report/log_fields.h"
#include "report/log_privacy.h"
#include "report/trial_log.h"

#include <time.h>

/* What is percent-encoded depends on where a text stands. A user's name comes just before the
 * bracketed date. */
#define UNSAFE(...)                                                                      \
    {                                                                                    \
        .has = {PERCENT_CONTROLS, PERCENT_NON_ASCII, __VA_ARGS__}, .is_lower_case = true \
    }
#define QUOTES ['"'] = true, ['\\'] = true
static const struct percent_class in_word = UNSAFE([' '] = true);
static const struct percent_class in_quotes = UNSAFE(QUOTES);
static const struct percent_class in_quoted_word = UNSAFE(QUOTES, [' '] = true);
static const struct percent_class in_user =
    UNSAFE(QUOTES, [' '] = true, ['%'] = true, ['['] = true, [']'] = true);

static void add_text(struct buf *out, struct str text, const struct percent_class *unsafe)
{
    percent_encode(out, text.len ? text : STR("-"), unsafe);
}

static void add_padded(struct buf *out, uint64_t value, unsigned width)
{
    for (uint64_t bound = 10; width > 1; width--, bound *= 10)
        if (value < bound)
            buf_add_char(out, ' ');
    buf_add_u64(out, value);
}

static void add_three_digits(struct buf *out, unsigned value)
{
    const char digits[] = {(char)('0' + value / 100), (char)('0' + value / 10 % 10),
                           (char)('0' + value % 10)};
    buf_add_bytes(out, digits, sizeof digits);
}

static void add_thousandths(struct buf *out, uint64_t thousandths)
{
    buf_add_u64(out, thousandths / 1000);
    buf_add_char(out, '.');
    add_three_digits(out, (unsigned)(thousandths % 1000));
}

static void add_ip(struct buf *out, const struct address *address)
{
    buf_add(out, address ? str_from(address_format_ip(address).text) : STR("-"));
}

static void add_result(struct buf *out, const struct record *record)
{
    buf_add(out, record_result_name(record->result));
    buf_add(out, record_ending_name(record));
}

static void add_method_and_url(struct buf *out, const struct record *record, struct str url,
                               const struct percent_class *unsafe)
{
    add_text(out, record->method, unsafe);
    buf_add_char(out, ' ');
    add_text(out, url.len ? url : STR("error:invalid-request"), unsafe);
}

static uint64_t not_negative(int64_t value)
{
    return (uint64_t)MAX(value, 0);
}

static void add_squid(struct buf *out, const struct record *record, struct str url)
{
    add_thousandths(out, not_negative(record->finished) / 1000);
    buf_add_char(out, ' ');
    add_padded(out, not_negative(record->elapsed) / 1000, 6);
    buf_add_char(out, ' ');
    add_ip(out, &record->client);
    buf_add_char(out, ' ');
    add_result(out, record);
    buf_add_char(out, '/');
    add_three_digits(out, (unsigned)MIN(not_negative(record->status), 999));
    buf_add_char(out, ' ');
    buf_add_u64(out, record->bytes_sent);
    buf_add_char(out, ' ');
    add_method_and_url(out, record, url, &in_word);
    buf_add_char(out, ' ');
    add_text(out, record->user, &in_user);
    buf_add_char(out, ' ');
    buf_add(out, record_hierarchy_name(record));
    buf_add_char(out, '/');
    add_ip(out, record->server);
    buf_add_char(out, ' ');
    add_text(out, record_media_type(record), &in_word);
}

static struct str local_time(struct log_calendar *calendar, usec_t when)
{
    time_t second = when / SECONDS(1);
    if (second != calendar->second || !calendar->text[0]) {
        struct tm parts;
        calendar->second = second;
        if (!localtime_r(&second, &parts) ||
            !strftime(calendar->text, sizeof calendar->text, "%d/%b/%Y:%H:%M:%S %z", &parts))
            calendar->text[0] = '\0';
    }
    return str_from(calendar->text);
}

static void add_common(struct buf *out, const struct record *record, struct str url,
                       struct str time, bool combined)
{
    add_ip(out, &record->client);
    buf_add(out, STR(" - "));
    add_text(out, record->user, &in_user);
    buf_add(out, STR(" ["));
    buf_add(out, time);
    buf_add(out, STR("] \""));
    add_method_and_url(out, record, url, &in_quoted_word);
    buf_add(out, STR(" HTTP/"));
    buf_add(out, record->version);
    buf_add(out, STR("\" "));
    buf_add_u64(out, not_negative(record->status));
    buf_add_char(out, ' ');
    buf_add_u64(out, record->bytes_sent);
    if (combined) {
        buf_add(out, STR(" \""));
        add_text(out, record->referer, &in_quotes);
        buf_add(out, STR("\" \""));
        add_text(out, record->user_agent, &in_quotes);
        buf_add_char(out, '"');
    }
    buf_add_char(out, ' ');
    add_result(out, record);
    buf_add_char(out, ':');
    buf_add(out, record_hierarchy_name(record));
}

#define KEY(name) STR(",\"" name "\":")

static void add_member(struct buf *out, struct str key, struct str text)
{
    if (!text.len)
        return;
    buf_add(out, key);
    size_t plain = 0;
    while (plain < text.len && !in_quotes.has[(uint8_t)text.data[plain]])
        plain++;
    if (plain < text.len) {
        escape_json(out, text);
        return;
    }
    buf_add_char(out, '"');
    buf_add(out, text);
    buf_add_char(out, '"');
}

static void add_why(struct buf *out, const struct record *record)
{
    static const struct str phase_keys[] = {
        [PHASE_DNS] = STR_INIT(",\"dns_ms\":"),
        [PHASE_CONNECT] = STR_INIT(",\"connect_ms\":"),
        [PHASE_TLS] = STR_INIT(",\"tls_ms\":"),
        [PHASE_FIRST_BYTE] = STR_INIT(",\"first_byte_ms\":"),
    };
    const struct record_why *why = &record->why;
    add_member(out, KEY("rule"), why->rule);
    add_member(out, KEY("rule_file"), why->rule_file);
    if (why->rule_line) {
        buf_add(out, KEY("rule_line"));
        buf_add_u64(out, why->rule_line);
    }
    add_member(out, KEY("list"), why->list);
    add_member(out, KEY("entry"), why->entry);
    add_member(out, KEY("error"), why->error);
    add_member(out, KEY("cause"), why->cause);
    if (why->server_tried)
        add_member(out, KEY("server_tried"), str_from(address_format(why->server_tried).text));
    for (enum phase phase = 0; phase < PHASE_COUNT; phase++) {
        if (!record->timings.phases[phase])
            continue;
        buf_add(out, phase_keys[phase]);
        add_thousandths(out, not_negative(record->timings.phases[phase]));
    }
}

static void add_json(struct buf *out, const struct record *record, struct str url)
{
    buf_add(out, STR("{\"time\":"));
    add_thousandths(out, not_negative(record->finished) / 1000);
    buf_add(out, KEY("elapsed_ms"));
    add_thousandths(out, not_negative(record->elapsed));
    add_member(out, KEY("client"), str_from(address_format_ip(&record->client).text));
    buf_add(out, STR(",\"result\":\""));
    add_result(out, record);
    buf_add_char(out, '"');
    buf_add(out, KEY("status"));
    buf_add_u64(out, not_negative(record->status));
    buf_add(out, KEY("bytes"));
    buf_add_u64(out, record->bytes_sent);
    if (record->object_size >= 0) {
        buf_add(out, KEY("object_size"));
        buf_add_u64(out, (uint64_t)record->object_size);
    }
    add_member(out, KEY("method"), record->method);
    add_member(out, KEY("url"), url);
    if (str_equal(record->version, STR("2.0")))
        add_member(out, KEY("version"), record->version);
    add_member(out, KEY("user"), record->user);
    if (record->server) {
        add_member(out, KEY("server"), str_from(address_format_ip(record->server).text));
        add_member(out, KEY("hierarchy"), record_hierarchy_name(record));
    }
    add_member(out, KEY("peer"), record->peer);
    add_member(out, KEY("server_name"), record->server_name);
    add_member(out, KEY("tls_action"), record->tls_action);
    add_member(out, KEY("reference"), record->reference);
    if (record->trials && trial_log_has_any(record->trials))
        trial_log_write_json(&(struct json){out, .follows_value = true}, "trials", record->trials);
    add_member(out, KEY("type"), record_media_type(record));
    add_member(out, KEY("class"), record->class_name);
    add_member(out, KEY("not_stored"), record->not_stored);
    add_member(out, KEY("referer"), record->referer);
    add_member(out, KEY("user_agent"), record->user_agent);
    add_member(out, KEY("range"), record->range);
    add_why(out, record);
    buf_add_char(out, '}');
}

void log_line_add(struct buf *out, const struct record *record, const struct log_style *style,
                  bool query_strings, struct log_calendar *calendar)
{
    struct str url = log_shown_url(record->url, query_strings);
    bool is_combined = style->format == LOG_FORMAT_COMBINED;
    if (style->format == LOG_FORMAT_SQUID)
        add_squid(out, record, url);
    else if (style->format == LOG_FORMAT_COMMON || is_combined)
        add_common(out, record, url, local_time(calendar, record->finished), is_combined);
    else if (style->format == LOG_FORMAT_JSON)
        add_json(out, record, url);
    if (style->pattern)
        log_fields_add(out, style->pattern, record, url);
    buf_add_char(out, '\n');
}
