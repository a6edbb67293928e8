/* For LD_PRELOAD: makes every call on the files under $STALL_FOLDER hang, on whichever thread, as
 * a dying disk does.
 *
 * $STALL_SWITCH names a file of two bytes. Calls hang while the first is not 0, and the second
 * counts the threads that are hanging. */
#include <dlfcn.h>
#include <fcntl.h>
#include <limits.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static struct {
    atomic_uchar stalled, hanging;
} * shared;
static const char *folder;

__attribute__((constructor)) static void map_switch(void)
{
    const char *path = getenv("STALL_SWITCH");
    folder = getenv("STALL_FOLDER");
    int fd = path && folder ? open(path, O_RDWR) : -1;
    void *map = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (map == MAP_FAILED)
        abort();
    close(fd);
    shared = map;
}

static bool is_in_folder(int fd)
{
    char link[32], path[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    return readlink(link, path, sizeof path - 1) > 0 && strncmp(path, folder, strlen(folder)) == 0;
}

static void hang_if_stalled(int fd)
{
    if (!shared || !shared->stalled || !is_in_folder(fd))
        return;
    shared->hanging++;
    while (shared->stalled)
        usleep(20000);
    shared->hanging--;
}

/* Each of these calls takes at most six arguments, all in integer registers, so one signature
 * passes them on. `fd` is the argument that holds the file or its folder. */
#define WRAP(name, fd)                                                       \
    long stalling_##name(long, long, long, long, long, long) __asm__(#name); \
    long stalling_##name(long a, long b, long c, long d, long e, long f)     \
    {                                                                        \
        static long (*_Atomic real)(long, long, long, long, long, long);     \
        if (!real)                                                           \
            real = dlsym(RTLD_NEXT, #name);                                  \
        hang_if_stalled((int)(fd));                                          \
        return real(a, b, c, d, e, f);                                       \
    }

WRAP(close, a)
WRAP(fallocate, a)
WRAP(fdatasync, a)
WRAP(fstat, a)
WRAP(fstatat, a)
WRAP(fstatvfs, a)
WRAP(fsync, a)
WRAP(ftruncate, a)
WRAP(mkdirat, a)
WRAP(openat, a)
WRAP(pread, a)
WRAP(preadv, a)
WRAP(pwrite, a)
WRAP(pwritev, a)
WRAP(read, a)
WRAP(renameat, a)
WRAP(sendfile, b)
WRAP(unlinkat, a)
WRAP(write, a)
