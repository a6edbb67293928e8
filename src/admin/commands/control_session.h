/* One connection to the control socket: its thread reads a command, runs it and answers. */
#pragma once

#include "admin/commands/control_socket.h"
#include "base/json.h"
#include "net/loop.h"
#include "proxy/server/proxy.h"

#include <pthread.h>
#include <semaphore.h>

#define PLURAL(count) ((count) == 1 ? "" : "s")

struct session_host {
    struct proxy *proxy;
    struct service *service;
    struct task *task; /* woken when a session has a main_call, or is over */
};

struct session {
    const struct session_host *host;
    struct proxy *proxy;
    struct config_generation *generation; /* as it was when the session began */
    const struct config *config;          /* that generation's */
    struct address_list listening;        /* of the same moment */
    struct arena arena;
    struct buf line;       /* output, until session_end_line */
    struct error error;    /* why the command failed; empty if its output says so */
    struct json *json;     /* writes to `line`; NULL unless JSON was asked for */
    int nudge;             /* an eventfd, by which another thread can end session_nap */
    int alarm;             /* becomes readable when the session must end */
    atomic_bool over;      /* its thread has answered, and awaits session_end */
    atomic_bool cancelled; /* set with `alarm` */

    /* The rest is private. */
    int fd;
    pthread_t thread;
    struct buf unsent;
    struct json writer;
    usec_t looked_at_peer;
    _Atomic usec_t blocked_since; /* 0 unless it waits for its client to read */
    atomic_bool has_main_call;
    void (*main_call)(void *argument);
    void *main_call_argument;
    sem_t main_call_done;
};

/* The main thread's side. A session that starts takes over `fd`, and so does a refusal. */
MUST_CHECK struct session *session_start(const struct session_host *host, int fd);
void session_refuse(int fd, const char *reason);
void session_run_main_call(struct session *session);

/* For how long its client has not been reading. */
usec_t session_time_blocked(const struct session *session);

/* Cuts the command short if it is still running, waits for its thread, and frees the session. */
void session_end(struct session *session);

/* The command's side. */

/* Runs `main_call` on the main thread and waits. False, with an error, if the session ended
 * first. */
MUST_CHECK bool session_on_main(struct session *session, void (*main_call)(void *), void *argument);

/* False once the daemon wants the command to end, or its client has gone. Cheap. */
bool session_goes_on(struct session *session);

/* Waits for a tenth of a second at most, and then gives session_goes_on. */
bool session_nap(struct session *session);

/* All text is sent with its control characters escaped. */
void session_end_line(struct session *session);
PRINTF_LIKE(3, 4)
void session_say(struct session *session, enum control_line kind, const char *format, ...);
#define session_print(session, ...) session_say(session, CONTROL_OUTPUT, __VA_ARGS__)
#define session_warn(session, ...) session_say(session, CONTROL_MESSAGE, __VA_ARGS__)

/* Sends all output so far. */
void session_flush(struct session *session);

/* Opens a JSON object on a new line, so that a long list is sent as it is written. */
void session_open_row(struct session *session);

/* Also sends all output so far. */
#define session_progress(session, ...) session_say(session, CONTROL_PROGRESS, __VA_ARGS__)
