/* A checksum of bytes that come in pieces. It catches accidents, not forgeries. */
#pragma once

#include "base/arena.h"

/* Lasts as long as `arena`. NULL if memory is short. */
MUST_CHECK struct digest *digest_new(struct arena *arena);
void digest_add(struct digest *digest, struct str bytes);
bool digest_equal(const struct digest *a, const struct digest *b);
