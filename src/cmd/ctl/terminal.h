/* Taking over the terminal for a full-screen view, and giving it back as it was. */
#pragma once

#include "base/buf.h"
#include "base/diag.h"

#include <signal.h>
#include <termios.h>

struct terminal {
    int signals; /* these two are for poll; `keys` is -1 if there are none */
    int keys;
    int fatal_signal; /* that has come, or 0 */

    /* The rest is private. */
    struct termios modes;
    sigset_t mask;
    bool has_modes;
};

/* Whether stdout is a terminal that can move its cursor. */
bool terminal_is_capable(void);

MUST_CHECK bool terminal_open(struct terminal *terminal, struct error *error);

/* Does not return after a fatal signal, so that the shell learns of it. */
void terminal_close(struct terminal *terminal);

/* For when their descriptors are readable. After Ctrl-Z, the first returns once the process is
 * continued. The second gives 0 for no key. */
void terminal_take_signal(struct terminal *terminal);
char terminal_take_key(struct terminal *terminal);

/* One screenful. What does not fit is left out. */
struct frame {
    struct buf out;
    size_t rows, columns;
    size_t row, column; /* where the next text goes */
};

enum frame_style {
    FRAME_PLAIN = 0,
    FRAME_BOLD = 1,
    FRAME_REVERSE = 7,
};

struct frame frame_begin(void);

/* It lasts to the end of the line. */
void frame_style(struct frame *frame, enum frame_style style);

/* Any bytes may be given. frame_pad adds spaces up to a column. */
void frame_add(struct frame *frame, struct str text);
PRINTF_LIKE(2, 3) void frame_printf(struct frame *frame, const char *format, ...);
void frame_pad(struct frame *frame, size_t column);
void frame_end_line(struct frame *frame);

/* Draws it and frees it. */
MUST_CHECK bool frame_show(struct frame *frame, struct error *error);
