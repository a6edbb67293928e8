#include "base/mem.h"
#include "base/table.h"
#include "unit/unit.h"

static size_t count_with(const struct table *table, uint64_t hash)
{
    size_t count = 0;
    for (struct table_node *node = table_find(table, hash); node; node = table_find_next(node))
        count++;
    return count;
}

static size_t count_all(const struct table *table)
{
    size_t count = 0;
    for (struct table_node *node = NULL; (node = table_next(table, node));)
        count++;
    return count;
}

TEST(nodes_are_found_through_growth_and_removal)
{
    struct table table = {0};
    struct table_node nodes[900];
    ck_assert_uint_eq(count_all(&table) + count_with(&table, 0), 0);
    for (size_t i = 0; i < COUNT_OF(nodes); i++)
        table_add(&table, &nodes[i], i / 3 * 64);
    for (size_t i = 1; i < COUNT_OF(nodes); i += 3)
        table_remove(&table, &nodes[i]);
    for (size_t i = 0; i < COUNT_OF(nodes) / 3; i++)
        ck_assert(count_with(&table, i * 64) == 2 && count_with(&table, i * 64 + 1) == 0);
    ck_assert(count_all(&table) == 600 && table.count == 600);
    table_free(&table);
}

TEST(a_table_that_cannot_grow_still_works)
{
    struct table table = {0};
    struct table_node nodes[40];
    for (size_t i = 0; i < COUNT_OF(nodes); i++) {
        mem_fail_nth(1);
        table_add(&table, &nodes[i], i);
    }
    mem_fail_nth(0);
    for (size_t i = 0; i < COUNT_OF(nodes); i++)
        ck_assert_ptr_eq(table_find(&table, i), &nodes[i]);
    table_free(&table);
}
