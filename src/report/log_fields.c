#include "report/log_fields.h"

#include "http/url.h"
#include "net/arp.h"
#include "report/log_encoding.h"
#include "report/trial_log.h"
#include "rules/facts.h"

#include <inttypes.h>
#include <time.h>

#define CREDENTIALS (HTTP_BIT(HTTP_AUTHORIZATION) | HTTP_BIT(HTTP_PROXY_AUTHORIZATION))
#define COOKIES (HTTP_BIT(HTTP_COOKIE) | HTTP_COOKIE_FIELDS)
#define WITHHELD "withheld"
#define NO_VALUE STR("")

enum {
    SECOND_DIGITS = 6, /* the decimal places of a second in microseconds */
    MILLISECOND_DIGITS = 3,
    MAX_DATE_LEN = 256,
};

static const struct record_detail no_detail;

static struct str copy(struct buf *out, const char *text)
{
    buf_add(out, str_from(text));
    return buf_str(out);
}

static struct str number(struct buf *out, uint64_t value)
{
    buf_add_u64(out, value);
    return buf_str(out);
}

static struct str ip_of(struct buf *out, const struct address *address)
{
    return address ? copy(out, address_format_ip(address).text) : NO_VALUE;
}

static struct str port_of(struct buf *out, const struct address *address)
{
    return address ? number(out, address->port) : NO_VALUE;
}

static const struct address *if_known(const struct address *address)
{
    return address->port ? address : NULL;
}

/* Times */

static unsigned decimals_of(const struct log_token *token, unsigned usual, unsigned most)
{
    return token->max_width < 0 ? usual : MIN((unsigned)token->max_width, most);
}

static uint64_t power_of_ten(unsigned exponent)
{
    uint64_t power = 1;
    while (exponent--)
        power *= 10;
    return power;
}

/* In a unit of 10^digits microseconds, with `usual` decimals unless the token gives a number. */
static struct str decimal_time(struct buf *out, const struct log_token *token, usec_t time,
                               unsigned digits, unsigned usual)
{
    unsigned decimals = decimals_of(token, usual, digits);
    uint64_t microseconds = (uint64_t)MAX(time, 0), unit = power_of_ten(digits);
    buf_add_u64(out, microseconds / unit);
    if (decimals)
        buf_printf(out, ".%0*" PRIu64, (int)decimals,
                   microseconds % unit / power_of_ten(digits - decimals));
    return buf_str(out);
}

static struct str time_between(struct buf *out, const struct log_token *token, usec_t start,
                               usec_t end)
{
    return start ? decimal_time(out, token, end - start, MILLISECOND_DIGITS, 0) : NO_VALUE;
}

static struct str phase_time(struct buf *out, const struct log_token *token,
                             const struct record *record, enum phase phase)
{
    usec_t time = record->timings.phases[phase];
    return time ? decimal_time(out, token, time, MILLISECOND_DIGITS, 0) : NO_VALUE;
}

static struct str date(struct buf *out, const struct log_token *token, usec_t time)
{
    bool is_local = token->code == CODE_LOCAL_TIME;
    const char *layout = token->text.len ? token->text.data
                         : is_local      ? "%d/%b/%Y:%H:%M:%S %z"
                                         : "%d/%b/%Y:%H:%M:%S";
    time_t second = time / SECONDS(1);
    char *room = buf_reserve(out, MAX_DATE_LEN);
    struct tm parts;
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wformat-nonliteral" /* it takes no arguments to get wrong */
    if (room && (is_local ? localtime_r : gmtime_r)(&second, &parts))
        out->len += strftime(room, MAX_DATE_LEN, layout, &parts);
#pragma GCC diagnostic pop
    return buf_str(out);
}

/* Header fields */

/* Adds one field to the value, if the token asks for it. A log shows cookies only when they are
 * asked for by name, and credentials never. An added header takes only the first of a name. */
