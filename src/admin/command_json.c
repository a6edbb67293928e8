#include "admin/command_json.h"

#include "base/escape.h"

#include <math.h>

static struct buf *begin_value(struct session *session, const char *key)
{
    if (session->json_follows_value)
        buf_add(&session->line, STR(", "));
    if (key)
        buf_printf(&session->line, "\"%s\": ", key);
    session->json_follows_value = true;
    return &session->line;
}

void json_open(struct session *session, const char *key, char bracket)
{
    buf_add_char(begin_value(session, key), bracket);
    session->json_follows_value = false;
}

void json_close(struct session *session, char bracket)
{
    buf_add_char(&session->line, bracket);
    session->json_follows_value = true;
}

void json_open_row(struct session *session)
{
    if (session->json_follows_value)
        buf_add_char(&session->line, ',');
    session->json_follows_value = false;
    session_end_line(session);
    json_open(session, NULL, '{');
}

void json_null(struct session *session, const char *key)
{
    buf_add(begin_value(session, key), STR("null"));
}

void json_text(struct session *session, const char *key, struct str text)
{
    if (text.data)
        escape_json(begin_value(session, key), text);
    else
        json_null(session, key);
}

void json_real(struct session *session, const char *key, double number)
{
    if (isfinite(number))
        buf_printf(begin_value(session, key), "%.10g", number);
    else
        json_null(session, key);
}

void json_count(struct session *session, const char *key, uint64_t count)
{
    buf_add_u64(begin_value(session, key), count);
}

void json_bool(struct session *session, const char *key, bool value)
{
    buf_add(begin_value(session, key), value ? STR("true") : STR("false"));
}
