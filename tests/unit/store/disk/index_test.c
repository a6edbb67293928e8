#include "store/disk/index.h"
#include "unit/unit.h"

enum {
    NODES = 50000
};

/* Hashes that would all share a bucket if their low bits chose it. */
static struct disk_place place_of(uint32_t number)
{
    return (struct disk_place){(uint64_t)(number / 2) << 40, number % 2};
}

static size_t longest_bucket(const struct disk_index *index)
{
    size_t longest = 0;
    for (uint32_t bucket = 0; bucket < index->count; bucket++) {
        size_t length = 0;
        for (uint32_t id = disk_index_node(index, bucket)->bucket; id != DISK_NO_NODE; length++)
            id = disk_index_node(index, id)->next;
        longest = MAX(longest, length);
    }
    return longest;
}

TEST(the_index_grows_and_spreads_crafted_hashes)
{
    struct disk_index index;
    disk_index_init(&index);
    for (uint32_t i = 0; i < NODES; i++)
        disk_index_name(&index, disk_index_add(&index, place_of(i)));
    ck_assert_uint_le(longest_bucket(&index), 40);
    ck_assert_uint_le(disk_index_bytes(&index), 32L * NODES);
    for (uint32_t i = 0; i < NODES; i += 3) {
        disk_index_unname(&index, i);
        disk_index_remove(&index, i);
    }
    for (uint32_t i = 0; i < NODES; i++)
        ASSERT(disk_index_at(&index, place_of(i)) == (i % 3 ? i : DISK_NO_NODE));
    ck_assert_uint_lt(disk_index_add(&index, place_of(0)), NODES);
    disk_index_free(&index);
}
