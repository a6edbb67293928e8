/* Parts of blocks: keeping them, joining them, and what they cost. */
#include "store/disk/format.h"
#include "unit/store/disk/rig.h"

#define BLOCKS(count) ((uint64_t)(count)*DISK_BLOCK_SIZE)
#define LONGEST (BLOCKS(40) + 77)

static char body[LONGEST], is_written[LONGEST];

static struct disk_file *create(struct rig *rig, const struct rig_object *object)
{
    for (size_t i = 0; i < sizeof body; i++)
        body[i] = (char)(i % 251);
    memset(is_written, 0, sizeof is_written);
    return rig_create(rig, object, true);
}

static void write_part(struct disk_file *file, uint64_t start, size_t len)
{
    ASSERT(disk_file_write_part(file, start, (struct str){body + start, len}));
    memset(is_written + start, 1, len);
}

static bool reads_back(struct disk_file *file, uint64_t start, size_t len)
{
    static char out[DISK_BLOCK_SIZE];
    if (!disk_file_read_part(file, start, len, out))
        return false;
    ck_assert(memcmp(out, body + start, len) == 0);
    return true;
}

/* Each run of written bytes in a block is one edge, or the block. */
static void check_contents(struct disk_file *file)
{
    uint64_t length = disk_file_entry(file)->length, total = 0;
    for (uint64_t start = 0, end; start < length; start = MAX(end, start + 1)) {
        uint64_t limit = MIN(ROUND_UP(start + 1, DISK_BLOCK_SIZE), length);
        for (end = start; end < limit && is_written[end];)
            end++;
        if (end == start)
            continue;
        const struct edge *edge = edges_find(disk_file_edges(file), start);
        if (start % DISK_BLOCK_SIZE == 0 && end == limit)
            ck_assert(!edge && disk_file_has_block(file, start / DISK_BLOCK_SIZE));
        else
            ck_assert(edge && edge->start == start && edge->end == end);
        ck_assert(reads_back(file, start, end - start) && reads_back(file, end - 1, 1));
        total += end - start;
    }
    ck_assert_uint_eq(disk_file_listing(file).stored_bytes, total);
}

static struct disk_file *reopen(struct rig *rig, struct disk_file *file,
                                const struct rig_object *object)
{
    disk_file_close(file);
    rig_check_charge(rig);
    return rig_find(rig, object);
}

TEST(parts_in_any_order_join_up_to_a_whole_body)
{
    static const uint64_t lengths[] = {2, 1000, BLOCKS(1), BLOCKS(1) + 1, BLOCKS(3) + 500};
    struct rig *rig = rig_start(MB(64));
    uint64_t seed = 1;
    for (unsigned i = 0; i < COUNT_OF(lengths); i++) {
        struct rig_object object = rig_object(i, lengths[i]);
        struct disk_file *file = create(rig, &object);
        for (int round = 0; round < 40; round++) {
            uint64_t start = rig_random(&seed) % object.length;
            uint64_t room = MIN(ROUND_UP(start + 1, DISK_BLOCK_SIZE), object.length) - start;
            write_part(file, start, 1 + rig_random(&seed) % room / (1 + round % 8));
            file = round % 3 ? file : reopen(rig, file, &object);
            check_contents(file);
        }
        for (uint64_t at = 0; at < object.length; at += KB(16))
            write_part(file, at, MIN(KB(16), object.length - at));
        file = reopen(rig, file, &object);
        check_contents(file);
        ck_assert_uint_eq(disk_file_listing(file).stored_bytes, object.length);
        disk_file_close(file);
    }
}

TEST(a_part_that_leaves_its_block_or_its_body_is_refused)
{
    struct rig *rig = rig_start(MB(8));
    struct rig_object object = rig_object(0, BLOCKS(1) + 10);
    struct disk_file *file = create(rig, &object);
    ck_assert(!disk_file_write_part(file, BLOCKS(1) - 1, STR("ab")));
    ck_assert(!disk_file_write_part(file, BLOCKS(1) + 9, STR("ab")));
    ck_assert(!disk_file_write_part(file, BLOCKS(2), STR("a")));
    check_contents(file);
    disk_file_close(file);
}

