#include "sim/progress.h"

#include "base/clock.h"

#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#define ERASE_LINE "\r\033[K"

static usec_t next_due;
static bool is_shown;

void progress_show(double done, const char *format, ...)
{
    usec_t now = clock_monotonic();
    if (!next_due)
        next_due = now + SECONDS(1);
    if (now < next_due || !isatty(STDERR_FILENO))
        return;
    next_due = now + MILLISECONDS(100);
    is_shown = true;

    char text[64];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    static const char bar[] = "####################";
    int width = sizeof bar - 1;
    if (done < 0)
        fprintf(stderr, ERASE_LINE "%s", text);
    else
        fprintf(stderr, ERASE_LINE "[%-*.*s] %3.0f%%  %s", width, (int)(done * width), bar,
                100 * done, text);
}

void progress_clear(void)
{
    if (is_shown)
        fputs(ERASE_LINE, stderr);
    is_shown = false;
}
