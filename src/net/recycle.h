/* Memory that a thread takes and returns for every request, kept at hand to spare malloc. */
#pragma once

#include "base/macros.h"

/* The two sizes that are kept. Any other comes from the heap each time. */
enum {
    RECYCLE_SMALL = 16 << 10,
    RECYCLE_LARGE = 64 << 10
};

MUST_CHECK void *recycle_take(size_t size);
void recycle_return(void *memory, size_t size);

/* Frees what the calling thread has kept. */
void recycle_release(void);
