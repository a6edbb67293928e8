#include "rules/value_list.h"

#include "base/mem.h"

#include <pthread.h>

struct value_list {
    struct arena arena;
    const struct set_type *type;
    void *layers[LIST_LAYER_COUNT]; /* NULL while empty */
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static _Thread_local bool needs_no_lock;

struct value_list *value_list_new(const struct set_type *type)
{
    struct value_list *list = mem_zalloc(sizeof *list);
    if (list)
        list->type = type;
    return list;
}

bool value_list_add(struct value_list *list, enum list_layer layer, struct str value,
                    struct error *error)
{
    if (!list->layers[layer] && !(list->layers[layer] = set_new(list->type, &list->arena)))
        return error_set(error, "out of memory");
    return list->type->add(list->layers[layer], value, error);
}

bool value_list_seal(struct value_list *list)
{
    for (size_t i = 0; i < LIST_LAYER_COUNT; i++)
        if (list->layers[i] && list->type->seal && !list->type->seal(list->layers[i]))
            return false;
    return true;
}

void value_list_free(struct value_list *list)
{
    if (list)
        arena_clear(&list->arena);
    mem_free(list);
}

static enum acl_answer test_list(const struct value_list *list, acl_test_fn *test,
                                 const struct facts *facts)
{
    enum acl_answer answer = ACL_NO;
    for (enum list_layer layer = 0; layer < LIST_LAYER_COUNT; layer++) {
        bool excepts = list_layer_excepts(layer);
        if (!list->layers[layer] || answer == (excepts ? ACL_NO : ACL_YES))
            continue;
        enum acl_answer found = test(list->layers[layer], facts);
        if (found != ACL_NO)
            answer = excepts && found == ACL_YES ? ACL_NO : found;
    }
    return answer;
}

static const struct value_list *list_of(const struct list_ref *ref)
{
    return ref->slot ? atomic_load_explicit(&ref->slot->list, memory_order_acquire) : NULL;
}

enum acl_answer list_refs_test(const struct list_ref *refs, acl_test_fn *test,
                               const struct facts *facts)
{
    enum acl_answer best = ACL_NO;
    if (!needs_no_lock)
        pthread_mutex_lock(&lock);
    for (const struct list_ref *ref = refs; ref && best != ACL_YES; ref = ref->next) {
        const struct value_list *list = list_of(ref);
        enum acl_answer answer = list ? test_list(list, test, facts) : ACL_NO;
        best = MAX(best, answer);
    }
    if (!needs_no_lock)
        pthread_mutex_unlock(&lock);
    return best;
}

static bool find_value(const struct value_list *list, const struct acl_type *type,
                       const struct facts *facts, struct set_match *match)
{
    if (!list || test_list(list, type->test, facts) != ACL_YES)
        return false;
    const void *important = list->layers[LIST_IMPORTANT_VALUES], *plain = list->layers[LIST_VALUES];
    return (important && acl_type_find_value(type, important, facts, match)) ||
           (plain && acl_type_find_value(type, plain, facts, match));
}

const struct list_ref *list_refs_find(const struct list_ref *refs, const struct acl_type *type,
                                      const struct facts *facts, struct set_match *match)
{
    if (!needs_no_lock)
        pthread_mutex_lock(&lock);
    while (refs && !find_value(list_of(refs), type, facts, match))
        refs = refs->next;
    if (!needs_no_lock)
        pthread_mutex_unlock(&lock);
    return refs;
}

bool list_refs_lack_any(const struct list_ref *refs)
{
    while (refs && refs->slot && atomic_load(&refs->slot->list))
        refs = refs->next;
    return refs != NULL;
}

struct value_list *list_slot_swap(struct list_slot *slot, struct value_list *list)
{
    pthread_mutex_lock(&lock);
    struct value_list *old = atomic_exchange(&slot->list, list);
    pthread_mutex_unlock(&lock);
    return old;
}

void list_slots_read_without_lock(void)
{
    needs_no_lock = true;
}
