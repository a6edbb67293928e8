/* The control socket, on which webcachectl reaches the daemon. Each command runs on a thread of
 * its own. All of this belongs to the main thread. */
#pragma once

#include "admin/process.h"

enum {
    CONTROL_MAX_SESSIONS = 32
};

struct proxy;
struct service;

/* Takes over another process's control_descriptor. If that is -1 or is not at `path`, creates the
 * socket, and its folder if need be, for root and for `user` and its group. That may need root. If
 * the default path cannot be had, that is a notice, and the result has no socket.
 * Until control_start, the socket's file is still the other's to remove. */
MUST_CHECK struct control *control_adopt(int fd, const char *path, const struct identity *user,
                                         struct error *error);

/* The listening socket, or -1. It stays ours, and is closed on exec. */
int control_descriptor(const struct control *control);

/* Takes commands from now on, on the calling thread's loop. */
void control_start(struct control *control, struct proxy *proxy, struct service *service);

/* Takes no more commands until the next control_start, and ends those under way, so that none is
 * using the cache. New ones wait in the socket. A main call may do this, and its own command is
 * still answered. */
void control_pause(struct control *control);

/* Pauses for good, and leaves the socket to the process that adopted it. */
void control_disown(struct control *control);

/* Ends all commands and removes the socket. Call it before proxy_close. NULL is ignored. */
void control_close(struct control *control);
