/* Entries whose checksums lie together, before each group of blocks. */
#include "store/disk/format.h"
#include "unit/store/disk/rig.h"

enum {
    BLOCKS = 3 * DISK_BLOCKS_A_GROUP + 2,
    LENGTH = BLOCKS * DISK_BLOCK_SIZE - 5,
};

static char body[LENGTH], copy[LENGTH];

static bool write_run(struct disk_file *file, uint64_t first, size_t count)
{
    struct str run[DISK_BLOCKS_A_WRITE];
    for (size_t i = 0; i < count; i++)
        run[i] =
            (struct str){body + (first + i) * DISK_BLOCK_SIZE, disk_block_len(LENGTH, first + i)};
    return disk_file_write_run(file, first, run, count);
}

TEST(runs_in_any_order_are_charged_in_full_and_make_a_whole)
{
    struct rig *rig = rig_start(MB(64));
    uint64_t seed = 1;
    for (size_t i = 0; i < LENGTH; i++)
        body[i] = (char)rig_random(&seed);
    for (unsigned number = 0; number < 8; number++) {
        struct rig_object object = rig_object(number, LENGTH);
        struct disk_file *file = rig_create(rig, &object, true);
        while (!disk_file_is_complete(file)) {
            uint64_t first = rig_random(&seed) % BLOCKS;
            size_t count = 1 + rig_random(&seed) % (2 * number + 2);
            ck_assert(write_run(file, first, MIN(count, BLOCKS - first)));
            ck_assert(disk_file_has_block(file, first));
            rig_check_charge(rig);
        }
        disk_file_close(file);
        rig_reopen(rig);
        file = rig_find(rig, &object);
        uint64_t half = rig_random(&seed) % BLOCKS;
        memset(copy, 0, LENGTH);
        ck_assert(disk_file_read(file, half, BLOCKS - half, copy + half * DISK_BLOCK_SIZE) &&
                  disk_file_read(file, 0, half, copy));
        ck_assert(memcmp(body, copy, LENGTH) == 0);
        disk_file_close(file);
    }
}

TEST(a_block_does_not_pass_in_another_place_even_with_its_checksum)
{
    struct rig *rig = rig_start(MB(8));
    struct rig_object object = rig_object(0, LENGTH);
    struct rig_text path = rig_path_of(rig, &object, 0);
    for (uint64_t to = 0; to < BLOCKS - 2; to += 5) {
        ck_assert(rig_put(rig, &object));
        struct buf file = rig_read_file(path.text);
        struct disk_header header;
        ck_assert(disk_header_decode(file.data, &header) && header.is_grouped);
        memcpy(file.data + disk_checksum_at(&header, to),
               file.data + disk_checksum_at(&header, to + 1), DISK_CHECKSUM_SIZE);
        memcpy(file.data + disk_byte_at(&header, to * DISK_BLOCK_SIZE),
               file.data + disk_byte_at(&header, (to + 1) * DISK_BLOCK_SIZE), DISK_BLOCK_SIZE);
        rig_write_file(path.text, buf_str(&file));
        buf_free(&file);
        ck_assert(!rig_has(rig, &object) && !rig_find(rig, &object));
    }
}
