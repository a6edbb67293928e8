/* The thread that does what no job should wait for: syncs, the catalog, shrinking, and changes of
 * policy. */
#pragma once

#include "store/disk/internal.h"

/* Runs until `context`, the disk, is stopping, and then saves everything. */
void *disk_keeper_run(void *context);
