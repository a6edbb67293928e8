/* Accepts connections, on the first worker's loop, and deals them to the least busy worker. It
 * holds the limits on connections. Main thread, unless marked. */
#pragma once

#include "proxy/proxy.h"

MUST_CHECK struct acceptor *acceptor_new(struct proxy *proxy, struct error *error);
void acceptor_free(struct acceptor *acceptor);

/* Opens the listeners that `config` adds. Then either commit, which also closes those that it
 * leaves out, or discard. */
MUST_CHECK bool acceptor_prepare(struct acceptor *acceptor, const struct config *config,
                                 struct error *error);
void acceptor_commit(struct acceptor *acceptor, const struct config *config);
void acceptor_discard(struct acceptor *acceptor);

/* Closes every listener. */
void acceptor_stop(struct acceptor *acceptor);

/* A connection that was dealt out has closed. Any thread. */
void acceptor_note_close(struct acceptor *acceptor, const struct address *client);

/* How many descriptors may go to connections of all kinds. Any thread. */
uint64_t acceptor_descriptors(void);
