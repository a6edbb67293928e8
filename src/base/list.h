/* Circular, doubly linked lists whose nodes sit inside their items. */
#pragma once

#include "base/macros.h"

/* Both a list's head and a node. A zeroed node is in no list; a head needs list_init. */
struct list {
    struct list *next, *prev;
};

/* Visits each item from the front. The body may remove the current item, and no other. */
// NOLINTBEGIN(bugprone-macro-parentheses): `type` and `item` make a declaration
#define LIST_EACH(item, head, type, member)                                                  \
    for (type *item = LIST_ITEM((head)->next, head, type, member), *item##_next = NULL;      \
         (item) && (item##_next = LIST_ITEM((item)->member.next, head, type, member), true); \
         (item) = item##_next)

// NOLINTEND(bugprone-macro-parentheses)

#define LIST_ITEM(node, head, type, member) \
    ((node) == (head) ? NULL : CONTAINER_OF(node, type, member))

/* The item at either end, or NULL. */
#define LIST_FRONT(head, type, member) LIST_ITEM((head)->next, head, type, member)
#define LIST_BACK(head, type, member) LIST_ITEM((head)->prev, head, type, member)

static inline void list_init(struct list *head)
{
    head->next = head->prev = head;
}

static inline bool list_is_empty(const struct list *head)
{
    return head->next == head;
}

static inline bool list_is_linked(const struct list *node)
{
    return node->next != NULL;
}

static inline void list_push_front(struct list *head, struct list *node)
{
    *node = (struct list){.next = head->next, .prev = head};
    head->next->prev = node;
    head->next = node;
}

static inline void list_push_back(struct list *head, struct list *node)
{
    list_push_front(head->prev, node);
}

/* Does nothing to a node that is in no list. */
static inline void list_remove(struct list *node)
{
    if (!list_is_linked(node))
        return;
    node->prev->next = node->next;
    node->next->prev = node->prev;
    node->next = node->prev = NULL;
}

/* Moves every item of `from` to the back of `to`. */
static inline void list_move_all(struct list *to, struct list *from)
{
    if (list_is_empty(from))
        return;
    from->next->prev = to->prev;
    to->prev->next = from->next;
    from->prev->next = to;
    to->prev = from->prev;
    list_init(from);
}
