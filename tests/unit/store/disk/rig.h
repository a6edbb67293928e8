/* A cache directory to test with, and objects whose every byte follows from their key and edition.
 * Tests call the functions marked BLOCKS from their one thread, which orders them as jobs would. */
#pragma once

#include "store/disk/fs.h"
#include "unit/store/disk/one_disk.h"
#include "unit/unit.h"

/* Polls for up to 30 seconds. */
#define RIG_AWAIT(condition)                     \
    for (int polls = 0; !(condition); rig_nap()) \
    ck_assert_msg(++polls < 15000, "waited in vain for %s", #condition)

struct rig_text {
    char text[512];
};

struct rig {
    struct rig_text root;
    struct disk_settings settings;
    struct disk *disk;
};

struct rig_object {
    struct rig_text key;
    const char *variant;
    uint32_t version; /* the metadata begins with it */
    uint64_t length;
};

/* A new directory under lru, opened. It is deleted when the test ends. */
struct rig *rig_start(uint64_t size);
void rig_open(struct rig *rig);
void rig_close(struct rig *rig);
void rig_reopen(struct rig *rig);
void rig_resize(struct rig *rig, uint64_t size);
void rig_await_scan(struct rig *rig);

/* Closes the directory, has a child open it and call `work`, and kills the child there. */
void rig_crash_after(struct rig *rig, void (*work)(struct rig *rig));

void rig_nap(void);
uint64_t rig_random(uint64_t *state);

/* The environment's WEBCACHE_TEST_ROUNDS, for a long run by hand, or else `usual`. */
int rig_rounds(int usual);

struct rig_object rig_object(unsigned number, uint64_t length);
struct disk_file *rig_create(struct rig *rig, const struct rig_object *object, bool tell_length);
bool rig_write_block(struct disk_file *file, uint64_t block, struct str data);
bool rig_write(struct disk_file *file, const struct rig_object *object, uint64_t block);
bool rig_put(struct rig *rig, const struct rig_object *object);
struct disk_file *rig_find(struct rig *rig, const struct rig_object *object);
size_t rig_purge(struct rig *rig, const struct rig_object *object);
bool rig_pin(struct rig *rig, const struct rig_object *object, bool pinned);
void rig_touch(struct rig *rig, const struct rig_object *object);

/* Stores objects `first` to `end` - 1, and counts how many of them can be had whole. */
void rig_fill(struct rig *rig, unsigned first, unsigned end, uint64_t length);
unsigned rig_count(struct rig *rig, unsigned first, unsigned end, uint64_t length);

/* Metadata of `len` bytes, at least four, that lasts until the next call on this thread. */
struct str rig_metadata(uint32_t version, size_t len);
uint32_t rig_version_of(const struct disk_file *file);

/* Reads every present block and aborts on a wrong byte. Returns whether the body was whole. */
bool rig_verify(struct disk_file *file);

/* Whether exactly this edition can be had whole. */
bool rig_has(struct rig *rig, const struct rig_object *object);

/* The files themselves. */

struct rig_text rig_path(const struct rig *rig, const char *name);
struct rig_text rig_path_of(const struct rig *rig, const struct rig_object *object, unsigned slot);
uint64_t rig_du(const struct rig *rig);

/* That all of those bytes are charged. It polls, since the keeper may be writing a file just now.
 */
void rig_check_charge(const struct rig *rig);

struct buf rig_read_file(const char *path);
void rig_write_file(const char *path, struct str contents);
void rig_delete(const char *path);
void rig_lose_index(const struct rig *rig);

/* Every regular file's path. Returns how many, at most `limit`. */
size_t rig_list_files(const struct rig *rig, struct rig_text *paths, size_t limit);

/* Makes each call in the set `calls` (of bits 1 << DISK_FS_...) fail with `error`, or stall if that
 * is 0, until the next rig_fault. */
void rig_fault(unsigned calls, int error);
