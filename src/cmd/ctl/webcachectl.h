/* The parts of webcachectl. */
#pragma once

#include "admin/commands/command.h"
#include "base/buf.h"

/* For an answer that has nothing slow to wait for. */
#define QUICK_PATIENCE SECONDS(20)

/* Replaces fetch's files, and its standard input, with the URLs that they list. */
MUST_CHECK bool gather_urls(struct invocation *call, struct arena *arena, struct error *error);

/* Has the daemon run a command, and prints its answer. On failure, `error` is empty if the daemon
 * has said why. */
MUST_CHECK bool ask_daemon(const char *socket_path, const struct invocation *call,
                           struct error *error);

/* Only sends it. Returns the descriptor on which the answer comes, or -1. */
MUST_CHECK int ask_send(const char *socket_path, const struct invocation *call,
                        struct error *error);

/* Whether this is a `top` that is to fill the terminal, as top_watch does until it is told to end.
 */
bool top_is_live(const struct invocation *call);
MUST_CHECK bool top_watch(const char *socket_path, const struct invocation *call,
                          struct error *error);

MUST_CHECK bool import_squid(const struct invocation *call, struct arena *arena,
                             struct error *error);
MUST_CHECK bool replay_log(const struct invocation *call, struct arena *arena, struct error *error);
MUST_CHECK bool make_drop_in(const struct invocation *call, struct arena *arena,
                             struct error *error);

/* Writes it to stdout, unless it is incomplete. */
MUST_CHECK bool print_output(const struct buf *out, struct error *error);
