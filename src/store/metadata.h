/* A description as it is saved with a disk entry. docs/disk-format.md gives the layout. */
#pragma once

#include "store/object.h"

/* The disk entry for an object. Its metadata is written to `space`. False if memory is short. */
MUST_CHECK bool metadata_encode(const struct object *object, struct buf *space,
                                struct disk_entry *entry);

/* The description borrows from `entry`. False if this is not what metadata_encode writes. */
MUST_CHECK bool metadata_decode(const struct disk_entry *entry, struct description *description);
