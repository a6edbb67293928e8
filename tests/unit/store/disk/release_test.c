/* Handing a directory to another process, and taking it back. */
#include "store/disk/classes.h"
#include "unit/store/disk/rig.h"

#include <stdatomic.h>

enum {
    OBJECTS = 10,
    LENGTH = 3 * DISK_BLOCK_SIZE,
};

static atomic_uint changes;

static int count_changes(enum disk_fs_call call, const char *name UNUSED)
{
    changes += call == DISK_FS_CREATE || call == DISK_FS_WRITE || call == DISK_FS_REMOVE ||
               call == DISK_FS_RENAME;
    return 0;
}

static void count_report(void *count, struct str key UNUSED)
{
    ++*(unsigned *)count;
}

static struct rig *start_filled(void)
{
    struct rig *rig = rig_start(MB(16));
    rig_fill(rig, 0, OBJECTS, LENGTH);
    return rig;
}

TEST(a_released_directory_is_read_and_never_changed)
{
    struct rig *rig = start_filled();
    struct rig_object purged = rig_object(0, LENGTH), removed = rig_object(1, LENGTH),
                      half = rig_object(OBJECTS, LENGTH), late = rig_object(OBJECTS + 1, LENGTH);
    struct disk_file *writing = rig_create(rig, &half, true), *reading = rig_find(rig, &removed);
    ck_assert(rig_write(writing, &half, 0));
    unsigned reports = 0;
    disk_release(rig->disk, count_report, &reports);
    changes = 0;
    disk_fs_set_hook(count_changes);

    ck_assert(!rig_write(writing, &half, 1) && !rig_put(rig, &late));
    ck_assert(!disk_file_pin(reading, true));
    ck_assert_uint_eq(rig_purge(rig, &purged), 1);
    disk_file_remove(writing);
    ck_assert_uint_eq(reports, 0);
    disk_file_remove(reading);
    ck_assert_uint_eq(reports, 1);
    ck_assert(rig_verify(reading));
    disk_file_close(writing);
    disk_file_close(reading);
    ck_assert_uint_eq(rig_count(rig, 0, OBJECTS, LENGTH), OBJECTS - 2);
    rig_close(rig);

    disk_fs_set_hook(NULL);
    ck_assert_uint_eq(changes, 0);
}

TEST(the_next_owner_needs_no_scan_and_finds_what_was_being_written)
{
    struct rig *rig = start_filled(), next = *rig;
    struct rig_object half = rig_object(OBJECTS, LENGTH), endless = rig_object(OBJECTS + 1, LENGTH);
    struct disk_file *known = rig_create(rig, &half, true);
    struct disk_file *unknown = rig_create(rig, &endless, false);
    ck_assert(rig_write(known, &half, 0) && rig_write(unknown, &endless, 0));
    disk_release(rig->disk, count_report, &(unsigned){0});

    rig_open(&next);

    ck_assert(!disk_status(next.disk).scanning);
    ck_assert_uint_eq(rig_count(&next, 0, OBJECTS, LENGTH), OBJECTS);
    struct disk_file *part = rig_find(&next, &half);
    ck_assert(part && disk_file_has_block(part, 0) && !disk_file_has_block(part, 1));
    disk_file_close(part);
    ck_assert(!rig_find(&next, &endless));
    rig_check_charge(&next);
    struct error error;
    ck_assert(!disk_reclaim(rig->disk, &error) && strstr(error.text, "in use"));
    rig_close(&next);
    disk_file_close(known);
    disk_file_close(unknown);
}

TEST(a_reclaimed_directory_carries_out_its_purges_and_stores_again)
{
    struct rig *rig = start_filled(), next = *rig;
    struct rig_object purged = rig_object(0, LENGTH), evicted = rig_object(1, LENGTH);
    disk_release(rig->disk, count_report, &(unsigned){0});
    rig_purge(rig, &purged);
    rig_open(&next);
    rig_purge(&next, &evicted);
    rig_close(&next);

    struct error error;
    ck_assert_msg(disk_reclaim(rig->disk, &error), "%s", error.text);

    rig_fill(rig, OBJECTS, 2 * OBJECTS, LENGTH);
    rig_close(rig);
    rig_lose_index(rig);
    rig_open(rig);
    rig_await_scan(rig);
    ck_assert_uint_eq(rig_count(rig, 0, 2, LENGTH), 0);
    ck_assert_uint_eq(rig_count(rig, 2, 2 * OBJECTS, LENGTH), 2 * OBJECTS - 2);
}

TEST(a_note_is_not_written_after_a_release)
{
    struct rig *rig = start_filled();
    unsigned reports = 0;
    disk_release(rig->disk, count_report, &reports);
    changes = 0;
    disk_fs_set_hook(count_changes);
    disk_write_note(rig->disk, STR("weights"));
    rig_close(rig);
    disk_fs_set_hook(NULL);
    ck_assert_uint_eq(changes, 0);
}
