#include "store/disk/fs.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

static disk_fs_hook *_Atomic current_hook;

void disk_fs_set_hook(disk_fs_hook *hook)
{
    current_hook = hook;
}

static bool may_call(enum disk_fs_call call, const char *name)
{
    disk_fs_hook *hook = current_hook;
    int error = hook ? hook(call, name) : 0;
    if (error)
        errno = error;
    return !error;
}

int disk_fs_open(int at, const char *name, int flags)
{
    if (!may_call(flags & O_CREAT ? DISK_FS_CREATE : DISK_FS_OPEN, name))
        return -1;
    flags |= O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK;
    int fd = openat(at, name, flags | O_NOATIME, 0600);
    /* Only a file's owner may spare it the access time. */
    return fd < 0 && errno == EPERM ? openat(at, name, flags, 0600) : fd;
}

void disk_fs_close(int fd)
{
    int error = errno;
    if (fd >= 0)
        close(fd);
    errno = error;
}

ssize_t disk_fs_read(int fd, void *out, size_t count, uint64_t offset)
{
    return may_call(DISK_FS_READ, "") ? pread(fd, out, count, (off_t)offset) : -1;
}

ssize_t disk_fs_read_parts(int fd, const struct iovec *parts, int count, uint64_t offset)
{
    return may_call(DISK_FS_READ, "") ? preadv(fd, parts, count, (off_t)offset) : -1;
}

bool disk_fs_write(int fd, struct str data, uint64_t offset)
{
    return disk_fs_write_parts(fd, &(struct iovec){(void *)data.data, data.len}, 1, offset);
}

bool disk_fs_write_parts(int fd, struct iovec *parts, int count, uint64_t offset)
{
    while (count > 0) {
        ssize_t done = may_call(DISK_FS_WRITE, "") ? pwritev(fd, parts, count, (off_t)offset) : -1;
        if (done < 0)
            return false;
        offset += (uint64_t)done;
        for (; count > 0 && (size_t)done >= parts->iov_len; parts++, count--)
            done -= (ssize_t)parts->iov_len;
        if (count > 0)
            *parts = (struct iovec){(char *)parts->iov_base + done, parts->iov_len - (size_t)done};
    }
    return true;
}

bool disk_fs_sync(int fd)
{
    /* EINVAL: this file system has no way to sync such a file. */
    return may_call(DISK_FS_SYNC, "") && (fsync(fd) == 0 || errno == EINVAL);
}

bool disk_fs_stat(int at, const char *name, struct disk_fs_info *info)
{
    struct stat status;
    if (!may_call(DISK_FS_STAT, name) ||
        fstatat(at, name, &status, AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW) != 0)
        return false;
    *info = (struct disk_fs_info){.length = (uint64_t)status.st_size,
                                  .allocated = (uint64_t)status.st_blocks * 512,
                                  .modified = status.st_mtime};
    return true;
}

bool disk_fs_remove(int at, const char *name)
{
    return may_call(DISK_FS_REMOVE, name) && (unlinkat(at, name, 0) == 0 || errno == ENOENT);
}

bool disk_fs_remove_folder(int at, const char *name)
{
    return may_call(DISK_FS_REMOVE, name) &&
           (unlinkat(at, name, AT_REMOVEDIR) == 0 || errno == ENOENT);
}

bool disk_fs_make_folder(int at, const char *name)
{
    return may_call(DISK_FS_CREATE, name) && (mkdirat(at, name, 0700) == 0 || errno == EEXIST);
}

bool disk_fs_rename(int at, const char *from, const char *to)
{
    return may_call(DISK_FS_RENAME, from) && renameat(at, from, at, to) == 0;
}

bool disk_fs_list(int at, const char *name, bool (*visit)(void *context, const char *name),
                  void *context)
{
    int fd = may_call(DISK_FS_LIST, name) ? disk_fs_open(at, name, O_RDONLY | O_DIRECTORY) : -1;
    DIR *folder = fd < 0 ? NULL : fdopendir(fd);
    if (!folder) {
        disk_fs_close(fd);
        return false;
    }
    int error = 0;
    for (bool more = true; more;) {
        errno = 0;
        const struct dirent *item = readdir(folder);
        if (!item) {
            error = errno;
            break;
        }
        if (strcmp(item->d_name, ".") != 0 && strcmp(item->d_name, "..") != 0)
            more = visit(context, item->d_name);
    }
    closedir(folder);
    errno = error;
    return !error;
}

bool disk_fs_is_shortage(int error)
{
    return error == EMFILE || error == ENFILE || error == ENOMEM || error == EAGAIN ||
           error == EINTR;
}
