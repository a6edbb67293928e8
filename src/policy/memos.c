#include "policy/memos.h"

#include "base/hash.h"
#include "policy/random.h"

enum {
    FIRST_BUCKET_BITS = 6
};

void memos_init(struct memos *memos, size_t memo_size)
{
    *memos = (struct memos){
        .entry_size = ROUND_UP(sizeof(struct memo_entry) + memo_size, 4),
        .spare = NO_ID,
        .order = CHAIN_EMPTY,
    };
    hash_random_bytes(memos->secret, sizeof memos->secret);
}

void memos_free(struct memos *memos)
{
    array_free(&memos->entries);
    array_free(&memos->buckets);
}

static struct memo_entry *entry_at(const struct memos *memos, uint32_t index)
{
    return index == NO_ID ? NULL : array_at(&memos->entries, index, memos->entry_size);
}

static struct chain_space space_of(const struct memos *memos)
{
    return (struct chain_space){memos->entries.items, memos->entry_size};
}

/* Multiply-shift is universal: any two keys collide for few of the multipliers. The mixing before
 * it is salted too, so that no choice of keys has a pattern left for an unlucky multiplier. */
static uint32_t *bucket_of(const struct memos *memos, uint64_t key)
{
    uint64_t salted = key ^ memos->secret[0];
    uint32_t *buckets = memos->buckets.items;
    return &buckets[random_next(&salted) * (memos->secret[1] | 1) >> (64 - memos->bucket_bits)];
}

static void add_to_bucket(struct memos *memos, uint32_t index)
{
    struct memo_entry *entry = entry_at(memos, index);
    uint32_t *bucket = bucket_of(memos, entry->key);
    entry->next = *bucket;
    *bucket = index;
}

bool memos_reserve(struct memos *memos, size_t count)
{
    if (count >= NO_ID || !array_reserve(&memos->entries, count, memos->entry_size))
        return false;
    if (count <= memos->buckets.room)
        return true;
    unsigned bits = FIRST_BUCKET_BITS;
    while ((size_t)1 << bits < count)
        bits++;
    if (!array_reserve(&memos->buckets, (size_t)1 << bits, sizeof(uint32_t)))
        return false;
    ASSERT(memos->count == memos->made);
    memos->bucket_bits = bits;
    memset(memos->buckets.items, 0xff, sizeof(uint32_t) << bits);
    for (uint32_t index = 0; index < memos->made; index++)
        add_to_bucket(memos, index);
    return true;
}

static uint32_t take_unused(struct memos *memos)
{
    uint32_t index = memos->spare;
    if (index != NO_ID) {
        memos->spare = entry_at(memos, index)->next;
        return index;
    }
    return memos_reserve(memos, (size_t)memos->made + 1) ? memos->made++ : NO_ID;
}

static inline uint32_t index_of(const struct memos *memos, uint64_t key)
{
    uint32_t index = memos->count ? *bucket_of(memos, key) : NO_ID;
    while (index != NO_ID && entry_at(memos, index)->key != key)
        index = entry_at(memos, index)->next;
    return index;
}

struct memo_entry *memos_find(const struct memos *memos, uint64_t key)
{
    return entry_at(memos, index_of(memos, key));
}

struct memo_entry *memos_renew(struct memos *memos, uint64_t key)
{
    uint32_t index = index_of(memos, key);
    if (index != NO_ID) {
        chain_remove(&memos->order, space_of(memos), index);
        chain_append(&memos->order, space_of(memos), index);
    }
    return entry_at(memos, index);
}

struct memo_entry *memos_add(struct memos *memos, uint64_t key)
{
    uint32_t index = take_unused(memos);
    if (index == NO_ID)
        return NULL;
    struct memo_entry *entry = entry_at(memos, index);
    entry->key = key;
    add_to_bucket(memos, index);
    chain_append(&memos->order, space_of(memos), index);
    memos->count++;
    return entry;
}

void memos_remove(struct memos *memos, struct memo_entry *entry)
{
    uint32_t *link = bucket_of(memos, entry->key);
    while (entry_at(memos, *link) != entry)
        link = &entry_at(memos, *link)->next;
    uint32_t index = *link;
    *link = entry->next;
    chain_remove(&memos->order, space_of(memos), index);
    entry->next = memos->spare;
    memos->spare = index;
    memos->count--;
}

void memos_compact(struct memos *memos)
{
    struct memos fresh;
    memos_init(&fresh, memos->entry_size - sizeof(struct memo_entry));
    if (memos_reserve(&fresh, memos->count)) {
        for (const struct memo_entry *entry = memos_oldest(memos); entry;
             entry = memos_newer(memos, entry)) {
            struct memo_entry *copy = memos_add(&fresh, entry->key);
            ASSERT(copy);
            memcpy(copy->memo, entry->memo, memos->entry_size - sizeof *entry);
        }
        struct memos old = *memos;
        *memos = fresh;
        fresh = old;
    }
    memos_free(&fresh);
}

struct memo_entry *memos_oldest(const struct memos *memos)
{
    return entry_at(memos, memos->order.oldest);
}

struct memo_entry *memos_newer(const struct memos *memos, const struct memo_entry *entry)
{
    return entry_at(memos, entry->links.newer);
}

void memos_prefetch(const struct memos *memos, uint64_t key)
{
    if (memos->count)
        prefetch(bucket_of(memos, key));
}

void memos_prefetch_oldest(const struct memos *memos)
{
    const struct memo_entry *oldest = memos_oldest(memos);
    if (!oldest)
        return;
    memos_prefetch(memos, oldest->key);
    prefetch(memos_newer(memos, oldest));
}

size_t memos_bytes(const struct memos *memos)
{
    return memos->made * memos->entry_size + memos->buckets.room * sizeof(uint32_t);
}

uint64_t memos_capacity(const struct memos *memos, uint64_t bytes)
{
    return bytes / (memos->entry_size + 2 * sizeof(uint32_t));
}
