/* GROUP BY in memory: items of one size, each found by a key of any bytes. One thread at a time. */
#pragma once

#include "base/arena.h"
#include "base/table.h"

struct group {
    struct table_node node;
    struct group *next; /* in the order in which they were added */
    struct str key;     /* aligned for any type */
    _Alignas(max_align_t) char item[];
};

/* Zeroed but for the first two members, it is empty. */
struct groups {
    struct arena *arena;
    size_t item_size;
    struct table table;
    struct group *first, *last;
    size_t bytes; /* taken from the arena */
};

/* Finds the group, or adds a zeroed one if `may_add` and there is memory. NULL otherwise. */
MUST_CHECK struct group *groups_provide(struct groups *groups, struct str key, bool may_add);

/* The item for `key`, or for `otherwise` once there are `most` groups. NULL if memory is short. */
MUST_CHECK void *groups_item(struct groups *groups, struct str key, size_t most,
                             struct str otherwise);

static inline size_t groups_count(const struct groups *groups)
{
    return groups->table.count;
}

/* By their bytes, as strcmp does: the order of groups that weigh the same. */
int groups_compare_keys(struct str a, struct str b);

/* Empties it. The groups last as long as the arena. */
void groups_clear(struct groups *groups);
