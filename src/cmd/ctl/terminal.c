/* The sequences are ECMA-48's, and xterm's for the second screen, which others ignore. */
#include "cmd/ctl/terminal.h"

#include "admin/commands/printable.h"
#include "cmd/ctl/webcachectl.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/signalfd.h>
#include <unistd.h>

/* The second screen, no cursor, and no wrapping in case a character is wider than we think. */
#define ENTER "\033[?1049h\033[?25l\033[?7l"
#define LEAVE "\033[?7h\033[?25h\033[?1049l"

enum {
    USUAL_ROWS = 24,
    USUAL_COLUMNS = 80,
};

bool terminal_is_capable(void)
{
    const char *name = getenv("TERM");
    return isatty(STDOUT_FILENO) && name && *name && strcmp(name, "dumb") != 0;
}

static void enter(struct terminal *terminal)
{
    if ((terminal->has_modes = tcgetattr(STDIN_FILENO, &terminal->modes) == 0)) {
        struct termios modes = terminal->modes;
        modes.c_lflag &= ~(tcflag_t)(ICANON | ECHO);
        modes.c_cc[VMIN] = 1;
        modes.c_cc[VTIME] = 0;
        tcsetattr(STDIN_FILENO, TCSANOW, &modes);
    }
    terminal->keys = terminal->has_modes ? STDIN_FILENO : -1;
    fputs(ENTER, stdout);
}

static void leave(const struct terminal *terminal)
{
    fputs(LEAVE, stdout);
    fflush(stdout);
    if (terminal->has_modes)
        tcsetattr(STDIN_FILENO, TCSAFLUSH, &terminal->modes);
}

bool terminal_open(struct terminal *terminal, struct error *error)
{
    static const int caught[] = {SIGINT, SIGQUIT, SIGTERM, SIGHUP, SIGTSTP, SIGWINCH};
    sigset_t signals;
    sigemptyset(&signals);
    for (size_t i = 0; i < COUNT_OF(caught); i++)
        sigaddset(&signals, caught[i]);
    *terminal = (struct terminal){.signals = signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK)};
    if (terminal->signals < 0)
        return error_set(error, "cannot watch for signals: %m");
    sigprocmask(SIG_BLOCK, &signals, &terminal->mask);
    enter(terminal);
    return true;
}

void terminal_close(struct terminal *terminal)
{
    leave(terminal);
    close(terminal->signals);
    sigprocmask(SIG_SETMASK, &terminal->mask, NULL);
    if (terminal->fatal_signal)
        raise(terminal->fatal_signal);
}

static void suspend(struct terminal *terminal)
{
    sigset_t blocked;
    leave(terminal);
    sigprocmask(SIG_SETMASK, &terminal->mask, &blocked);
    raise(SIGTSTP);
    sigprocmask(SIG_SETMASK, &blocked, NULL);
    enter(terminal);
}

void terminal_take_signal(struct terminal *terminal)
{
    struct signalfd_siginfo info;
    if (read(terminal->signals, &info, sizeof info) != sizeof info)
        return;
    if (info.ssi_signo == SIGTSTP)
        suspend(terminal);
    else if (info.ssi_signo != SIGWINCH)
        terminal->fatal_signal = (int)info.ssi_signo;
}

char terminal_take_key(struct terminal *terminal)
{
    char key;
    if (read(terminal->keys, &key, 1) == 1)
        return key;
    terminal->keys = -1;
    return '\0';
}

static void begin_line(struct frame *frame)
{
    frame->column = 0;
    if (frame->row < frame->rows)
        buf_printf(&frame->out, "\033[%zuH\033[K", frame->row + 1);
}

struct frame frame_begin(void)
{
    struct winsize size = {0};
    ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
    struct frame frame = {.rows = size.ws_row ? size.ws_row : USUAL_ROWS,
                          .columns = size.ws_col ? size.ws_col : USUAL_COLUMNS};
    begin_line(&frame);
    return frame;
}

void frame_style(struct frame *frame, enum frame_style style)
{
    buf_printf(&frame->out, "\033[%dm", (int)style);
}

void frame_add(struct frame *frame, struct str text)
{
    size_t width;
    if (frame->row >= frame->rows)
        return;
    printable_add(&frame->out, printable_take(text, frame->columns - frame->column, &width), false);
    frame->column += width;
}

void frame_printf(struct frame *frame, const char *format, ...)
{
    char text[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    frame_add(frame, str_from(text));
}

void frame_pad(struct frame *frame, size_t column)
{
    for (size_t at = frame->column; at < column; at++)
        frame_add(frame, STR(" "));
}

void frame_end_line(struct frame *frame)
{
    frame_style(frame, FRAME_PLAIN);
    frame->row++;
    begin_line(frame);
}

bool frame_show(struct frame *frame, struct error *error)
{
    while (frame->row < frame->rows)
        frame_end_line(frame);
    bool ok = print_output(&frame->out, error);
    buf_free(&frame->out);
    return ok;
}
