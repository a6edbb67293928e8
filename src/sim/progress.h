/* One line of progress on stderr, if that is a terminal and the work has lasted a second. For the
 * main thread only. */
#pragma once

#include "base/macros.h"

/* `done` runs from 0 to 1, or is negative if unknown. */
PRINTF_LIKE(2, 3) void progress_show(double done, const char *format, ...);
void progress_clear(void);
