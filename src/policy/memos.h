/* A policy's history, which is a memo for each absent object: a table by key, in the order of
 * entry. Its hash has a secret, so chosen keys cannot crowd a bucket; nothing that a caller sees
 * depends on the secret. */
#pragma once

#include "policy/array.h"
#include "policy/chain.h"

struct memos {
    struct array entries;
    struct array buckets;
    size_t entry_size;
    uint64_t secret[2];
    unsigned bucket_bits;
    uint32_t count, made, spare;
    struct chain order;
};

struct memo_entry {
    struct chain_links links;
    uint32_t next; /* in its bucket, or among the spares */
    uint64_t key;
    char memo[];
} __attribute__((packed, aligned(4)));

/* Memos are aligned to four bytes. */
void memos_init(struct memos *memos, size_t memo_size);
void memos_free(struct memos *memos);

/* Makes room for so many entries, in a table from which none was removed. */
MUST_CHECK bool memos_reserve(struct memos *memos, size_t count);

/* A pointer to an entry lasts until the next memos_add. */
struct memo_entry *memos_find(const struct memos *memos, uint64_t key);

/* Finds an entry and makes it the newest. */
struct memo_entry *memos_renew(struct memos *memos, uint64_t key);

/* Adds an absent key as the newest, with its memo unset. NULL if memory is short. */
MUST_CHECK struct memo_entry *memos_add(struct memos *memos, uint64_t key);
void memos_remove(struct memos *memos, struct memo_entry *entry);

/* Gives back the memory of removed entries, unless memory is short. Entries move. */
void memos_compact(struct memos *memos);

/* Each is NULL if there is none. */
struct memo_entry *memos_oldest(const struct memos *memos);
struct memo_entry *memos_newer(const struct memos *memos, const struct memo_entry *entry);

/* Each starts to fetch from memory what a search for the key, or removing the oldest, will need. */
void memos_prefetch(const struct memos *memos, uint64_t key);
void memos_prefetch_oldest(const struct memos *memos);

size_t memos_bytes(const struct memos *memos);

/* How many entries fit in so many bytes, wherever the buckets are in their growth. */
uint64_t memos_capacity(const struct memos *memos, uint64_t bytes);
