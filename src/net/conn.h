/* TCP connections. Each is registered once, edge-triggered, and runs its owner's task on any
 * event; the owner reads and writes until told to wait. All on one thread. */
#pragma once

#include "net/address.h"
#include "net/loop.h"

#include <sys/uio.h>

enum io {
    IO_DONE,
    IO_WAIT, /* the task will run when it is worth trying again */
    IO_END,  /* the peer will send no more */
    IO_FAILED,
};

/* Bytes received and not yet used. It holds a buffer only while there are any. */
struct inbox {
    char *data;
    uint32_t start, end, size;
};

struct conn {
    struct event event;
    struct task *task;
    struct inbox inbox;
    struct pace *pace; /* limits what is sent; its owner takes it away before closing */
    struct address peer;
    int fd;
    int failure; /* an errno, after IO_FAILED */
    enum {
        INPUT_MAYBE,
        INPUT_EMPTIED,
        INPUT_NONE
    } input;
    bool writable;
    bool peer_closed; /* though there may be input left to read */
    uint8_t dscp;
    uint64_t bytes_in, bytes_out;
};

/* Bytes waiting to be sent. They are borrowed, and must stay until the outbox is empty. */
struct outbox {
    struct iovec pieces[8];
    unsigned first, count;
};

/* Takes over an accepted, non-blocking socket; closes it on failure. */
MUST_CHECK struct conn *conn_adopt(int fd, const struct address *peer, struct task *task);

/* Starts to connect; NULL leaves the cause in errno. conn_established tells how it went. */
MUST_CHECK struct conn *conn_connect(const struct address *peer, uint8_t dscp, struct task *task);
enum io conn_established(struct conn *conn);

void conn_close(struct conn *conn);

/* Makes conn_close send a reset, so that the peer cannot take what it got for the whole. */
void conn_arrange_reset(struct conn *conn);

/* Tells the peer that we will send no more. */
void conn_end_output(struct conn *conn);

/* Whether the peer has all that was sent. A reset would destroy the rest. */
bool conn_has_delivered(const struct conn *conn);

/* For a connection that is not being read: brings `peer_closed` and `failure` up to date. */
void conn_probe(struct conn *conn);

struct address conn_local_address(const struct conn *conn);

/* Marks outgoing packets. */
void conn_set_dscp(struct conn *conn, uint8_t dscp);

/* Adds to the input, in a buffer of at least `size` bytes, which must exceed what is unused.
 * This may move the input. */
enum io conn_receive(struct conn *conn, size_t size);

static inline struct str conn_input(const struct conn *conn)
{
    const struct inbox *inbox = &conn->inbox;
    if (!inbox->data)
        return (struct str){0};
    return (struct str){inbox->data + inbox->start, inbox->end - inbox->start};
}

/* The bytes stay where they are until the next conn_receive or conn_rest. */
static inline void conn_consume(struct conn *conn, size_t count)
{
    conn->inbox.start += (uint32_t)count;
}

/* Gives up the buffer if it is empty. */
void conn_rest(struct conn *conn);

/* Sends what it can; IO_DONE means everything. */
enum io conn_send(struct conn *conn, struct outbox *outbox);

static inline bool outbox_is_empty(const struct outbox *outbox)
{
    return outbox->count == 0;
}

static inline void outbox_add(struct outbox *outbox, struct str bytes)
{
    ASSERT(outbox->first + outbox->count < COUNT_OF(outbox->pieces));
    if (bytes.len)
        outbox->pieces[outbox->first + outbox->count++] =
            (struct iovec){(void *)bytes.data, bytes.len};
}

/* A size for conn_receive that doubles from `smallest` until it exceeds `unused`. */
static inline size_t conn_buffer_for(size_t unused, size_t smallest)
{
    while (smallest <= unused)
        smallest *= 2;
    return smallest;
}
