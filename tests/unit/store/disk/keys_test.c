/* The log of keys, and the list of purged entries. */
#include "base/hash.h"
#include "store/disk/keys.h"
#include "unit/store/disk/rig.h"

#include <errno.h>
#include <unistd.h>

enum {
    MANY = 2048, /* enough for a log */
    DROPPED = 300,
    LENGTH = 100,
};

struct tally {
    struct id_set ids;
    uint64_t count;
};

static void count_key(void *context, uint32_t id, struct str key UNUSED)
{
    struct tally *tally = context;
    tally->count += !id_set_has(&tally->ids, id);
    id_set_add(&tally->ids, id);
}

static uint64_t count_logged(struct rig *rig)
{
    struct tally tally = {0};
    for (struct disk_key_cursor cursor = {0}; disk_each_key(rig->disk, &cursor, count_key, &tally);)
        continue;
    id_set_free(&tally.ids);
    return tally.count;
}

static bool logs_all(struct rig *rig)
{
    return count_logged(rig) == disk_status(rig->disk).objects;
}

static uint64_t size_of(const struct rig *rig, const char *name)
{
    struct stat status;
    return stat(rig_path(rig, name).text, &status) == 0 ? (uint64_t)status.st_size : 0;
}

/* Returns how many of the first objects were dropped. */
static size_t drop(struct rig *rig)
{
    uint64_t hashes[DROPPED];
    bool dropped[DROPPED] = {0};
    for (unsigned i = 0; i < DROPPED; i++)
        hashes[i] = hash_stable(str_from(rig_object(i, LENGTH).key.text));
    disk_drop(rig->disk, hashes, DROPPED, dropped);
    size_t count = 0;
    for (size_t i = 0; i < DROPPED; i++)
        count += dropped[i];
    return count;
}

static struct rig *start_with_older_entries(void)
{
    struct rig *rig = rig_start(MB(16));
    rig_fill(rig, 0, MANY, LENGTH);
    usec_t second = clock_wall() / SECONDS(1);
    RIG_AWAIT(clock_wall() / SECONDS(1) > second && logs_all(rig));
    return rig;
}

static void ignore_key(void *context UNUSED, struct str key UNUSED)
{
}

TEST(the_log_follows_a_full_directory_and_keeps_to_its_size)
{
    struct rig *rig = rig_start(MB(8));
    uint64_t first_size = 0;
    for (unsigned round = 1; round <= 4; round++) {
        rig_fill(rig, round * 10000, round * 10000 + MANY, LENGTH);
        RIG_AWAIT(logs_all(rig));
        first_size = first_size ? first_size : size_of(rig, DISK_KEYS_NAME);
        ck_assert_uint_le(rig_du(rig), MB(8));
    }
    RIG_AWAIT(size_of(rig, DISK_KEYS_NAME) < 2 * first_size);
    rig_reopen(rig);
    ck_assert(logs_all(rig) && !disk_status(rig->disk).scanning);
}

TEST(a_shrink_deletes_a_log_that_is_in_its_way)
{
    struct rig *rig = start_with_older_entries();
    rig_resize(rig, KB(400));
    RIG_AWAIT(!disk_status(rig->disk).excess && !size_of(rig, DISK_KEYS_NAME));
    ck_assert_uint_le(rig_du(rig), KB(400));
    ck_assert_uint_gt(rig_count(rig, 0, MANY, LENGTH), 0);
}

TEST(nothing_is_dropped_unless_the_list_can_be_written)
{
    struct rig *rig = start_with_older_entries();
    rig_fault(1 << DISK_FS_WRITE, EIO);
    ck_assert_uint_eq(drop(rig), 0);
    rig_fault(0, 0);
    ck_assert_uint_eq(rig_count(rig, 0, DROPPED, LENGTH), DROPPED);
    ck_assert_uint_eq(drop(rig), DROPPED);
}

TEST(an_open_entry_is_not_dropped)
{
    struct rig *rig = start_with_older_entries();
    struct rig_object object = rig_object(0, LENGTH);
    struct disk_file *file = rig_find(rig, &object);
    ck_assert_uint_eq(drop(rig), DROPPED - 1);
    disk_file_close(file);
    ck_assert(rig_has(rig, &object));
}

TEST(dropped_entries_stay_gone_through_a_stop)
{
    struct rig *rig = start_with_older_entries();
    rig_fault(1 << DISK_FS_REMOVE, EIO);
    ck_assert_uint_eq(drop(rig), DROPPED);
    rig_close(rig);
    rig_fault(0, 0);
    rig_open(rig);
    ck_assert_uint_eq(rig_count(rig, 0, DROPPED, LENGTH), 0);
    RIG_AWAIT(!size_of(rig, DISK_PURGED_NAME));
    ck_assert_uint_eq(rig_count(rig, 0, MANY, LENGTH), MANY - DROPPED);
}

TEST(both_files_survive_an_upgrade_that_fails)
{
    struct rig *rig = start_with_older_entries(), other = *rig;
    struct error error;
    rig_fault(1 << DISK_FS_REMOVE, EIO);
    ck_assert_uint_eq(drop(rig), DROPPED);
    disk_release(rig->disk, ignore_key, NULL);
    rig_fault(0, 0);
    ck_assert_uint_eq(drop(rig), 0);
    rig_open(&other);
    ck_assert_uint_eq(rig_count(&other, 0, MANY, LENGTH), MANY - DROPPED);
    rig_close(&other);

    ck_assert(disk_reclaim(rig->disk, &error));
    RIG_AWAIT(!size_of(rig, DISK_PURGED_NAME) && !disk_is_failing(rig->disk));
    rig_fill(rig, MANY, MANY + 10, LENGTH);
    RIG_AWAIT(count_logged(rig) == MANY - DROPPED + 10);
    rig_reopen(rig);
    ck_assert_uint_eq(rig_count(rig, 0, MANY + 10, LENGTH), MANY - DROPPED + 10);
    rig_check_charge(rig);
}
