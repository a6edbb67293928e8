#include "admin/commands/printable.h"

#include "base/percent.h"
#include "base/text.h"

#include <locale.h>
#include <pthread.h>
#include <wchar.h>

/* C0 and C1 controls, and those that reorder or break the text around them. */
static bool is_control(uint32_t code)
{
    return code < ' ' || (code >= 0x7f && code < 0xa0) || (code >= 0x2028 && code <= 0x202e) ||
           (code >= 0x2066 && code <= 0x2069) || code == 0x61c || code == 0x200e || code == 0x200f;
}

static uint32_t code_point(struct str sequence)
{
    uint32_t code = (uint8_t)sequence.data[0] & (sequence.len == 1 ? 0xffU : 0x7fU >> sequence.len);
    for (size_t i = 1; i < sequence.len; i++)
        code = code << 6 | ((uint8_t)sequence.data[i] & 0x3fU);
    return code;
}

void printable_add(struct buf *out, struct str text, bool json)
{
    while (text.len) {
        size_t len = text_utf8_len(text);
        struct str character = str_take(text, MAX(len, 1));
        if (len && !is_control(code_point(character)))
            buf_add(out, character);
        else if (len && json)
            buf_printf(out, "\\u%04x", code_point(character));
        else
            percent_encode(out, character, &percent_all);
        text = str_skip(text, character.len);
    }
}

static locale_t utf8_locale;

static void load_locale(void)
{
    utf8_locale = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
}

/* wcwidth goes by the thread's locale, and ours is "C". */
static size_t columns_of(uint32_t code)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (code < 0x80)
        return 1;
    pthread_once(&once, load_locale);
    locale_t usual = uselocale(utf8_locale);
    int columns = wcwidth((wchar_t)code);
    uselocale(usual);
    return columns < 0 ? 1 : (size_t)columns;
}

struct str printable_take(struct str text, size_t most, size_t *width)
{
    struct str rest = text;
    for (*width = 0; rest.len;) {
        size_t len = text_utf8_len(rest);
        uint32_t code = len ? code_point(str_take(rest, len)) : 0;
        len = MAX(len, 1);
        size_t columns = is_control(code) ? len * strlen("%XX") : columns_of(code);
        if (columns > most - *width)
            break;
        *width += columns;
        rest = str_skip(rest, len);
    }
    return str_take(text, text.len - rest.len);
}

size_t printable_width(struct str text)
{
    size_t width;
    printable_take(text, SIZE_MAX, &width);
    return width;
}
