#include "history/groups.h"

#include "base/hash.h"

static struct group *find(const struct groups *groups, struct str key, uint64_t hash)
{
    for (struct table_node *node = table_find(&groups->table, hash); node;
         node = table_find_next(node))
        if (str_equal(CONTAINER_OF(node, struct group, node)->key, key))
            return CONTAINER_OF(node, struct group, node);
    return NULL;
}

struct group *groups_provide(struct groups *groups, struct str key, bool may_add)
{
    uint64_t hash = hash_keyed(key);
    struct group *group = find(groups, key, hash);
    if (group || !may_add)
        return group;
    size_t head = sizeof *group + ROUND_UP(groups->item_size, _Alignof(max_align_t));
    if (!(group = arena_zalloc(groups->arena, head + key.len)))
        return NULL;
    group->key = key;
    str_move_to(&(char *){(char *)group + head}, &group->key);
    table_add(&groups->table, &group->node, hash);
    *(groups->last ? &groups->last->next : &groups->first) = group;
    groups->last = group;
    groups->bytes += head + key.len;
    return group;
}

void *groups_item(struct groups *groups, struct str key, size_t most, struct str otherwise)
{
    bool has_room = groups_count(groups) < most;
    struct group *group = groups_provide(groups, key, has_room);
    if (!group && !has_room)
        group = groups_provide(groups, otherwise, true);
    return group ? group->item : NULL;
}

int groups_compare_keys(struct str a, struct str b)
{
    int order = a.len && b.len ? memcmp(a.data, b.data, MIN(a.len, b.len)) : 0;
    return order ? order : (a.len > b.len) - (a.len < b.len);
}

void groups_clear(struct groups *groups)
{
    table_free(&groups->table);
    *groups = (struct groups){.arena = groups->arena, .item_size = groups->item_size};
}
