/* For LD_PRELOAD: counts the calls of the threads that send on sockets, in the file that
 * $CALL_COUNTS names. */
#include <dlfcn.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

static struct {
    atomic_int recv, send, other_io, allocation;
} * counts;

static _Thread_local bool has_sent __attribute__((tls_model("initial-exec")));

__attribute__((constructor)) static void map_counts(void)
{
    const char *path = getenv("CALL_COUNTS");
    int fd = path ? open(path, O_RDWR | O_CLOEXEC) : -1;
    counts = mmap(NULL, sizeof *counts, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (counts == MAP_FAILED)
        abort();
    close(fd);
}

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name, bugprone-macro-parentheses)
#define COUNTED(kind, type, name, parameters, arguments)        \
    type name parameters                                        \
    {                                                           \
        static type(*_Atomic real) parameters;                  \
        if (!real)                                              \
            real = (type(*) parameters)dlsym(RTLD_NEXT, #name); \
        has_sent |= counts && &counts->kind == &counts->send;   \
        if (has_sent)                                           \
            counts->kind++;                                     \
        return real arguments;                                  \
    }

// clang-format off
COUNTED(recv, ssize_t, recv, (int a, void *b, size_t c, int d), (a, b, c, d))
COUNTED(other_io, ssize_t, sendmsg, (int a, const struct msghdr *b, int c), (a, b, c))
COUNTED(send, ssize_t, send, (int a, const void *b, size_t c, int d), (a, b, c, d))
COUNTED(other_io, ssize_t, read, (int a, void *b, size_t c), (a, b, c))
COUNTED(other_io, ssize_t, write, (int a, const void *b, size_t c), (a, b, c))
COUNTED(other_io, int, epoll_ctl, (int a, int b, int c, struct epoll_event *d), (a, b, c, d))
COUNTED(other_io, int, setsockopt, (int a, int b, int c, const void *d, socklen_t e), (a, b, c, d, e))
COUNTED(allocation, void *, malloc, (size_t a), (a))
COUNTED(allocation, void *, calloc, (size_t a, size_t b), (a, b))
COUNTED(allocation, void *, realloc, (void *a, size_t b), (a, b))
// clang-format on
// NOLINTEND(readability-inconsistent-declaration-parameter-name, bugprone-macro-parentheses)
