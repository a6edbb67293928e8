#include "base/arena.h"
#include "base/mem.h"
#include "unit/unit.h"

#include <stdalign.h>

TEST(allocations_are_aligned_and_apart)
{
    char space[100];
    struct arena arena;
    arena_init(&arena, space + 1, sizeof space - 1);
    const size_t sizes[] = {0, 1, 17, 90, 2000, 3, 100000, 8192, 5};
    char *taken[COUNT_OF(sizes)];
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        taken[i] = arena_alloc(&arena, sizes[i]);
        ck_assert(taken[i] && (uintptr_t)taken[i] % alignof(max_align_t) == 0);
        memset(taken[i], (int)i, sizes[i]);
    }
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        ck_assert(!sizes[i] || (taken[i][0] == (char)i && taken[i][sizes[i] - 1] == (char)i));
    arena_clear(&arena);
}

TEST(lent_space_needs_no_heap_and_is_used_again)
{
    char space[256];
    struct arena arena;
    arena_init(&arena, space, sizeof space);
    mem_fail_nth(1);
    char *first = arena_strdup(&arena, STR("text"));
    ck_assert_str_eq(first, "text");
    arena_clear(&arena);
    char *again = arena_zalloc(&arena, 4);
    ck_assert(again == first && again[0] == 0);
    ck_assert_ptr_null(arena_alloc(&arena, sizeof space));
    ck_assert_ptr_null(arena_alloc(&arena, SIZE_MAX));
    arena_clear(&arena);
}

static unsigned cleaned;

static void clean(void *digit)
{
    cleaned = cleaned * 10 + *(unsigned *)digit;
}

TEST(each_clean_up_runs_once_and_the_newest_first)
{
    struct arena arena = {0};
    unsigned digits[] = {1, 2, 3};
    cleaned = 0;
    mem_fail_nth(1);
    ck_assert(!arena_defer(&arena, clean, &digits[0]));
    ck_assert(arena_defer(&arena, clean, &digits[1]) && arena_defer(&arena, clean, &digits[2]));
    arena_clear(&arena);
    arena_clear(&arena);
    ck_assert_uint_eq(cleaned, 132);
}
