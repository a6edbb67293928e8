/* The cache as an administrator sees it: what it holds, and changes by name or pattern. Most
 * of this may wait for the disks, so it is not for workers. */
#pragma once

#include "store/store.h"

struct memory_status {
    uint64_t size, used, objects, pinned_bytes, evictions, history_bytes;
};

struct volume_status {
    const char *path; /* lasts as long as the store */
    struct disk_status disk;
};

/* Any thread. */
struct memory_status catalog_memory_status(struct store *store);
size_t catalog_volume_count(const struct store *store);
struct volume_status catalog_volume_status(struct store *store, size_t number);

/* One copy of one variant. An object that both tiers hold is listed once for each. */
struct listing {
    struct description is;
    struct str content_type;
    uint64_t length, stored_bytes; /* of the body; fewer are stored if it has holes */
    uint64_t charge;               /* what it counts against the memory tier's size */
    const char *directory;         /* NULL for the memory tier */
    bool pinned;
};

typedef bool catalog_visit_fn(void *context, const struct listing *listing);

/* Visit the memory tier and then the disks, until `visit` returns false. */
void catalog_each(struct store *store, catalog_visit_fn *visit, void *context);
void catalog_each_of(struct store *store, struct str key, catalog_visit_fn *visit, void *context);

/* Purges every key that `matches`, stored or on its way, and counts the keys that were stored.
 * False if memory ran short, in which case some may be left. */
MUST_CHECK bool catalog_purge(struct store *store, bool (*matches)(void *context, struct str key),
                              void *context, uint64_t *count);

/* Waits until the disks have carried out every change to this key so far. */
void catalog_await(struct store *store, struct str key);

enum pinning {
    PINNING_DONE,
    PINNING_NOT_STORED,
    PINNING_NO_ROOM,
};

/* Pins every variant where it is safest: on disk if it is there, and else in memory. A pin passes
 * to the variant's next version. Unpinning reaches both tiers. */
enum pinning catalog_pin(struct store *store, struct str key, bool pinned);
