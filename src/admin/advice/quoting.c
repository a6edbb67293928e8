#include "admin/advice/quoting.h"

#include "base/escape.h"

enum {
    MAX_NAME_LEN = 40
};

static bool is_alphanumeric(char c)
{
    return ascii_is_digit(c) || (ascii_lower(c) >= 'a' && ascii_lower(c) <= 'z');
}

static bool is_printable(char c)
{
    return c >= ' ' && c <= '~';
}

void quote_scalar(struct buf *out, struct str text)
{
    bool is_plain = text.len && (is_alphanumeric(text.data[0]) || text.data[0] == '/') &&
                    text.data[text.len - 1] != ' ' && !str_equal_nocase(text, STR("null"));
    for (size_t i = 0; i < text.len; i++)
        is_plain &= is_alphanumeric(text.data[i]) || str_find(STR("_./- "), text.data[i]);
    if (is_plain)
        buf_add(out, text);
    else
        escape_json(out, text); /* YAML's double quotes take JSON's escapes */
}

void quote_in_regex(struct buf *out, struct str text)
{
    for (size_t i = 0; i < text.len; i++) {
        char c = text.data[i];
        if (!is_printable(c) || c == '\'' || c == ' ')
            buf_printf(out, "\\x%02x", (unsigned char)c);
        else
            buf_printf(out, "%s%c", is_alphanumeric(c) || str_find(STR("/:_-%"), c) ? "" : "\\", c);
    }
}

void quote_in_comment(struct buf *out, struct str text)
{
    for (size_t i = 0; i < text.len; i++)
        buf_add(out, is_printable(text.data[i]) ? (struct str){&text.data[i], 1} : STR("?"));
}

void quote_in_name(struct buf *out, struct str text)
{
    for (size_t i = 0; i < MIN(text.len, MAX_NAME_LEN); i++)
        buf_add(out, is_alphanumeric(text.data[i]) ? (struct str){&text.data[i], 1} : STR("-"));
}