TEST(at_the_limit_edges_still_grow_and_joining_makes_room)
{
    struct rig *rig = rig_start(MB(8));
    struct rig_object object = rig_object(0, BLOCKS(2));
    struct disk_file *file = create(rig, &object);
    for (uint64_t i = 0; i < disk_edge_limit(object.length); i++)
        write_part(file, i * 10, 5);
    ck_assert(disk_file_write_part(file, BLOCKS(1), STR("left out")));
    write_part(file, 5, 1);
    file = reopen(rig, file, &object);
    check_contents(file);

    write_part(file, 6, 4);
    file = reopen(rig, file, &object);
    write_part(file, BLOCKS(1), 8);
    file = reopen(rig, file, &object);
    check_contents(file);
    disk_file_close(file);
}

TEST(metadata_makes_way_for_the_table_wherever_it_is)
{
    static const size_t sizes[] = {100, 5000, DISK_MAX_METADATA};
    struct rig *rig = rig_start(MB(64));
    for (unsigned i = 0; i < 3 * COUNT_OF(sizes); i++) {
        struct rig_object object = rig_object(i, BLOCKS(2));
        struct disk_file *file = create(rig, &object);
        for (unsigned change = 0; change < 6; change++) {
            size_t size = sizes[i % COUNT_OF(sizes)];
            ck_assert(disk_file_set_metadata(file, rig_metadata(change, size)));
            if (change >= i / COUNT_OF(sizes))
                write_part(file, KB(change), 10);
            file = reopen(rig, file, &object);
            ck_assert(str_equal(disk_file_entry(file)->metadata, rig_metadata(change, size)));
            check_contents(file);
        }
        disk_file_close(file);
    }
}

TEST(an_edge_that_grows_in_small_steps_is_charged_once)
{
    struct rig *rig = rig_start(MB(64));
    struct rig_object object = rig_object(0, LONGEST);
    struct disk_file *file = create(rig, &object);
    write_part(file, BLOCKS(30), 1);
    file = reopen(rig, file, &object);
    uint64_t before = disk_status(rig->disk).used;
    for (uint64_t at = BLOCKS(2); at < BLOCKS(4); at += 512)
        write_part(file, at, 512);
    disk_file_close(reopen(rig, file, &object));
    /* The index counts too, and grows in its own time. */
    ck_assert_uint_le(disk_status(rig->disk).used - before, BLOCKS(2) + KB(24));
}

static void write_edges(struct rig *rig)
{
    struct rig_object object = rig_object(0, BLOCKS(2));
    struct disk_file *file = create(rig, &object);
    write_part(file, 100, 200);
    write_part(file, 300, 50);
}

TEST(edges_survive_a_kill)
{
    struct rig *rig = rig_start(MB(8));
    struct rig_object object = rig_object(0, BLOCKS(2)), other = rig_object(1, 1);
    disk_file_close(create(rig, &other));
    rig_crash_after(rig, write_edges);
    rig_open(rig);
    memset(is_written + 100, 1, 250);
    struct disk_file *file = rig_find(rig, &object);
    check_contents(file);
    disk_file_close(file);
}

TEST(a_damaged_edge_is_neither_read_nor_joined)
{
    struct rig *rig = rig_start(MB(8));
    for (unsigned joins = 0; joins < 2; joins++) {
        struct rig_object object = rig_object(joins, BLOCKS(2));
        struct disk_file *file = create(rig, &object);
        write_part(file, 100, 200);
        disk_file_close(file);
        struct rig_text path = rig_path_of(rig, &object, 0);
        struct buf bytes = rig_read_file(path.text);
        struct disk_header header;
        ck_assert(disk_header_decode(bytes.data, &header));
        bytes.data[disk_byte_at(&header, 299)] ^= 1;
        rig_write_file(path.text, buf_str(&bytes));
        buf_free(&bytes);

        file = rig_find(rig, &object);
        ck_assert(joins ? !disk_file_write_part(file, 300, STR("a")) : !reads_back(file, 100, 1));
        disk_file_close(file);
        ck_assert(!rig_find(rig, &object));
    }
}
