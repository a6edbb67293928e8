#include "base/diag.h"

#include <errno.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <syslog.h>

bool error_set(struct error *error, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->text, sizeof error->text, format, arguments);
    va_end(arguments);
    return false;
}

bool error_prefix(struct error *error, const char *format, ...)
{
    struct error cause = *error;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->text, sizeof error->text, format, arguments);
    va_end(arguments);
    size_t used = strlen(error->text), room = sizeof error->text - used;
    snprintf(error->text + used, room, "%.*s", (int)room - 1, cause.text);
    return false;
}

static bool uses_priorities;

void diag_use_priorities(void)
{
    uses_priorities = true;
}

void diag(enum diag_level level, const char *format, ...)
{
    static const char *const labels[] = {
        [DIAG_ERROR] = "error: ", [DIAG_WARNING] = "warning: ", [DIAG_NOTICE] = ""};
    static const int priorities[] = {
        [DIAG_ERROR] = LOG_ERR, [DIAG_WARNING] = LOG_WARNING, [DIAG_NOTICE] = LOG_NOTICE};
    char message[2048];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    for (char *at = message; *at; at++)
        if ((unsigned char)*at < ' ' || *at == 0x7f)
            *at = '?';
    if (uses_priorities)
        fprintf(stderr, "<%d>%s%s\n", priorities[level], labels[level], message);
    else
        fprintf(stderr, "%s: %s%s\n", program_invocation_short_name, labels[level], message);
}

bool diag_is_due(_Atomic usec_t *quiet_until)
{
    usec_t now = clock_monotonic();
    usec_t until = atomic_load(quiet_until);
    return now >= until && atomic_compare_exchange_strong(quiet_until, &until, now + MINUTES(1));
}

void assert_failed(const char *condition, const char *file, int line)
{
    diag(DIAG_ERROR, "%s:%d: assertion failed: %s", file, line, condition);
    abort();
}
