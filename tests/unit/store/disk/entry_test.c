/* Storing, finding and changing entries. */
#include "base/hash.h"
#include "store/disk/format.h"
#include "unit/store/disk/rig.h"

#include <stdio.h>
#include <sys/stat.h>

#define BLOCKS(count) ((uint64_t)(count)*DISK_BLOCK_SIZE)

static const uint64_t lengths[] = {
    0, 1, 1000, KB(16), BLOCKS(1) - 1, BLOCKS(1), BLOCKS(1) + 1, BLOCKS(8), BLOCKS(41) + 7};

static bool accept_any(void *context UNUSED, const struct disk_entry *entry UNUSED)
{
    return true;
}

TEST(bodies_of_every_shape_survive_a_restart_and_a_lost_index)
{
    struct rig *rig = rig_start(MB(64));
    for (unsigned i = 0; i < COUNT_OF(lengths); i++)
        rig_fill(rig, i, i + 1, lengths[i]);
    for (int round = 0; round < 3; round++) {
        for (unsigned i = 0; i < COUNT_OF(lengths); i++)
            ck_assert_uint_eq(rig_count(rig, i, i + 1, lengths[i]), 1);
        ck_assert_uint_eq(disk_status(rig->disk).objects, COUNT_OF(lengths));
        rig_await_scan(rig); /* one that is cut short starts again */
        rig_close(rig);
        if (round == 1)
            rig_lose_index(rig);
        rig_open(rig);
        ck_assert(round == 1 || !disk_status(rig->disk).scanning);
    }
    ck_assert(!disk_may_have(rig->disk, hash_stable(STR("absent"))));
}

TEST(an_entry_keeps_its_description)
{
    struct rig *rig = rig_start(MB(8));
    struct disk_entry entry = {
        STR("key\0with a NUL"), STR("gzip"), STR("headers"), 2, 0.5F, 0, 3, 7, false};
    struct disk_file *file = disk_create(rig->disk, &entry);
    ck_assert(rig_write_block(file, 0, STR("hi")) && disk_file_finish(file, 2, 1.5F));
    disk_file_close(file);
    rig_reopen(rig);
    ck_assert(!disk_find(rig->disk, STR("key"), accept_any, NULL));
    file = disk_find(rig->disk, entry.key, accept_any, NULL);
    const struct disk_entry *found = disk_file_entry(file);
    CHECK_STR(found->variant, "gzip");
    CHECK_STR(found->metadata, "headers");
    ck_assert(found->length == 2 && found->fetch_seconds == 1.5F);
    ck_assert(found->class_id == 3 && found->kind == 7);
    disk_file_close(file);
}

static _Thread_local unsigned calls[DISK_FS_RENAME + 1];

static int count_call(enum disk_fs_call call, const char *name UNUSED)
{
    calls[call]++;
    return 0;
}

TEST(a_small_object_costs_one_write_and_a_hit_one_open_and_one_read)
{
    struct rig *rig = rig_start(MB(64));
    rig_fill(rig, 0, 1, 1);
    disk_fs_set_hook(count_call);
    rig_fill(rig, 1, 2, KB(16));
    ck_assert(calls[DISK_FS_WRITE] == 1 && calls[DISK_FS_SYNC] == 0);
    memset(calls, 0, sizeof calls);
    ck_assert_uint_eq(rig_count(rig, 1, 2, KB(16)), 1);
    static const unsigned expected[COUNT_OF(calls)] = {[DISK_FS_OPEN] = 1, [DISK_FS_READ] = 1};
    ck_assert_mem_eq(calls, expected, sizeof calls);
}

TEST(a_kilobyte_fits_in_one_block_however_often_it_is_revalidated)
{
    struct rig *rig = rig_start(MB(8));
    struct rig_object object = rig_object(0, KB(1));
    ck_assert(rig_put(rig, &object));
    struct disk_file *file = rig_find(rig, &object);
    for (size_t i = 0; i < 100; i++)
        ck_assert(disk_file_set_metadata(file, rig_metadata(0, 150 + i * 37 % 500)));
    disk_file_close(file);
    struct stat status;
    ck_assert_int_eq(stat(rig_path_of(rig, &object, 0).text, &status), 0);
    ck_assert_int_le(status.st_size, 4096);
}

