#include "base/buf.h"

#include "base/mem.h"

#include <stdarg.h>
#include <stdio.h>

enum {
    SMALLEST_CAPACITY = 64
};

/* "00" to "99", which halves the divisions. */
#define TEN(d) #d "0" #d "1" #d "2" #d "3" #d "4" #d "5" #d "6" #d "7" #d "8" #d "9"
static const char digit_pairs[] =
    TEN(0) TEN(1) TEN(2) TEN(3) TEN(4) TEN(5) TEN(6) TEN(7) TEN(8) TEN(9);

struct buf buf_in_arena(struct arena *arena, size_t expected_size)
{
    char *data = arena_alloc(arena, expected_size);
    return (struct buf){.data = data, .capacity = data ? expected_size : 0, .arena = arena};
}

void buf_free(struct buf *buf)
{
    if (!buf->arena)
        mem_free(buf->data);
    *buf = (struct buf){.arena = buf->arena};
}

char *buf_grow(struct buf *buf, size_t count)
{
    size_t capacity = MAX(buf->capacity * 2, SMALLEST_CAPACITY);
    capacity = MAX(capacity, buf->len + count + 1);
    char *data = NULL;
    if (count < SIZE_MAX / 4)
        data = buf->arena ? arena_alloc(buf->arena, capacity) : mem_resize(buf->data, capacity, 1);
    if (!data) {
        buf->failed = true;
        return NULL;
    }
    if (buf->arena && buf->len)
        memcpy(data, buf->data, buf->len);
    buf->data = data;
    buf->capacity = capacity;
    return data + buf->len;
}

void buf_add_u64(struct buf *buf, uint64_t value)
{
    size_t count = 1;
    for (uint64_t power = 10; count < 20 && value >= power; power *= 10)
        count++;
    char *room = buf_reserve(buf, count);
    if (!room)
        return;
    buf->len += count;
    for (; count > 1; value /= 100)
        memcpy(room + (count -= 2), &digit_pairs[value % 100 * 2], 2);
    if (count)
        *room = (char)('0' + value);
}

void buf_printf(struct buf *buf, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int len = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    char *room = buf_reserve(buf, (size_t)len);
    if (!room)
        return;
    va_start(arguments, format);
    vsnprintf(room, (size_t)len + 1, format, arguments);
    va_end(arguments);
    buf->len += (size_t)len;
}

void buf_consume(struct buf *buf, size_t count)
{
    ASSERT(count <= buf->len);
    buf->len -= count;
    if (count && buf->len)
        memmove(buf->data, buf->data + count, buf->len);
}
