#include "net/conn.h"

#include "base/file.h"
#include "base/mem.h"
#include "net/pace.h"
#include "net/pages.h"
#include "net/recycle.h"
#include "net/splice_pipe.h"
#include "net/tls/tls.h"

#include <errno.h>
#include <event2/event.h>
#include <linux/sockios.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum {
    MAX_SPLICE = 256 << 10, /* what the sink leaves of it has to be kept in memory */
    MAX_COALESCED = 4 << 10,
};

static void on_event(evutil_socket_t fd UNUSED, short what, void *argument)
{
    struct conn *conn = argument;
    if (what & (EV_READ | EV_CLOSED))
        conn->input = INPUT_MAYBE;
    if (what & EV_CLOSED)
        conn->peer_closed = true;
    if (what & EV_WRITE)
        conn->writable = true;
    if (conn->tls)
        tls_flush(conn->tls);
    conn->task->run(conn->task);
}

struct conn *conn_adopt_unwatched(int fd, const struct address *peer, struct task *task)
{
    struct conn *conn = mem_alloc(sizeof *conn);
    if (!conn) {
        close(fd);
        return NULL;
    }
    *conn = (struct conn){
        .task = task, .peer = *peer, .fd = fd, .input = INPUT_MAYBE, .writable = true};
    event_assign(&conn->event, loop_events(), fd,
                 EV_READ | EV_WRITE | EV_CLOSED | EV_ET | EV_PERSIST, on_event, conn);
    return conn;
}

bool conn_watch(struct conn *conn)
{
    return event_add(&conn->event, NULL) == 0;
}

struct conn *conn_adopt(int fd, const struct address *peer, struct task *task)
{
    struct conn *conn = conn_adopt_unwatched(fd, peer, task);
    if (!conn || !conn_watch(conn)) {
        conn_close(conn);
        errno = ENOMEM;
        return NULL;
    }
    /* Watching reports whatever is already there, so there is no need to try first. */
    conn->input = INPUT_NONE;
    conn->writable = false;
    return conn;
}

static void mark_packets(int fd, const struct address *peer, uint8_t dscp)
{
    int field = dscp << 2;
    if (address_is_ipv4(peer))
        setsockopt(fd, IPPROTO_IP, IP_TOS, &field, sizeof field);
    else
        setsockopt(fd, IPPROTO_IPV6, IPV6_TCLASS, &field, sizeof field);
}

static bool bind_source(int fd, const struct address *source)
{
    if (!source)
        return true;
    struct sockaddr_storage local;
    struct address any_port = *source;
    any_port.port = 0;
    socklen_t size = address_to_socket(&any_port, &local);
    /* Leaves the port to connect, which can use one again for another server. */
    setsockopt(fd, IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, &(int){1}, sizeof(int));
    return bind(fd, (struct sockaddr *)&local, size) == 0;
}

/* A packet without its mark might leave by the wrong route, so a failure counts. */
static bool use_privileges(int fd, const struct outgoing *outgoing)
{
    return (!outgoing->mark ||
            setsockopt(fd, SOL_SOCKET, SO_MARK, &outgoing->mark, sizeof outgoing->mark) == 0) &&
           (!outgoing->is_foreign ||
            setsockopt(fd, IPPROTO_IP, IP_TRANSPARENT, &(int){1}, sizeof(int)) == 0);
}

bool conn_is_privileged(void)
{
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    bool is_refused =
        fd >= 0 && !use_privileges(fd, &(struct outgoing){.mark = 1, .is_foreign = true});
    file_close(fd);
    return !is_refused;
}

