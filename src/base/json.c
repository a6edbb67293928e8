#include "base/json.h"

#include "base/escape.h"

#include <math.h>

static struct buf *begin_value(struct json *json, const char *key)
{
    if (json->follows_value)
        buf_add(json->out, STR(", "));
    if (key)
        buf_printf(json->out, "\"%s\": ", key);
    json->follows_value = true;
    return json->out;
}

void json_open(struct json *json, const char *key, char bracket)
{
    buf_add_char(begin_value(json, key), bracket);
    json->follows_value = false;
}

void json_close(struct json *json, char bracket)
{
    buf_add_char(json->out, bracket);
    json->follows_value = true;
}

void json_separate(struct json *json)
{
    if (json->follows_value)
        buf_add_char(json->out, ',');
    json->follows_value = false;
}

void json_null(struct json *json, const char *key)
{
    buf_add(begin_value(json, key), STR("null"));
}

void json_text(struct json *json, const char *key, struct str text)
{
    if (text.data)
        escape_json(begin_value(json, key), text);
    else
        json_null(json, key);
}

void json_real(struct json *json, const char *key, double number)
{
    if (isfinite(number))
        buf_printf(begin_value(json, key), "%.15g", number);
    else
        json_null(json, key);
}

void json_count(struct json *json, const char *key, uint64_t count)
{
    buf_add_u64(begin_value(json, key), count);
}

void json_bool(struct json *json, const char *key, bool value)
{
    buf_add(begin_value(json, key), value ? STR("true") : STR("false"));
}
