#include "store/disk/index.h"

#include "base/hash.h"
#include "base/mem.h"

enum {
    CHUNK_NODES = 1024,
    MAX_NODES = INT32_MAX,
};

_Static_assert(sizeof(struct disk_node) == 28, "the manual states what an entry costs");
_Static_assert(DISK_MAX_VARIANTS == 32, "a slot has five bits, and a set of slots 32");

static size_t chunk_count(const struct disk_index *index)
{
    return ((size_t)index->count + CHUNK_NODES - 1) / CHUNK_NODES;
}

void disk_index_init(struct disk_index *index)
{
    *index = (struct disk_index){.first_free = DISK_NO_NODE};
}

void disk_index_free(struct disk_index *index)
{
    for (size_t i = 0; i < chunk_count(index); i++)
        mem_free(index->chunks[i]);
    mem_free(index->chunks);
}

size_t disk_index_bytes(const struct disk_index *index)
{
    return chunk_count(index) * (sizeof *index->chunks + CHUNK_NODES * sizeof **index->chunks);
}

struct disk_node *disk_index_node(const struct disk_index *index, uint32_t id)
{
    return &index->chunks[id / CHUNK_NODES][id % CHUNK_NODES];
}

static uint32_t highest_bit(uint32_t value)
{
    return UINT32_C(1) << (31 - __builtin_clz(value));
}

static uint32_t *bucket_of(const struct disk_index *index, uint64_t hash)
{
    /* Anyone can compute the stable hash, so it is not allowed to choose the bucket. */
    uint32_t mixed = (uint32_t)hash_keyed((struct str){(const char *)&hash, sizeof hash});
    uint32_t half = highest_bit(index->count);
    uint32_t bucket = mixed & (half | (half - 1));
    return &disk_index_node(index, bucket < index->count ? bucket : bucket - half)->bucket;
}

void disk_index_name(struct disk_index *index, uint32_t id)
{
    struct disk_node *node = disk_index_node(index, id);
    uint32_t *bucket = bucket_of(index, node->hash);
    node->named = true;
    node->next = *bucket;
    *bucket = id;
}

void disk_index_unname(struct disk_index *index, uint32_t id)
{
    struct disk_node *node = disk_index_node(index, id);
    uint32_t *link = bucket_of(index, node->hash);
    while (*link != id)
        link = &disk_index_node(index, *link)->next;
    *link = node->next;
    node->named = false;
}

static bool add_chunk(struct disk_index *index)
{
    size_t count = chunk_count(index);
    if ((count & (count - 1)) == 0) {
        struct disk_node **chunks = mem_resize(index->chunks, MAX(count * 2, 1), sizeof *chunks);
        if (!chunks)
            return false;
        index->chunks = chunks;
    }
    index->chunks[count] = mem_alloc(CHUNK_NODES * sizeof(struct disk_node));
    return index->chunks[count] != NULL;
}

/* Shares the nodes of one old bucket between it and the new one. */
static void split_bucket(struct disk_index *index, uint32_t new_bucket)
{
    struct disk_node *old = disk_index_node(index, new_bucket - highest_bit(new_bucket));
    uint32_t id = old->bucket;
    old->bucket = DISK_NO_NODE;
    while (id != DISK_NO_NODE) {
        uint32_t next = disk_index_node(index, id)->next;
        disk_index_name(index, id);
        id = next;
    }
}

static bool add_free_node(struct disk_index *index)
{
    if (index->count == MAX_NODES || (index->count % CHUNK_NODES == 0 && !add_chunk(index)))
        return false;
    uint32_t id = index->first_free = index->count++;
    *disk_index_node(index, id) = (struct disk_node){.next = DISK_NO_NODE, .bucket = DISK_NO_NODE};
    if (id > 0)
        split_bucket(index, id);
    return true;
}

uint32_t disk_index_add(struct disk_index *index, struct disk_place place)
{
    if (index->first_free == DISK_NO_NODE && !add_free_node(index))
        return DISK_NO_NODE;
    uint32_t id = index->first_free;
    struct disk_node *node = disk_index_node(index, id);
    index->first_free = node->next;
    node->hash = place.hash;
    node->slot = place.slot;
    return id;
}

void disk_index_remove(struct disk_index *index, uint32_t id)
{
    struct disk_node *node = disk_index_node(index, id);
    ASSERT(!node->named);
    *node = (struct disk_node){
        .generation = node->generation + 1, .next = index->first_free, .bucket = node->bucket};
    index->first_free = id;
}

static uint32_t skip_to_hash(const struct disk_index *index, uint32_t id, uint64_t hash)
{
    while (id != DISK_NO_NODE && disk_index_node(index, id)->hash != hash)
        id = disk_index_node(index, id)->next;
    return id;
}

uint32_t disk_index_first(const struct disk_index *index, uint64_t hash)
{
    return index->count ? skip_to_hash(index, *bucket_of(index, hash), hash) : DISK_NO_NODE;
}

uint32_t disk_index_next(const struct disk_index *index, uint32_t id)
{
    const struct disk_node *node = disk_index_node(index, id);
    return skip_to_hash(index, node->next, node->hash);
}

uint32_t disk_index_at(const struct disk_index *index, struct disk_place place)
{
    uint32_t id = disk_index_first(index, place.hash);
    while (id != DISK_NO_NODE && disk_index_node(index, id)->slot != place.slot)
        id = disk_index_next(index, id);
    return id;
}

disk_ref disk_index_ref(const struct disk_index *index, uint32_t id)
{
    return (disk_ref)disk_index_node(index, id)->generation << 32 | (id + 1);
}

uint32_t disk_index_resolve(const struct disk_index *index, disk_ref ref)
{
    uint32_t id = (uint32_t)ref - 1;
    return id < index->count && disk_index_ref(index, id) == ref ? id : DISK_NO_NODE;
}