TEST(metadata_may_grow_and_shrink)
{
    static const size_t sizes[] = {4, 5000, 200, DISK_MAX_METADATA, 70000, DISK_MAX_METADATA, 9};
    struct rig *rig = rig_start(MB(64));
    for (unsigned i = 0; i < COUNT_OF(lengths); i++) {
        struct rig_object object = rig_object(i, lengths[i]);
        ck_assert(rig_put(rig, &object));
        for (size_t j = 0; j < COUNT_OF(sizes); j++) {
            struct disk_file *file = rig_find(rig, &object);
            ck_assert_uint_eq(disk_file_entry(file)->metadata.len, j ? sizes[j - 1] : 200);
            ck_assert(disk_file_set_metadata(file, rig_metadata(0, sizes[j])));
            ck_assert(!disk_file_set_metadata(file, rig_metadata(0, DISK_MAX_METADATA + 1)));
            ck_assert(rig_verify(file));
            disk_file_close(file);
        }
        ck_assert(rig_has(rig, &object));
    }
    rig_check_charge(rig);
}

TEST(a_length_may_be_learned_late)
{
    struct rig *rig = rig_start(MB(64));
    for (unsigned i = 0; i < COUNT_OF(lengths); i++) {
        struct rig_object object = rig_object(i, lengths[i]);
        struct disk_file *file = rig_create(rig, &object, false);
        ck_assert(disk_file_set_metadata(file, rig_metadata(0, 9000)));
        for (uint64_t block = 0; block < disk_blocks_in(object.length); block++)
            ck_assert(rig_write(file, &object, block));
        ck_assert(!object.length || !disk_file_finish(file, object.length - 1, 0));
        ck_assert(disk_file_finish(file, object.length, 0));
        disk_file_close(file);
        file = rig_find(rig, &object);
        ck_assert(rig_verify(file) && disk_file_entry(file)->metadata.len == 9000);
        disk_file_close(file);
    }
}

TEST(an_entry_whose_length_stays_unknown_is_readable_until_closed)
{
    struct rig *rig = rig_start(MB(8));
    struct rig_object object = rig_object(0, BLOCKS(2));
    struct disk_file *file = rig_create(rig, &object, false);
    ck_assert(rig_write_block(file, 0, STR("short")));
    ck_assert(!rig_write(file, &object, 1));
    ck_assert_ptr_eq(rig_find(rig, &object), file);
    disk_file_close(file);
    char out[5];
    ck_assert(disk_file_read(file, 0, 1, out));
    ck_assert_mem_eq(out, "short", 5);
    disk_file_close(file);
    ck_assert(!rig_find(rig, &object));
    ck_assert_uint_eq(disk_status(rig->disk).objects, 0);
}

TEST(blocks_that_do_not_fit_the_length_are_refused)
{
    struct rig *rig = rig_start(MB(8));
    struct rig_object object = rig_object(0, BLOCKS(1) + 3);
    struct disk_file *file = rig_create(rig, &object, true);
    ck_assert(!rig_write_block(file, 0, STR("abc")) && !rig_write_block(file, 1, STR("abcd")));
    ck_assert(!rig_write_block(file, 2, STR("abc")) && !rig_write_block(file, 1, STR("")));
    ck_assert(!rig_write_block(file, UINT64_MAX, STR("abc")) && !disk_file_finish(file, 3, 0));
    ck_assert(!disk_file_has_block(file, 0) && !disk_file_has_block(file, 1));
    disk_file_close(file);
    object.length = DISK_MAX_LENGTH + 1;
    ck_assert(!rig_create(rig, &object, true));
}

TEST(a_huge_sparse_body_costs_only_its_blocks)
{
    static const uint64_t blocks[] = {81920, 0, 65536, 7, 8, 40000};
    struct rig *rig = rig_start(MB(2));
    struct rig_object object = rig_object(0, GB(5) + 5);
    disk_file_close(rig_create(rig, &object, true));
    for (size_t i = 0; i < COUNT_OF(blocks); i++) {
        struct disk_file *file = rig_find(rig, &object);
        for (size_t j = 0; j < COUNT_OF(blocks); j++)
            ck_assert(disk_file_has_block(file, blocks[j]) == (j < i));
        ck_assert(rig_write(file, &object, blocks[i]) && !rig_verify(file));
        disk_file_close(file);
        rig_close(rig);
        if (i % 2)
            rig_lose_index(rig);
        rig_open(rig);
    }
    ck_assert_uint_eq(disk_status(rig->disk).damaged, 0);
}

