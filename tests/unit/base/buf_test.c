#include "base/buf.h"
#include "base/mem.h"
#include "unit/unit.h"

TEST(text_survives_growth_on_the_heap_and_in_an_arena)
{
    struct arena arena = {0};
    struct buf bufs[] = {{0}, buf_in_arena(&arena, 2)};
    for (struct buf *buf = bufs; buf < bufs + COUNT_OF(bufs); buf++) {
        buf_add(buf, STR("a"));
        buf_printf(buf, "%5000d", 7);
        buf_add_char(buf, ' ');
        buf_add_u64(buf, 0);
        buf_add_u64(buf, UINT64_MAX);
        ck_assert(!buf->failed && buf->data[0] == 'a');
        buf_consume(buf, 5000);
        CHECK_STR(buf_str(buf), "7 018446744073709551615");
        buf_free(buf);
    }
    arena_clear(&arena);
}

TEST(numbers_of_every_length_read_as_printf_writes_them)
{
    struct buf got = {0}, wanted = {0};
    for (uint64_t power = 1, digits = 1; digits <= 20; digits++, power *= 10) {
        for (uint64_t value = power - 1; value <= power + 100; value++) {
            buf_add_u64(&got, value);
            buf_printf(&wanted, "%llu", (unsigned long long)value);
        }
    }
    ck_assert(!got.failed && str_equal(buf_str(&got), buf_str(&wanted)));
    buf_free(&got);
    buf_free(&wanted);
}

TEST(a_failure_to_grow_is_remembered_and_loses_nothing)
{
    struct buf buf = {0};
    buf_add(&buf, STR("kept"));
    mem_fail_nth(1);
    buf_printf(&buf, "%1000d", 1);
    buf_add_char(&buf, '!');
    ck_assert(buf.failed);
    ck_assert_ptr_null(buf_reserve(&buf, SIZE_MAX));
    CHECK_STR(buf_str(&buf), "kept!");
    buf_free(&buf);
    ck_assert(!buf.failed);
}
