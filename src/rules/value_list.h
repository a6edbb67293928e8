/* A published list, ready to be searched, and the slot in which a newer one can take its place.
 *
 * The swap is read-copy-update with quiescent states: workers read a slot without a lock, and
 * whoever replaces a list frees the old one only after each worker has been round its loop. Any
 * other thread takes a lock to read. */
#pragma once

#include "rules/acl_types.h"

#include <stdatomic.h>

/* Of the layers that match a request, the last decides. */
enum list_layer {
    LIST_VALUES,
    LIST_EXCEPTIONS,
    LIST_IMPORTANT_VALUES,
    LIST_IMPORTANT_EXCEPTIONS,
    LIST_LAYER_COUNT,
};

static inline bool list_layer_excepts(enum list_layer layer)
{
    return layer == LIST_EXCEPTIONS || layer == LIST_IMPORTANT_EXCEPTIONS;
}

/* One thread builds and seals a list. */
MUST_CHECK struct value_list *value_list_new(const struct set_type *type);
MUST_CHECK bool value_list_add(struct value_list *list, enum list_layer layer, struct str value,
                               struct error *error);
MUST_CHECK bool value_list_seal(struct value_list *list);

/* Takes NULL too. */
void value_list_free(struct value_list *list);

/* A zeroed slot is empty, and matches nothing. */
struct list_slot {
    struct value_list *_Atomic list;
};

/* An ACL's link to a slot. It matches nothing until `slot` is set, which must be before any other
 * thread sees the ACL. */
struct list_ref {
    struct list_ref *next;
    const struct list_slot *slot;
    struct str name; /* its file, or its URL without any secret */
};

/* Whether any list of the chain matches. */
enum acl_answer list_refs_test(const struct list_ref *refs, acl_test_fn *test,
                               const struct facts *facts);

/* The first of them that matches, with its value; or NULL. */
const struct list_ref *list_refs_find(const struct list_ref *refs, const struct acl_type *type,
                                      const struct facts *facts, struct set_match *match);

/* Whether some list among them has not arrived. */
bool list_refs_lack_any(const struct list_ref *refs);

/* Returns the old list, which threads that read without a lock may still be searching. */
MUST_CHECK struct value_list *list_slot_swap(struct list_slot *slot, struct value_list *list);

/* Makes the calling thread one of those. Whoever swaps must then wait for it. */
void list_slots_read_without_lock(void);
