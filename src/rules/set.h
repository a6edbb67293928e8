/* Sets of values, such as addresses or domains, that ACLs look things up in. A set starts zeroed,
 * takes values, and is sealed; after that any thread may search it. */
#pragma once

#include "base/buf.h"
#include "base/diag.h"

struct set_type {
    size_t size;
    bool (*add)(void *set, struct str value, struct error *error);
    bool (*seal)(void *set); /* optional; false when memory is short */
    void (*free)(void *set); /* optional */
    /* Optional: a number above the `position` of every value so far, and of no later one. */
    size_t (*next_position)(const void *set);
};

/* The value that a search has found. */
struct set_match {
    struct buf value; /* the search appends it */
    size_t position;  /* see next_position */
};

/* The `free` of a set that owns only its first member, a struct buf. */
static inline void set_free_buf(void *set)
{
    buf_free(set);
}

/* An empty set that is freed with `arena`. */
static inline MUST_CHECK void *set_new(const struct set_type *type, struct arena *arena)
{
    void *set = arena_zalloc(arena, type->size);
    return set && (!type->free || arena_defer(arena, type->free, set)) ? set : NULL;
}
