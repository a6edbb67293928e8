/* The daemon as a Unix process: its user, its PID file and its service manager. */
#pragma once

#include "base/diag.h"

#include <sys/types.h>

struct identity {
    bool changes; /* we are root, and are to become this user */
    const char *name;
    uid_t uid;
    gid_t gid;
};

MUST_CHECK bool process_find_user(const char *name, struct identity *user, struct error *error);
MUST_CHECK bool process_become(const struct identity *user, struct error *error);

/* Creates a directory and its parents, and gives it to `user` if it is new, or empty and root's. */
MUST_CHECK bool process_provide_directory(const char *path, const struct identity *user,
                                          struct error *error);

/* Takes all the descriptors allowed, and ignores the signals that a failed write would raise. */
void process_prepare(void);

/* Locks the PID file and writes it. The lock, not the content, shows that a daemon is running.
 * Returns a descriptor for process_unlock_pid_file, or -1. */
MUST_CHECK int process_lock_pid_file(const char *path, struct error *error);
void process_unlock_pid_file(const char *path, int fd);

/* Tells systemd, if it is listening: "READY=1" and so on. */
void process_notify(const char *state);