static void gather(struct buf *out, const struct log_token *token, unsigned use, struct str name,
                   struct str text)
{
    if (token->text.len && !str_equal_nocase(name, token->text))
        return;
    if (use == IN_LOG &&
        HTTP_BIT(http_name_find(name)) & (token->text.len ? CREDENTIALS : CREDENTIALS | COOKIES))
        text = STR(WITHHELD);
    if (!token->text.len) {
        http_field_write(out, name, text);
    } else if (!out->len) {
        buf_add(out, token->member.name.len ? http_member_value(text, token->member) : text);
    } else if (!token->member.name.len && use != IN_HEADER) {
        buf_add(out, STR(", "));
        buf_add(out, text);
    }
}

static struct str request_fields(struct buf *out, const struct log_token *token,
                                 const struct log_subject *subject)
{
    const struct http_head *head = subject->head;
    if (subject->use != IN_LOG && str_equal_nocase(token->text, STR("Host")))
        return facts_authority(subject->facts);
    for (size_t i = 0; head && i < head->field_count; i++)
        gather(out, token, subject->use, head->fields[i].name, head->fields[i].value);
    return buf_str(out);
}

static struct str reply_fields(struct buf *out, const struct log_token *token, unsigned use,
                               struct str head)
{
    while (head.len) {
        struct str line = str_trim(str_cut(&head, '\n'));
        if (line.len && !str_starts_with(line, STR("HTTP/")) &&
            !str_starts_with(line, STR("ICY "))) {
            struct str name = str_cut(&line, ':');
            gather(out, token, use, name, str_trim(line));
        } else if (!token->text.len) {
            buf_add(out, line);
            buf_add(out, STR("\r\n"));
        }
    }
    return buf_str(out);
}

/* The rest */

static const struct record_detail *detail_of(const struct record *record)
{
    return record->detail ? record->detail : &no_detail;
}

static struct http_url url_of(const struct log_token *token, const struct log_subject *subject)
{
    const struct facts *facts = subject->facts;
    const struct record *record = subject->record;
    if (subject->use != IN_LOG)
        return (struct http_url){.text = facts->url,
                                 .scheme = facts->scheme,
                                 .host = facts->host,
                                 .port = facts->port,
                                 .path = facts->path};
    const struct http_url *url =
        token->flags & LOG_NEEDS_FIRST_URL ? detail_of(record)->first_url : detail_of(record)->url;
    return url ? *url : (struct http_url){.text = record->url, .host = record->host};
}

/* Squid's own tokens where there are such, and otherwise the cause. A refusal has none. */
static struct str error_detail(struct buf *out, const struct record *record)
{
    const struct record_detail *detail = detail_of(record);
    if (detail->error_number) {
        buf_printf(out, "errno=%d", detail->error_number);
        return buf_str(out);
    }
    if (detail->cert_error.len)
        return detail->cert_error;
    bool has_failed = record->why.error.len && record_outcome(record->result) != OUTCOME_DENIED;
    return has_failed ? record->why.cause : NO_VALUE;
}

static struct labels labels_of(const struct log_subject *subject)
{
    return subject->facts ? facts_labels(subject->facts) : (struct labels){0};
}

/* A helper is told only of a login that was checked, and never of a name that was merely tried. */
static struct str user_of(const struct log_token *token, const struct log_subject *subject)
{
    if (subject->use != IN_HELPER)
        return subject->use == IN_LOG ? subject->record->user : subject->facts->user;
    const struct findings *findings = subject->facts->findings;
    struct str login = findings ? findings->login : NO_VALUE;
    return login.len || token->code == CODE_LOGIN ? login : labels_of(subject).user;
}

