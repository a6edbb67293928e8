#include "admin/process.h"

#include "base/blocking.h"
#include "base/file.h"
#include "base/machine.h"
#include "base/str.h"
#include "base/units.h"
#include "config/config.h"
#include "net/conn.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <limits.h>
#include <linux/capability.h>
#include <poll.h>
#include <pwd.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define CACHE_PATIENCE SECONDS(2)

bool process_find_user(const struct config *config, struct identity *user, struct error *error)
{
    const char *name = config->user;
    *user = (struct identity){.name = name, .uid = geteuid(), .gid = getegid()};
    if (geteuid() != 0)
        return true;
    const struct passwd *entry = getpwnam(name);
    if (!entry)
        return error_set(error, "there is no user \"%s\" to run as; create it, or set `user`",
                         name);
    *user = (struct identity){entry->pw_uid != 0, name, entry->pw_uid, entry->pw_gid,
                              config_net_admin_need(config) != NET_ADMIN_UNNEEDED &&
                                  conn_is_privileged()};
    if (!config->group)
        return true;
    const struct group *group = getgrnam(config->group);
    if (!group)
        return error_set(error, "there is no group \"%s\" to run as", config->group);
    user->gid = group->gr_gid;
    return true;
}

/* For this thread and those that it starts. As an ambient capability, it also lasts through an
 * upgrade. Helpers lose it. */
static bool keep_only_net_admin(void)
{
    const uint32_t bit = CAP_TO_MASK(CAP_NET_ADMIN);
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {{bit, bit, bit}};
    return syscall(SYS_capset, &header, sets) == 0 &&
           prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_RAISE, CAP_NET_ADMIN, 0L, 0L) == 0;
}

bool process_become(const struct identity *user, struct error *error)
{
    if (!user->changes)
        return true;
    if (user->keeps_net_admin)
        prctl(PR_SET_KEEPCAPS, 1L, 0L, 0L, 0L);
    if (initgroups(user->name, user->gid) != 0 || setgid(user->gid) != 0 || setuid(user->uid) != 0)
        return error_set(error, "cannot become user \"%s\": %m", user->name);
    return !user->keeps_net_admin || keep_only_net_admin() ||
           error_set(error, "cannot keep CAP_NET_ADMIN as user \"%s\": %m", user->name);
}

static bool make_with_parents(const char *path)
{
    char partial[PATH_MAX];
    errno = ENAMETOOLONG;
    if (!str_to_c(str_from(path), partial, sizeof partial))
        return false;
    for (char *slash = partial; (slash = strchr(slash + 1, '/')) && slash[1];) {
        *slash = '\0';
        mkdir(partial, 0755);
        *slash = '/';
    }
    return mkdir(path, 0750) == 0 || errno == EEXIST;
}

static bool is_empty(DIR *directory)
{
    for (const struct dirent *entry; (entry = readdir(directory));)
        if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0 &&
            strcmp(entry->d_name, "lost+found") != 0)
            return false;
    return true;
}

bool process_provide_directory(const char *path, const struct identity *user, struct error *error)
{
    if (!make_with_parents(path))
        return error_set(error, "cannot create %s: %m", path);
    /* A link may have been planted by the user, so what it points to is never given away. */
    int fd = user->changes ? open(path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC) : -1;
    DIR *directory = fd < 0 ? NULL : fdopendir(fd);
    if (!directory)
        return true;
    struct stat status;
    bool is_ours_to_give = fstat(fd, &status) == 0 && status.st_uid == 0 &&
                           !(status.st_mode & S_IWOTH) && is_empty(directory);
    bool ok = !is_ours_to_give || fchown(fd, user->uid, user->gid) == 0 ||
              error_set(error, "cannot give %s to user \"%s\": %m", path, user->name);
    closedir(directory);
    return ok;
}

/* Creates the directory in a child process. True if that worked, or if it hangs, in which case the
 * store deals with the directory. A thread would not do, since a hung one blocks setuid. */
static bool provide_in_child(const char *path, const struct identity *user)
{
    pid_t child = fork();
    if (child == 0) {
        closefrom(0);
        _exit(!process_provide_directory(path, user, &(struct error){0}));
    }
    int status = 1;
    usec_t give_up_at = clock_monotonic() + CACHE_PATIENCE;
    while (child > 0 && waitpid(child, &status, WNOHANG) == 0) {
        if (clock_monotonic() >= give_up_at) {
            kill(child, SIGKILL);
            return true;
        }
        poll(NULL, 0, 1);
    }
    return status == 0;
}

bool process_provide_cache(const struct config *config, const struct identity *user,
                           struct error *error)
{
    bool has_state =
        config->subscriptions || config->history.keep_totals || config->history.keep_requests;
    if (has_state && strcmp(config->state_dir, DEFAULT_STATE_DIR) != 0)
        provide_in_child(config->state_dir, user);
    for (size_t i = 0; i < config->cache.disk.count; i++)
        if (!provide_in_child(config->cache.disk.items[i].path, user) &&
            !process_provide_directory(config->cache.disk.items[i].path, user, error))
            return false;
    return true;
}

