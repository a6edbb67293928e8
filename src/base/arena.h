/* Arenas: many small allocations that are freed together. One thread at a time. */
#pragma once

#include "base/str.h"

/* A zeroed arena is empty and ready. */
struct arena {
    char *next, *end;
    struct arena_block *blocks;
    struct arena_cleanup *cleanups;
    char *lent;
    size_t lent_size;
};

/* Starts with the caller's `space`, so that an arena which stays small never calls malloc. */
void arena_init(struct arena *arena, void *space, size_t size);

/* Runs the clean-ups, newest first, and frees everything. The arena can be used again. */
void arena_clear(struct arena *arena);

/* Each returns NULL when memory is short. Memory is aligned for any type. */
MUST_CHECK void *arena_alloc(struct arena *arena, size_t size);
MUST_CHECK void *arena_zalloc(struct arena *arena, size_t size);

/* A copy of `text` with a NUL after it. */
MUST_CHECK char *arena_strdup(struct arena *arena, struct str text);

/* Replaces `*text` with a copy in the arena. */
MUST_CHECK bool arena_keep(struct arena *arena, struct str *text);

/* Has arena_clear call `cleanup`. If that cannot be arranged, calls it now and returns false. */
MUST_CHECK bool arena_defer(struct arena *arena, void (*cleanup)(void *), void *argument);
