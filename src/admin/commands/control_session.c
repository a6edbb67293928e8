#include "admin/commands/control_session.h"

#include "admin/commands/command.h"
#include "admin/commands/control_socket.h"
#include "admin/commands/printable.h"
#include "base/file.h"
#include "base/mem.h"
#include "base/thread.h"
#include "proxy/server/acceptor.h"
#include "proxy/server/config_generation.h"

#include <errno.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#define REQUEST_TIMEOUT SECONDS(10)
#define OUTPUT_TIMEOUT MINUTES(10) /* someone may be reading in a pager */
#define NAP_MILLISECONDS 100
#define PEER_CHECK_INTERVAL MILLISECONDS(100)
#define CHUNK KB(64)

/* False if the time ran out or the session must end. */
static bool await_peer(struct session *session, short events, usec_t timeout)
{
    struct pollfd watched[] = {{.fd = session->fd, .events = events},
                               {.fd = session->alarm, .events = POLLIN}};
    return timeout > 0 && poll(watched, COUNT_OF(watched), (int)(timeout / 1000)) > 0 &&
           !watched[1].revents;
}

static bool await_reader(struct session *session)
{
    session->blocked_since = clock_monotonic();
    bool reads = await_peer(session, POLLOUT, OUTPUT_TIMEOUT);
    session->blocked_since = 0;
    return reads;
}

void session_flush(struct session *session)
{
    struct str rest = buf_str(&session->unsent);
    while (rest.len && !session->unsent.failed) {
        ssize_t sent = send(session->fd, rest.data, rest.len, MSG_NOSIGNAL);
        if (sent >= 0)
            rest = str_skip(rest, (size_t)sent);
        else if (errno != EAGAIN || !await_reader(session))
            session->unsent.failed = true;
    }
    session->unsent.len = 0;
}

static void send_line(struct session *session, enum control_line kind, struct str text)
{
    buf_add_char(&session->unsent, (char)kind);
    printable_add(&session->unsent, text, session->json && kind == CONTROL_OUTPUT);
    buf_add_char(&session->unsent, '\n');
    if (kind != CONTROL_OUTPUT || session->unsent.len >= CHUNK)
        session_flush(session);
}

void session_end_line(struct session *session)
{
    session->unsent.failed |= session->line.failed;
    send_line(session, CONTROL_OUTPUT, buf_str(&session->line));
    session->line.len = 0;
}

void session_open_row(struct session *session)
{
    json_separate(session->json);
    session_end_line(session);
    json_open(session->json, NULL, '{');
}

void session_say(struct session *session, enum control_line kind, const char *format, ...)
{
    char *text;
    va_list arguments;
    va_start(arguments, format);
    int len = vasprintf(&text, format, arguments);
    va_end(arguments);
    if (len < 0) {
        session->unsent.failed = true;
        return;
    }
    send_line(session, kind, str_from(text));
    free(text);
}

bool session_goes_on(struct session *session)
{
    usec_t now = clock_monotonic();
    if (now - session->looked_at_peer >= PEER_CHECK_INTERVAL) {
        session->looked_at_peer = now;
        if (poll(&(struct pollfd){.fd = session->fd}, 1, 0) > 0)
            session->unsent.failed = true;
    }
    if (!session->cancelled && !session->unsent.failed)
        return true;
    return error_set(&session->error, "cut short, because the daemon is stopping or upgrading");
}

bool session_nap(struct session *session)
{
    struct pollfd watched[] = {{session->alarm, POLLIN, 0}, {session->nudge, POLLIN, 0}};
    poll(watched, COUNT_OF(watched), NAP_MILLISECONDS);
    eventfd_read(session->nudge, &(eventfd_t){0});
    return session_goes_on(session);
}

bool session_on_main(struct session *session, void (*main_call)(void *), void *argument)
{
    if (!session_goes_on(session))
        return false;
    session->main_call = main_call;
    session->main_call_argument = argument;
    session->has_main_call = true;
    task_wake(session->host->task);
    while (sem_wait(&session->main_call_done) != 0)
        continue;
    return !session->has_main_call || session_goes_on(session);
}

