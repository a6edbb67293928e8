/* Memory that a socket can send without copying it, because it is also part of a file in RAM.
 * Any thread. */
#pragma once

#include "base/macros.h"

#include <sys/types.h>

/* Below this, a copy is cheaper than a second system call. */
enum {
    PAGES_WORTHWHILE = 128 << 10,
    PAGES_UNIT = 4096
};

/* NULL if there is none to be had; the heap will do instead. Never change what may have been sent.
 */
MUST_CHECK char *pages_alloc(size_t size);
void pages_free(char *memory, size_t size);

/* If `memory` lies within what pages_alloc gave, says where sendfile finds it. */
bool pages_locate(const void *memory, int *fd, off_t *offset);