TEST(blocks_in_any_order_make_a_whole)
{
    struct rig *rig = rig_start(MB(8));
    struct rig_object object = rig_object(0, BLOCKS(16) + 9);
    struct disk_file *file = rig_create(rig, &object, false);
    ck_assert(rig_write(file, &object, 3) && disk_file_finish(file, object.length, 0));
    disk_file_close(file);
    for (uint64_t i = 0; i < 17; i++) {
        ck_assert(!rig_has(rig, &object));
        file = rig_find(rig, &object);
        ck_assert(disk_file_has_block(file, 3) && rig_write(file, &object, i * 5 % 17));
        disk_file_close(file);
    }
    ck_assert(rig_has(rig, &object));
}

TEST(the_newest_variant_is_found_first_and_the_oldest_makes_way)
{
    struct rig *rig = rig_start(MB(8));
    char names[DISK_MAX_VARIANTS + 1][8];
    struct rig_object object = rig_object(0, 100);
    for (unsigned i = 0; i <= DISK_MAX_VARIANTS; i++) {
        snprintf(names[i], sizeof names[i], "v%u", i);
        object.variant = names[i];
        ck_assert(rig_put(rig, &object) && (i > 0 || rig_pin(rig, &object, true)));
    }
    rig_close(rig);
    rig_lose_index(rig);
    rig_open(rig);
    for (unsigned i = 0; i <= DISK_MAX_VARIANTS; i++) {
        object.variant = names[i];
        ck_assert(rig_has(rig, &object) == (i != 1));
    }
    struct disk_file *file = disk_find(rig->disk, str_from(object.key.text), accept_any, NULL);
    CHECK_STR(disk_file_entry(file)->variant, "v32");
    disk_file_close(file);
    ck_assert_uint_eq(rig_purge(rig, &object), DISK_MAX_VARIANTS);
    ck_assert_uint_eq(rig_purge(rig, &object), 0);
}

TEST(a_replaced_entry_can_be_read_until_it_is_closed)
{
    struct rig *rig = rig_start(MB(8));
    struct rig_object object = rig_object(0, MB(1));
    ck_assert(rig_put(rig, &object) && rig_pin(rig, &object, true));
    struct disk_file *old = rig_find(rig, &object);
    object.version++;
    ck_assert(rig_put(rig, &object) && rig_has(rig, &object));
    ck_assert(rig_verify(old) && rig_version_of(old) == 0);
    disk_file_remove(old);
    ck_assert_uint_gt(disk_status(rig->disk).used, MB(2));
    disk_file_close(old);
    struct tier_status status = disk_status(rig->disk);
    ck_assert(status.used < MB(2) && status.objects == 1 && status.pinned_bytes > MB(1));
    ck_assert(rig_has(rig, &object));
}

static bool wants_any(void *context UNUSED, uint32_t id UNUSED)
{
    return true;
}

static void add_up(void *context, const struct disk_listing *listing)
{
    uint64_t *sums = context;
    sums[listing->pinned] += listing->stored_bytes;
}

TEST(a_listing_tells_what_is_stored)
{
    struct rig *rig = rig_start(MB(8));
    rig_fill(rig, 0, 10, 1000);
    struct rig_object sparse = rig_object(10, BLOCKS(9) + 5);
    struct disk_file *file = rig_create(rig, &sparse, true);
    ck_assert(rig_write(file, &sparse, 2) && rig_write(file, &sparse, 9));
    ck_assert(disk_file_pin(file, true) && disk_file_is_pinned(file));
    uint64_t sums[2] = {0};
    uint32_t ids[12];
    ck_assert_uint_eq(disk_pick(rig->disk, &(uint32_t){0}, wants_any, NULL, ids, 12), 11);
    for (size_t i = 0; i < 11; i++)
        disk_describe(rig->disk, ids[i], add_up, sums);
    ck_assert(sums[false] == 10000 && sums[true] == BLOCKS(1) + 5);
    disk_file_close(file);
}