struct conn *conn_connect(const struct address *peer, const struct outgoing *outgoing,
                          struct task *task)
{
    struct sockaddr_storage target;
    socklen_t size = address_to_socket(peer, &target);
    int fd = socket(target.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return NULL;
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    if (outgoing->dscp)
        mark_packets(fd, peer, outgoing->dscp);
    if (!use_privileges(fd, outgoing) ||
        !bind_source(fd, address_is_ipv4(peer) ? outgoing->from_ipv4 : outgoing->from_ipv6) ||
        (connect(fd, (struct sockaddr *)&target, size) != 0 && errno != EINPROGRESS)) {
        file_close(fd);
        return NULL;
    }
    struct conn *conn = conn_adopt(fd, peer, task);
    if (conn) {
        conn->dscp = outgoing->dscp;
        conn->dscp_is_fixed = outgoing->dscp_is_fixed;
    }
    return conn;
}

enum io conn_established(struct conn *conn)
{
    if (!conn->writable)
        return IO_WAIT;
    getsockopt(conn->fd, SOL_SOCKET, SO_ERROR, &conn->failure, &(socklen_t){sizeof(int)});
    return conn->failure ? IO_FAILED : IO_DONE;
}

/* libevent gives no EV_CLOSED for a reset, and a read would find any unread input first. */
void conn_probe(struct conn *conn)
{
    struct pollfd state = {.fd = conn->fd, .events = POLLIN | POLLRDHUP};
    if (conn->input == INPUT_NONE || conn->failure || poll(&state, 1, 0) < 0)
        return;
    if (state.revents & POLLERR)
        getsockopt(conn->fd, SOL_SOCKET, SO_ERROR, &conn->failure, &(socklen_t){sizeof(int)});
    conn->peer_closed |= (state.revents & POLLRDHUP) != 0;
    conn->input = state.revents ? INPUT_MAYBE : INPUT_NONE;
}

struct address conn_local_address(const struct conn *conn)
{
    struct sockaddr_storage local = {0};
    getsockname(conn->fd, (struct sockaddr *)&local, &(socklen_t){sizeof local});
    return address_from_socket((struct sockaddr *)&local);
}

bool conn_original_target(const struct conn *conn, struct address *target)
{
    /* SO_ORIGINAL_DST and IP6T_SO_ORIGINAL_DST, whose headers clash with the C library's. */
    const int option = 80;
    struct sockaddr_storage original = {0};
    struct address local = conn_local_address(conn);
    if (getsockopt(conn->fd, address_is_ipv4(&local) ? SOL_IP : SOL_IPV6, option, &original,
                   &(socklen_t){sizeof original}) != 0)
        return false;
    *target = address_from_socket((struct sockaddr *)&original);
    return !address_equal(target, &local);
}

void conn_close(struct conn *conn)
{
    if (!conn)
        return;
    if (conn->tls && !conn->will_reset && !conn->failure)
        tls_end_output(conn->tls, false);
    tls_free(conn->tls);
    event_del(&conn->event);
    close(conn->fd);
    recycle_return(conn->inbox.data, conn->inbox.size);
    mem_free(conn);
}

void conn_arrange_reset(struct conn *conn)
{
    conn->will_reset = true;
    setsockopt(conn->fd, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0}, sizeof(struct linger));
}

bool conn_has_delivered(const struct conn *conn)
{
    int unsent = 0;
    return (!conn->tls || tls_is_flushed(conn->tls)) &&
           (ioctl(conn->fd, SIOCOUTQ, &unsent) != 0 || unsent == 0);
}

void conn_end_output(struct conn *conn)
{
    if (conn->tls)
        tls_end_output(conn->tls, true);
    else
        shutdown(conn->fd, SHUT_WR);
}

void conn_set_dscp(struct conn *conn, uint8_t dscp)
{
    if (dscp == conn->dscp || conn->dscp_is_fixed)
        return;
    mark_packets(conn->fd, &conn->peer, dscp);
    conn->dscp = dscp;
}

void conn_set_mark(struct conn *conn, uint32_t mark)
{
    if (mark != conn->mark)
        setsockopt(conn->fd, SOL_SOCKET, SO_MARK, &mark, sizeof mark);
    conn->mark = mark;
}

void conn_rest(struct conn *conn)
{
    if (conn->inbox.start == conn->inbox.end) {
        recycle_return(conn->inbox.data, conn->inbox.size);
        conn->inbox = (struct inbox){0};
    }
}

/* Moves the unused input to the start of a buffer of at least `size` bytes. */
static bool make_room(struct conn *conn, size_t size)
{
    struct inbox *inbox = &conn->inbox;
    struct str unused = conn_input(conn);
    ASSERT(unused.len < size);
    char *data = inbox->size >= size ? inbox->data : recycle_take(size);
    if (!data)
        return false;
    if (unused.data && unused.data != data)
        memmove(data, unused.data, unused.len);
    if (data != inbox->data)
        recycle_return(inbox->data, inbox->size);
    *inbox = (struct inbox){data, 0, (uint32_t)unused.len, (uint32_t)MAX(size, inbox->size)};
    return true;
}

