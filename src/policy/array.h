/* Arrays that grow. Spare room is never written, so a large array's slack takes no memory. */
#pragma once

#include "base/macros.h"

/* A zeroed array is empty. Growing it moves its items. */
struct array {
    void *items;
    size_t room;
};

MUST_CHECK bool array_grow(struct array *array, size_t count, size_t item_size);

static inline MUST_CHECK bool array_reserve(struct array *array, size_t count, size_t item_size)
{
    return count <= array->room || array_grow(array, count, item_size);
}

static inline void *array_at(const struct array *array, size_t index, size_t item_size)
{
    return (char *)array->items + index * item_size;
}

/* Starts to fetch from memory. GCC would drop a function that did only that, were it not for the
 * asm. */
static inline void prefetch(const void *address)
{
    __builtin_prefetch(address);
    __asm__ volatile("");
}

void array_free(struct array *array);