struct str log_field_value(const struct log_token *token, const struct log_subject *subject,
                           struct buf *scratch)
{
    static _Atomic uint64_t sequence;
    const struct record *record = subject->record;
    const struct record_detail *detail = detail_of(record);
    const struct facts *facts = subject->facts;
    bool is_log = subject->use == IN_LOG, is_helper = subject->use == IN_HELPER;
    /* A helper is told of the client that the rules see, which X-Forwarded-For may have named. */
    const struct address *client = is_helper ? &facts->client : &record->client;
    const struct address *server = is_log ? record->server : facts->server;
    usec_t now = is_log ? record->finished : facts->time;
    struct str arguments = NO_VALUE;
    scratch->len = 0;
    switch (token->code) {
    case CODE_LITERAL:
        return token->text;
    case CODE_UNKNOWN_HERE:
    case CODE_IDENT:
    case CODE_CLIENT_EUI64:
        break;
    case CODE_ACL:
        return subject->call ? subject->call->acl_name : NO_VALUE;
    case CODE_ACL_ARGUMENTS:
        if (subject->call)
            helper_call_split(subject->call, &arguments);
        return arguments;
    case CODE_SEQUENCE:
        return number(scratch, sequence++);
    case CODE_ERROR:
        return record->why.error;
    case CODE_ERROR_REFERENCE:
        return record->reference;
    case CODE_ERROR_DETAIL:
        return error_detail(scratch, record);
    case CODE_CAUSE:
        return record->why.cause;
    case CODE_RULE:
        return record->why.rule;
    case CODE_RULE_FILE:
        return record->why.rule_file;
    case CODE_RULE_LINE:
        return record->why.rule_line ? number(scratch, record->why.rule_line) : NO_VALUE;
    case CODE_LIST:
        return record->why.list;
    case CODE_LIST_ENTRY:
        return record->why.entry;
    case CODE_NOT_STORED:
        return record->not_stored;
    case CODE_ATTEMPTS:
        return number(scratch, detail->attempts);

    case CODE_CLIENT_IP:
        return ip_of(scratch, client);
    case CODE_CLIENT_NAME:
        if (!is_helper)
            return ip_of(scratch, client);
        return facts->findings ? facts->findings->client_name : NO_VALUE;
    case CODE_CLIENT_PORT:
        return number(scratch, subject->use == IN_HEADER ? subject->sender_port : client->port);
    case CODE_CLIENT_HARDWARE: /* the record's address may be masked */
        return facts ? copy(scratch, arp_lookup(&facts->client).text) : NO_VALUE;
    case CODE_LOCAL_IP:
        return ip_of(scratch, if_known(subject->local));
    case CODE_LOCAL_PORT:
        return port_of(scratch, if_known(subject->local));
    case CODE_SERVER_IP:
        return ip_of(scratch, server);
    case CODE_SERVER_PORT:
        return port_of(scratch, server);
    case CODE_SERVER_NAME:
        return record->peer.len || !server ? record->peer : is_log ? record->host : facts->host;
    case CODE_OUTGOING_IP:
        return ip_of(scratch, if_known(&detail->contact.local));
    case CODE_OUTGOING_PORT:
        return port_of(scratch, if_known(&detail->contact.local));

    case CODE_SECONDS:
        return number(scratch, (uint64_t)(now / SECONDS(1)));
    case CODE_SUBSECOND:
        return number(scratch,
                      (uint64_t)(now % SECONDS(1)) /
                          power_of_ten(SECOND_DIGITS - decimals_of(token, 3, SECOND_DIGITS)));
    case CODE_LOCAL_TIME:
    case CODE_UTC_TIME:
        return date(scratch, token, now);
    case CODE_START_TIME:
        return decimal_time(scratch, token, is_log ? now - record->elapsed : now, SECOND_DIGITS, 3);
    case CODE_ELAPSED:
        return decimal_time(scratch, token, record->elapsed, MILLISECOND_DIGITS, 0);
    case CODE_SERVER_TIME:
        return time_between(scratch, token, detail->contact.began, detail->contact.ended);
    case CODE_RESPONSE_TIME:
        return time_between(scratch, token, detail->contact.asked, detail->contact.ended);
    case CODE_DNS_TIME:
        return phase_time(scratch, token, record, PHASE_DNS);
    case CODE_CONNECT_TIME:
        return phase_time(scratch, token, record, PHASE_CONNECT);
    case CODE_TLS_TIME:
        return phase_time(scratch, token, record, PHASE_TLS);
    case CODE_FIRST_BYTE_TIME:
        return phase_time(scratch, token, record, PHASE_FIRST_BYTE);

    case CODE_USER:
    case CODE_LOGIN:
        return user_of(token, subject);
    case CODE_HELPER_USER:
        return labels_of(subject).user;
    case CODE_HELPER_TAG:
        return labels_of(subject).tag;
    case CODE_HELPER_REMARK:
        return labels_of(subject).remark;
    case CODE_NOTE:
        notes_write(scratch, facts ? notes_seen(facts) : NULL, token->text);
        return buf_str(scratch);

    case CODE_METHOD:
        return is_log ? record->method : facts->method;
    case CODE_VERSION:
        return is_log ? record->version : http_version_text(subject->head);
    case CODE_LOGGED_URL:
        return is_log ? subject->logged_url : facts->url;
    case CODE_URL:
        return url_of(token, subject).text;
    case CODE_SCHEME:
        return url_of(token, subject).scheme;
    case CODE_HOST:
        return url_of(token, subject).host;
    case CODE_PORT: {
        uint16_t port = url_of(token, subject).port;
        return port || !is_log ? number(scratch, port) : NO_VALUE;
    }
    case CODE_PATH:
        return url_of(token, subject).path;
    case CODE_REQUEST_FIELDS:
        return request_fields(scratch, token, subject);
    case CODE_REPLY_FIELDS:
        return reply_fields(scratch, token, subject->use,
                            is_log ? detail->reply : facts->response.fields.lines);
    case CODE_STATUS:
        return number(scratch, is_log ? (unsigned)record->status : facts->response.status);
    case CODE_SERVER_STATUS:
        return detail->server_status ? number(scratch, detail->server_status) : NO_VALUE;
    case CODE_MEDIA_TYPE:
        return is_log ? record_media_type(record) : facts->media_type;

    case CODE_BYTES:
        return number(scratch, record->bytes_received + record->bytes_sent);
    case CODE_BYTES_RECEIVED:
        return number(scratch, record->bytes_received);
    case CODE_BYTES_SENT:
        return number(scratch, record->bytes_sent);
    case CODE_REQUEST_HEAD_SIZE:
        return number(scratch, subject->head ? subject->head->size : 0);
    case CODE_REPLY_HEAD_SIZE:
        return number(scratch, detail->reply.len);
    case CODE_BODY_SENT:
        return number(scratch, record->bytes_sent - MIN(record->bytes_sent, detail->reply.len));
    case CODE_OBJECT_SIZE:
        return record->object_size < 0 ? NO_VALUE : number(scratch, (uint64_t)record->object_size);

    case CODE_RESULT:
        buf_add(scratch, record_result_name(record->result));
        buf_add(scratch, record_ending_name(record));
        return buf_str(scratch);
    case CODE_HIERARCHY:
        return record_hierarchy_name(record);
    case CODE_TRIAL:
        if (record->trials)
            trial_log_add_code(scratch, record->trials);
        return buf_str(scratch);
    case CODE_CERT_ERROR:
        return detail->cert_error;
    case CODE_TLS_NAME:
        return is_helper ? facts->server_name : record->server_name;
    case CODE_TLS_ACTION:
        return record->tls_action;
    }
    return NO_VALUE;
}

void log_fields_add(struct buf *out, const struct log_pattern *pattern, const struct record *record,
                    struct str url)
{
    const struct record_detail *detail = detail_of(record);
    const struct log_subject subject = {IN_LOG,          record,         detail->facts,
                                        detail->request, &detail->local, .logged_url = url};
    char space[KB(4)];
    struct arena arena;
    arena_init(&arena, space, sizeof space);
    struct buf scratch = buf_in_arena(&arena, KB(2));
    for (const struct log_token *token = pattern->tokens; token; token = token->next) {
        if (token->code == CODE_LITERAL)
            buf_add(out, token->text);
        else
            log_encode(out, token, log_field_value(token, &subject, &scratch));
    }
    out->failed |= scratch.failed;
    arena_clear(&arena);
}
