#include "sim/names.h"

#include "base/hash.h"

struct name {
    struct table_node node;
    uint32_t number, len;
    char text[];
};

void names_free(struct names *names)
{
    table_free(&names->table);
    buf_free(&names->texts);
    arena_clear(&names->arena);
}

bool names_intern(struct names *names, struct str text, uint32_t *number)
{
    uint64_t hash = hash_keyed(text);
    for (struct table_node *n = table_find(&names->table, hash); n; n = table_find_next(n)) {
        const struct name *known = CONTAINER_OF(n, struct name, node);
        *number = known->number;
        if (str_equal((struct str){known->text, known->len}, text))
            return true;
    }
    struct name *name = arena_alloc(&names->arena, sizeof *name + text.len);
    if (!name)
        return false;
    *number = name->number = names_count(names);
    name->len = (uint32_t)text.len;
    if (text.len)
        memcpy(name->text, text.data, text.len);
    buf_add_bytes(&names->texts, &(struct str){name->text, text.len}, sizeof(struct str));
    table_add(&names->table, &name->node, hash);
    return !names->texts.failed;
}