static enum io fail(struct conn *conn, int failure)
{
    conn->failure = failure;
    return IO_FAILED;
}

ssize_t conn_read_socket(struct conn *conn, char *space, size_t size)
{
    if (conn->input == INPUT_NONE) {
        errno = EAGAIN;
        return -1;
    }
    ssize_t count = recv(conn->fd, space, size, 0);
    if (count > 0)
        conn->input = (size_t)count < size && !conn->peer_closed ? INPUT_EMPTIED : INPUT_MAYBE;
    else if (count < 0 && errno == EAGAIN)
        conn->input = INPUT_NONE;
    return count;
}

enum io conn_receive(struct conn *conn, size_t size)
{
    struct inbox *inbox = &conn->inbox;
    if (conn->input == INPUT_NONE && !(conn->tls && tls_has_input(conn->tls))) {
        conn_rest(conn);
        return IO_WAIT;
    }
    if (!make_room(conn, size))
        return fail(conn, ENOMEM);
    char *space = inbox->data + inbox->end;
    size_t room = inbox->size - inbox->end;
    ssize_t count =
        conn->tls ? tls_read(conn->tls, space, room) : conn_read_socket(conn, space, room);
    if (count > 0) {
        inbox->end += (uint32_t)count;
        conn->bytes_in += (size_t)count;
        return IO_DONE;
    }
    int failure = errno;
    conn_rest(conn);
    /* A reset is reported once. If a write heard of it, what looks like the end is not. */
    if (count == 0)
        return conn->failure ? IO_FAILED : IO_END;
    return failure == EAGAIN ? IO_WAIT : fail(conn, failure);
}

size_t conn_count_waiting(const struct conn *conn)
{
    int waiting = 0;
    bool may_have_some = !conn->tls && conn->input == INPUT_MAYBE && !conn_input(conn).len;
    return may_have_some && ioctl(conn->fd, SIOCINQ, &waiting) == 0 ? (size_t)waiting : 0;
}

/* A socket tells of its failure only once. */
static void note_broken(struct conn *conn, int error)
{
    if (error == ECONNRESET || error == ETIMEDOUT || error == EHOSTUNREACH ||
        error == ENETUNREACH || error == EPIPE)
        conn->failure = error;
}

size_t conn_receive_into(struct conn *conn, struct iovec *parts, size_t count)
{
    ssize_t got = recvmsg(conn->fd, &(struct msghdr){.msg_iov = parts, .msg_iovlen = count}, 0);
    if (got < 0)
        note_broken(conn, errno);
    conn->bytes_in += (size_t)MAX(got, 0);
    return (size_t)MAX(got, 0);
}

static ssize_t send_pages(struct conn *conn, struct str bytes)
{
    ssize_t taken =
        splice_pipe_take_memory(str_take(bytes, splice_pipe_offer(conn->fd, bytes.len)));
    if (taken <= 0)
        return send(conn->fd, bytes.data, bytes.len, MSG_NOSIGNAL);
    return splice_pipe_send_or_discard(conn->fd, (size_t)taken, (size_t)taken < bytes.len,
                                       &conn->writable);
}

/* Coalesces small pieces: that copy costs less than the kernel's import of an iovec. */
static ssize_t send_copy(int fd, struct iovec *pieces, size_t count, int flags)
{
    if (count == 1)
        return send(fd, pieces->iov_base, pieces->iov_len, flags);
    size_t len = 0;
    for (size_t i = 0; i < count; i++)
        len += pieces[i].iov_len;
    if (len > MAX_COALESCED)
        return sendmsg(fd, &(struct msghdr){.msg_iov = pieces, .msg_iovlen = count}, flags);
    char whole[MAX_COALESCED], *end = whole;
    for (size_t i = 0; i < count; i++)
        end = mempcpy(end, pieces[i].iov_base, pieces[i].iov_len);
    return send(fd, whole, len, flags);
}

static bool is_worth_pinning(struct iovec piece)
{
    return pages_contain(piece.iov_base) && piece.iov_len >= pages_worthwhile();
}

