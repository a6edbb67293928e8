#include "policy/array.h"

#include "base/mem.h"

bool array_grow(struct array *array, size_t count, size_t item_size)
{
    size_t room = MAX(count, MAX(array->room * 2, 16));
    void *items = mem_resize(array->items, room, item_size);
    if (!items)
        return false;
    *array = (struct array){items, room};
    return true;
}

void array_free(struct array *array)
{
    mem_free(array->items);
    *array = (struct array){0};
}
