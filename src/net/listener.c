#include "net/listener.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <unistd.h>

enum {
    BACKLOG = 4096
};

static int open_socket(const struct address *address)
{
    struct sockaddr_storage local;
    socklen_t size = address_to_socket(address, &local);
    int fd = socket(local.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -1;
    /* Accepted sockets inherit these. */
    setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    if (local.ss_family == AF_INET6)
        setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &(int){0}, sizeof(int));
    if (bind(fd, (struct sockaddr *)&local, size) == 0 && listen(fd, BACKLOG) == 0)
        return fd;
    int failure = errno;
    close(fd);
    errno = failure;
    return -1;
}

static const char *advice(int failure)
{
    switch (failure) {
    case EADDRINUSE:
        return "; is Squid or another webcache running?";
    case EADDRNOTAVAIL:
        return "; this machine has no such address";
    case EACCES:
        return "; a port below 1024 needs a start as root";
    default:
        return "";
    }
}

int listener_open(const struct address *address, struct error *error)
{
    int fd = open_socket(address);
    if (fd < 0 && errno == EAFNOSUPPORT && address_same_ip(address, &(struct address){0})) {
        struct address any_ipv4;
        ASSERT(address_parse(STR("0.0.0.0"), address->port, &any_ipv4));
        fd = open_socket(&any_ipv4);
    }
    if (fd < 0) {
        int failure = errno;
        error_set(error, "cannot listen on %s: %s%s", address_format(address).text,
                  strerror(failure), advice(failure));
    }
    return fd;
}

int listener_accept(int listener, struct address *peer)
{
    struct sockaddr_storage from = {0};
    int fd = accept4(listener, (struct sockaddr *)&from, &(socklen_t){sizeof from},
                     SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd >= 0)
        *peer = address_from_socket((struct sockaddr *)&from);
    return fd;
}
