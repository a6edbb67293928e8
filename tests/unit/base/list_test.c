#include "base/list.h"
#include "unit/unit.h"

struct item {
    char name;
    struct list link;
};

static void check_order(struct list *head, const char *expected)
{
    char names[8] = "", *next = names;
    LIST_EACH(item, head, struct item, link)
        *next++ = item->name;
    ck_assert_str_eq(names, expected);
}

TEST(items_keep_their_order_as_they_move_and_leave)
{
    struct item a = {.name = 'a'}, b = {.name = 'b'}, c = {.name = 'c'};
    struct list first, second;
    list_init(&first);
    list_init(&second);
    list_push_back(&first, &a.link);
    list_move_all(&first, &second);
    list_push_back(&second, &c.link);
    list_push_front(&second, &b.link);
    list_move_all(&first, &second);
    check_order(&first, "abc");
    ck_assert(list_is_empty(&second) && !LIST_FRONT(&second, struct item, link));

    LIST_EACH(item, &first, struct item, link)
        if (item != &b)
            list_remove(&item->link);
    list_remove(&a.link);
    check_order(&first, "b");
    ck_assert(!list_is_linked(&a.link) && LIST_BACK(&first, struct item, link) == &b);
}
