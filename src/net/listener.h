/* Listening sockets. */
#pragma once

#include "base/diag.h"
#include "net/address.h"

/* Returns a non-blocking socket, or -1. "::" takes IPv4 too, and IPv4 alone if there is no IPv6. */
MUST_CHECK int listener_open(const struct address *address, struct error *error);

/* Returns a non-blocking socket, or -1 with errno set. */
MUST_CHECK int listener_accept(int listener, struct address *peer);