void session_run_main_call(struct session *session)
{
    if (!session->has_main_call)
        return;
    session->main_call(session->main_call_argument);
    session->has_main_call = false;
    sem_post(&session->main_call_done);
}

static bool receive(struct session *session, struct buf *request)
{
    usec_t give_up = clock_monotonic() + REQUEST_TIMEOUT;
    while (!str_ends_with(buf_str(request), STR("\0\0"))) {
        char *room = buf_reserve(request, CHUNK);
        if (!room)
            return error_set(&session->error, "out of memory");
        ssize_t got = recv(session->fd, room, CHUNK, 0);
        if (got > 0)
            request->len += (size_t)got;
        else if (got == 0 || errno != EAGAIN ||
                 !await_peer(session, POLLIN, give_up - clock_monotonic()))
            return error_set(&session->error, "the command did not arrive whole");
        if (request->len > CONTROL_MAX_REQUEST)
            return error_set(&session->error, "the command is too long");
    }
    return true;
}

static bool obey(struct session *session, struct buf *request)
{
    if (strcmp(request->data, CONTROL_GREETING) != 0)
        return error_set(&session->error, "this daemon speaks only " CONTROL_GREETING);
    size_t count = 0;
    for (char *word = request->data; *word; word += strlen(word) + 1)
        count++;
    const char **words = arena_alloc(&session->arena, count * sizeof *words);
    if (!words)
        return error_set(&session->error, "out of memory");
    count = 0;
    for (char *word = request->data; *word; word += strlen(word) + 1)
        words[count++] = word;
    struct invocation call;
    if (!command_parse(words + 1, count - 1, &call, &session->error))
        return false;
    if (!call.command || call.flags[FLAG_HELP])
        return error_set(&session->error, "no command was given");
    if (!call.command->run)
        return error_set(&session->error, "%s is not for the daemon", call.command->name);
    session->writer.out = &session->line;
    session->json = call.flags[FLAG_JSON] ? &session->writer : NULL;
    return call.command->run(session, &call);
}

static void *run(void *argument)
{
    struct session *session = argument;
    struct buf request = {0};
    bool ok = receive(session, &request) && obey(session, &request);
    if (session->line.len)
        session_end_line(session);
    if (!ok && session->error.text[0])
        session_warn(session, "error: %s", session->error.text);
    send_line(session, CONTROL_EXIT, ok ? STR("0") : STR("1"));
    buf_free(&request);
    session->over = true;
    task_wake(session->host->task);
    return NULL;
}

static void session_free(struct session *session)
{
    file_close(session->alarm);
    file_close(session->nudge);
    sem_destroy(&session->main_call_done);
    buf_free(&session->line);
    buf_free(&session->unsent);
    arena_clear(&session->arena);
    config_generation_release(session->generation);
    mem_free(session);
}

struct session *session_start(const struct session_host *host, int fd)
{
    struct session *session = mem_alloc(sizeof *session);
    if (!session)
        return NULL;
    *session = (struct session){.host = host,
                                .proxy = host->proxy,
                                .config = host->proxy->generation->config,
                                .generation = config_generation_hold(host->proxy->generation),
                                .fd = fd,
                                .nudge = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK),
                                .alarm = eventfd(0, EFD_CLOEXEC)};
    sem_init(&session->main_call_done, 0, 0);
    if (session->alarm >= 0 && session->nudge >= 0 &&
        acceptor_addresses(host->proxy->acceptor, &session->arena, &session->listening) &&
        thread_start(&session->thread, "control", run, session))
        return session;
    session_free(session);
    return NULL;
}

void session_refuse(int fd, const char *reason)
{
    dprintf(fd, "%cerror: %s\n%c1\n", CONTROL_MESSAGE, reason, CONTROL_EXIT);
    close(fd);
}

usec_t session_time_blocked(const struct session *session)
{
    usec_t since = session->blocked_since;
    return since ? clock_monotonic() - since : 0;
}

void session_end(struct session *session)
{
    session->cancelled = true;
    eventfd_write(session->alarm, 1);
    sem_post(&session->main_call_done);
    pthread_join(session->thread, NULL);
    close(session->fd);
    session_free(session);
}
