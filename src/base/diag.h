/* Diagnostics: errors handed to a caller, and messages for the administrator. */
#pragma once

#include "base/clock.h"
#include "base/macros.h"

/* Why something failed, in words for a person. */
struct error {
    char text[1024];
};

/* Both return false, so that a failing function can end with `return error_set(...)`. */
PRINTF_LIKE(2, 3) bool error_set(struct error *error, const char *format, ...);
PRINTF_LIKE(2, 3) bool error_prefix(struct error *error, const char *format, ...);

/* As error_set, for a function that fails with NULL. */
#define ERROR_NULL(...) (error_set(__VA_ARGS__), NULL)

enum diag_level {
    DIAG_ERROR,
    DIAG_WARNING,
    DIAG_NOTICE,
};

/* Writes one line to stderr, with control characters replaced. Any thread. */
PRINTF_LIKE(2, 3) void diag(enum diag_level level, const char *format, ...);

/* From now on, lines start with a syslog priority for systemd's journal, instead of the program's
 * name. Before any thread starts. */
void diag_use_priorities(void);

/* For the daemon's main thread, before any other starts. From now on a stalled stderr or file holds
 * up nobody: messages queue, and are dropped when the queue is full. */
void diag_use_queues(void);

/* Before the process ends: gives the queues a moment to empty. */
void diag_flush(void);

/* Lines that were dropped so far, at any destination. Any thread. */
uint64_t diag_dropped(void);

/* Passes on, as it is, what a child has written to its stderr. Any thread. */
void diag_relay(const char *text, size_t len);

/* These three are for the main thread, at any time. The first sends what would go to
 * stderr to `fd`, or with -1 nowhere. The second appends dated lines to a copy of `fd`; -1 stops
 * that. Only the first `facility` counts, and none if stderr is the journal already. */
void diag_use_console(int fd);
void diag_copy_to_file(int fd);
void diag_copy_to_syslog(int facility);

/* A warning that traffic could repeat without end: each call site logs at most once a minute. */
#define DIAG_RARELY(...)                     \
    do {                                     \
        static _Atomic usec_t quiet_until;   \
        if (diag_is_due(&quiet_until))       \
            diag(DIAG_WARNING, __VA_ARGS__); \
    } while (0)

COLD bool diag_is_due(_Atomic usec_t *quiet_until);
