/* Where log lines go: a file, a named pipe or an inherited descriptor. One thread at a time. */
#pragma once

#include "base/diag.h"
#include "base/str.h"

#include <sys/types.h>

struct log_owner {
    uid_t uid;
    gid_t gid;
};

struct log_file {
    int fd;
    bool is_stream; /* it has a reader, who may stall */
    bool mid_line;  /* part of a line could not be taken back */
};

/* Opens `path` for appending. NULL, or a link to stdout or stderr, means that inherited
 * descriptor. A file that has to be created is given to `owner`, unless that is NULL. If
 * permission is denied it goes on with a copy of `inherited`, unless that is -1. */
MUST_CHECK struct log_file *log_file_open(const char *path, const struct log_owner *owner,
                                          int inherited, struct error *error);

/* Takes NULL too. */
void log_file_close(struct log_file *file);

/* Writes the start of `lines` and moves past it; a stream should have polled writable. On
 * failure, sets errno and takes back any part of a line that a full disk cut short. */
MUST_CHECK bool log_file_write(struct log_file *file, struct str *lines);