static ssize_t send_some(struct conn *conn, struct iovec *pieces, size_t count, bool is_last)
{
    if (conn->tls)
        return tls_write(conn->tls, pieces, count);
    size_t plain = 0;
    while (plain < count && !is_worth_pinning(pieces[plain]))
        plain++;
    if (plain == 0)
        return send_pages(conn, (struct str){pieces->iov_base, pieces->iov_len});
    return send_copy(conn->fd, pieces, plain,
                     MSG_NOSIGNAL | (plain < count || is_last ? MSG_MORE : 0));
}

/* Like send_some, but fails with EBUSY while the pace allows nothing. */
static ssize_t send_paced(struct conn *conn, const struct outbox *outbox, struct pace *pace)
{
    const struct iovec *pieces = outbox->pieces + outbox->first;
    struct iovec allowed[COUNT_OF(outbox->pieces)];
    size_t wanted = 0, count = 0;
    for (size_t i = 0; i < outbox->count; i++)
        wanted += pieces[i].iov_len;
    for (size_t left = pace_allow(pace, wanted); left; left -= allowed[count++].iov_len)
        allowed[count] = (struct iovec){pieces[count].iov_base, MIN(pieces[count].iov_len, left)};
    errno = EBUSY;
    ssize_t sent = count ? send_some(conn, allowed, count, false) : -1;
    pace_spend(pace, (size_t)MAX(sent, 0));
    return sent;
}

static void advance(struct outbox *outbox, size_t count)
{
    for (; outbox->count; outbox->first++, outbox->count--) {
        struct iovec *piece = &outbox->pieces[outbox->first];
        if (count < piece->iov_len) {
            *piece = (struct iovec){(char *)piece->iov_base + count, piece->iov_len - count};
            return;
        }
        count -= piece->iov_len;
    }
    outbox->first = 0;
}

/* If the cause is ours, the peer knows nothing of it, and an answer would be awaited in vain. */
enum io conn_fail_to_send(struct conn *conn, int failure)
{
    shutdown(conn->fd, SHUT_RD);
    return fail(conn, failure);
}

enum io conn_send_paced(struct conn *conn, struct outbox *outbox, struct pace *pace)
{
    for (;;) {
        enum io flushed = !conn->tls                 ? IO_DONE
                          : outbox->is_last && !pace ? tls_flush_last(conn->tls)
                                                     : tls_flush(conn->tls);
        if (flushed == IO_FAILED)
            return conn_fail_to_send(conn, conn->failure);
        if (flushed != IO_DONE || !outbox->count)
            return flushed;
        if (!conn->writable)
            return IO_WAIT;
        ssize_t count =
            pace ? send_paced(conn, outbox, pace)
                 : send_some(conn, outbox->pieces + outbox->first, outbox->count, outbox->is_last);
        if (count < 0 && (errno == EAGAIN || errno == EBUSY)) {
            conn->writable = errno == EBUSY;
            return IO_WAIT;
        }
        if (count <= 0)
            return conn_fail_to_send(conn, count ? errno : EIO);
        conn->bytes_out += (size_t)count;
        advance(outbox, (size_t)count);
        if (!conn->tls)
            conn_note_write(conn);
    }
}

size_t conn_splice(struct conn *from, struct conn *to, uint64_t most)
{
    if (from->tls || to->tls || from->input != INPUT_MAYBE || !to->writable || conn_input(from).len)
        return 0;
    ssize_t taken = splice_pipe_take_socket(from->fd, MIN(most, MAX_SPLICE));
    if (taken < 0)
        note_broken(from, errno);
    if (taken <= 0)
        return 0;
    ssize_t sent = splice_pipe_send(to->fd, (size_t)taken, false);
    if (sent < 0 && errno != EAGAIN)
        to->failure = errno;
    size_t moved = (size_t)MAX(sent, 0), left = (size_t)taken - moved;
    from->bytes_in += (size_t)taken;
    to->bytes_out += moved;
    if (left) {
        bool has_room = make_room(from, MAX(left, RECYCLE_LARGE));
        if (splice_pipe_drain(has_room ? from->inbox.data : NULL, left) && has_room)
            from->inbox.end = (uint32_t)left;
        else
            from->failure = ENOMEM;
    }
    return moved;
}