void process_provide_own_folder(const char *file, const struct identity *user)
{
    char folder[PATH_MAX];
    struct error error;
    const char *slash = file ? strrchr(file, '/') : NULL;
    if (slash && str_ends_with(str_between(file, slash), STR("/" PACKAGE)) &&
        str_to_c(str_between(file, slash), folder, sizeof folder) &&
        !blocking_access(folder, F_OK, BLOCKING_BRIEF) && errno != ETIMEDOUT &&
        !process_provide_directory(folder, user, &error))
        diag(DIAG_WARNING, "%s", error.text);
}

void process_check_limits(const struct config *config)
{
    uint64_t memory = machine_memory(), tier = config->cache.memory.size;
    if (tier >= memory)
        diag(DIAG_WARNING, "the memory cache may grow to %s, but this process may use only %s",
             units_format_size(tier).text, units_format_size(memory).text);
    else if (memory < GB(1) || machine_has_cpu_quota())
        diag(DIAG_NOTICE,
             "this process is limited to %s and %ju cores; workers: %ju, memory cache: %s",
             units_format_size(memory).text, (uintmax_t)machine_cores(), (uintmax_t)config->workers,
             units_format_size(tier).text);
}

void process_prepare(void)
{
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
}

void process_hold_stops(sigset_t *before)
{
    sigset_t stops;
    sigemptyset(&stops);
    sigaddset(&stops, SIGTERM);
    sigaddset(&stops, SIGINT);
    pthread_sigmask(SIG_BLOCK, &stops, before);
}

bool process_has_pending_stop(void)
{
    sigset_t pending;
    sigpending(&pending);
    return sigismember(&pending, SIGTERM) || sigismember(&pending, SIGINT);
}

/* Writes before it truncates, so that a reader never sees an empty file. */
bool process_write_pid_file(int fd, pid_t pid)
{
    char text[24];
    int len = snprintf(text, sizeof text, "%ld\n", (long)pid);
    return pwrite(fd, text, (size_t)len, 0) == len && ftruncate(fd, len) == 0;
}

static bool is_open_as(const char *path, int fd)
{
    struct stat named, held;
    if (stat(path, &named) != 0)
        return errno == EACCES;
    return fstat(fd, &held) == 0 && named.st_dev == held.st_dev && named.st_ino == held.st_ino;
}

/* process_read_pid_file holds the lock for a moment. */
static bool lock_patiently(int fd)
{
    for (int tries = 1; flock(fd, LOCK_EX | LOCK_NB) != 0; tries++) {
        if (errno != EWOULDBLOCK || tries == 10)
            return false;
        usleep(MILLISECONDS(10));
    }
    return true;
}

/* "squid -k rotate", which Squid's logrotate script runs, needs a shared flock to read the file. So
 * ours becomes shared too, and an open file description lock shows that the daemon is there. */
static void let_squid_read(int fd)
{
    if (fcntl(fd, F_OFD_SETLK, &(struct flock){.l_type = F_WRLCK}) == 0)
        flock(fd, LOCK_SH | LOCK_NB);
}

static bool is_held(int fd)
{
    struct flock lock = {.l_type = F_RDLCK};
    return flock(fd, LOCK_SH | LOCK_NB) != 0 ||
           (fcntl(fd, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK);
}

int process_lock_pid_file(const char *path, int inherited, struct error *error)
{
    bool is_shared = inherited >= 0 && is_open_as(path, inherited);
    int fd = is_shared ? fcntl(inherited, F_DUPFD_CLOEXEC, 0)
                       : open(path, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0644);
    if (fd >= 0 && (is_shared || (lock_patiently(fd) && process_write_pid_file(fd, getpid())))) {
        let_squid_read(fd);
        return fd;
    }
    if (errno == EWOULDBLOCK)
        error_set(error, "webcache is already running: %s is locked", path);
    else
        error_set(error, "cannot write the PID file %s: %m", path);
    return file_close(fd);
}

void process_unlock_pid_file(const char *path, int fd)
{
    /* Having dropped root, we may be able to empty the file though not to remove it. */
    if (unlink(path) != 0 && ftruncate(fd, 0) != 0)
        diag(DIAG_WARNING, "cannot remove %s: %m", path);
    close(fd);
}

pid_t process_read_pid_file(const char *path, struct error *error)
{
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0) {
        error_set(error, "%scannot read %s: %m", errno == ENOENT ? "no running copy: " : "", path);
        return -1;
    }
    char text[24] = "";
    uint64_t pid = 0;
    bool is_running = is_held(fd) && read(fd, text, sizeof text - 1) > 0 &&
                      str_to_u64(str_trim(str_from(text)), &pid) && pid > 0 && pid <= INT_MAX;
    close(fd);
    if (!is_running)
        error_set(error, "no running copy: no webcache holds %s", path);
    return is_running ? (pid_t)pid : -1;
}
