/* Growing byte buffers. A failure to grow is remembered, so a writer checks `failed` once, at the
 * end, and never after each append. */
#pragma once

#include "base/arena.h"

/* A zeroed buf is empty, grows on the heap and needs buf_free. */
struct buf {
    char *data;
    size_t len, capacity;
    struct arena *arena;
    bool failed;
};

/* A buf that grows in `arena` and needs no buf_free. */
struct buf buf_in_arena(struct arena *arena, size_t expected_size);

void buf_free(struct buf *buf);

/* Makes room for `count` more bytes and returns where they go, or NULL. `len` does not move. */
COLD MUST_CHECK char *buf_grow(struct buf *buf, size_t count);

static inline MUST_CHECK char *buf_reserve(struct buf *buf, size_t count)
{
    return buf->capacity - buf->len > count ? buf->data + buf->len : buf_grow(buf, count);
}

static inline void buf_add_bytes(struct buf *buf, const void *bytes, size_t count)
{
    char *room = count ? buf_reserve(buf, count) : NULL;
    if (room) {
        memcpy(room, bytes, count);
        buf->len += count;
    }
}

static inline void buf_add(struct buf *buf, struct str text)
{
    buf_add_bytes(buf, text.data, text.len);
}

static inline void buf_add_char(struct buf *buf, char c)
{
    buf_add_bytes(buf, &c, 1);
}

static inline struct str buf_str(const struct buf *buf)
{
    return (struct str){buf->data, buf->len};
}

void buf_add_u64(struct buf *buf, uint64_t value);
PRINTF_LIKE(2, 3) void buf_printf(struct buf *buf, const char *format, ...);

/* Drops the first `count` bytes. */
void buf_consume(struct buf *buf, size_t count);
