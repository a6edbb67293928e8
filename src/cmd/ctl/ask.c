/* Sends a command to the daemon, and prints its answer. */
#include "admin/commands/control_socket.h"
#include "base/buf.h"
#include "base/file.h"
#include "cmd/ctl/webcachectl.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#define ERASE_LINE "\r\033[K"

#define PROGRESS_INTERVAL SECONDS(10) /* where a line cannot be erased */

static void write_request(struct buf *out, const struct invocation *call)
{
    buf_printf(out, "%s%c%s%c", CONTROL_GREETING, 0, call->command->name, 0);
    for (enum flag flag = 0; flag < FLAG_COUNT; flag++)
        if (call->flags[flag] && flag != FLAG_CONFIG && flag != FLAG_SOCKET)
            buf_printf(out, "--%s%s%s%c", flag_table[flag].name, flag_table[flag].value ? "=" : "",
                       call->flags[flag], 0);
    buf_printf(out, "--%c", 0);
    for (size_t i = 0; i < call->operand_count; i++)
        buf_printf(out, "%s%c", call->operands[i], 0);
    buf_add_char(out, 0);
}

/* A daemon that stops reading has left its reason to be read. */
static void send_request(int fd, struct str request)
{
    for (ssize_t sent = 0; request.len && sent >= 0; request = str_skip(request, (size_t)sent))
        sent = send(fd, request.data, request.len, MSG_NOSIGNAL);
}

struct screen {
    bool erases;          /* stderr is a terminal */
    bool has_output;      /* and so is stdout */
    const char *line_end; /* of output */
    bool progress_shows;  /* on a line that has no end */
    usec_t progress_at;   /* when a line of it is next due, unless it erases */
};

static void print_progress(struct screen *screen, const char *text)
{
    usec_t now = clock_monotonic();
    if (screen->erases) {
        fputs(text, stderr);
        screen->progress_shows = true;
    } else if (now >= screen->progress_at) {
        diag(DIAG_NOTICE, "%s", text);
        screen->progress_at = now + PROGRESS_INTERVAL;
    }
}

static void print_line(struct screen *screen, enum control_line kind, const char *text)
{
    if (screen->progress_shows && (kind != CONTROL_OUTPUT || screen->has_output)) {
        fputs(ERASE_LINE, stderr);
        screen->progress_shows = false;
    }
    if (kind == CONTROL_OUTPUT)
        printf("%s%s", text, screen->line_end);
    else
        fflush(stdout);
    if (kind == CONTROL_MESSAGE)
        diag(DIAG_NOTICE, "%s", text);
    else if (kind == CONTROL_PROGRESS)
        print_progress(screen, text);
}

static bool print_answer(FILE *answer, const struct invocation *call, struct error *error)
{
    const struct command *command = call->command;
    if (command->run == command_top)
        setlinebuf(stdout); /* each sample is wanted as it comes */
    struct screen screen = {
        .line_end = call->flags[FLAG_CSV] ? "\r\n" : "\n",
        .erases = isatty(STDERR_FILENO),
        .has_output = isatty(STDOUT_FILENO),
        .progress_at = command->logs_progress ? clock_monotonic() + PROGRESS_INTERVAL : INT64_MAX};
    char *line = NULL;
    size_t capacity = 0;
    bool ok = error_set(error, "the daemon hung up before it had finished");
    for (ssize_t len; (len = getline(&line, &capacity, answer)) > 1 && line[len - 1] == '\n';) {
        line[len - 1] = '\0';
        print_line(&screen, line[0], line + 1);
        if (line[0] == CONTROL_EXIT) {
            ok = line[1] == '0';
            error->text[0] = '\0';
            break;
        }
    }
    if (ferror(answer) && errno == EAGAIN)
        error_set(error, "the daemon has not answered for %d seconds",
                  (int)(QUICK_PATIENCE / SECONDS(1)));
    free(line);
    return ok;
}

static bool explain_silence(const char *path, struct error *error)
{
    const char *advice = "";
    if (errno == ENOENT || errno == ECONNREFUSED)
        advice = "; is webcache running, and with this configuration?";
    else if (errno == EACCES)
        advice = "; it is for root and for the daemon's user and group";
    return error_set(error, "cannot reach the daemon at %s: %m%s", path, advice);
}

int ask_send(const char *socket_path, const struct invocation *call, struct error *error)
{
    int fd = control_socket_connect(socket_path, 0);
    if (fd < 0) {
        explain_silence(socket_path, error);
        return -1;
    }
    struct buf request = {0};
    write_request(&request, call);
    if (request.failed) {
        fd = file_close(fd);
        error_set(error, "out of memory");
    } else {
        send_request(fd, buf_str(&request));
    }
    buf_free(&request);
    return fd;
}

bool ask_daemon(const char *socket_path, const struct invocation *call, struct error *error)
{
    int fd = ask_send(socket_path, call, error);
    if (fd < 0)
        return false;
    struct timeval patience = {.tv_sec = QUICK_PATIENCE / SECONDS(1)};
    if (call->command->is_quick)
        setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    FILE *answer = fdopen(fd, "r");
    if (!answer) {
        close(fd);
        return error_set(error, "out of memory");
    }
    bool ok = print_answer(answer, call, error);
    fclose(answer);
    return ok;
}
