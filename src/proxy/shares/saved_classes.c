#include "proxy/shares/saved_classes.h"

#include "base/blocking.h"
#include "base/hash.h"
#include "base/text.h"
#include "store/classes.h"
#include "store/disk/classes.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <unistd.h>

struct file_job {
    char folder[PATH_MAX]; /* to be made if it is missing; may be empty */
    char path[PATH_MAX];
    char text[DISK_MAX_NOTE];
    size_t len;
    int failure; /* an errno, or 0 */
};

static bool has_default_folder(const struct config *config)
{
    return strcmp(config->state_dir, DEFAULT_STATE_DIR) == 0;
}

/* Several daemons may share the default folder, but not a control socket. */
static void path_in_state_dir(const struct config *config, char path[PATH_MAX])
{
    if (has_default_folder(config))
        snprintf(path, PATH_MAX, "%s/classes-%08" PRIx32, config->state_dir,
                 (uint32_t)hash_stable(str_from(config->control_socket)));
    else
        snprintf(path, PATH_MAX, "%s/classes", config->state_dir);
}

static void path_beside_socket(const struct config *config, char path[PATH_MAX])
{
    snprintf(path, PATH_MAX, "%s.classes", config->control_socket);
}

static bool read_file(const char *path, struct buf *out)
{
    struct error unused;
    bool is_read = blocking_access(path, R_OK, BLOCKING_BRIEF) &&
                   text_read_file(path, DISK_MAX_NOTE, out, &unused);
    if (!is_read)
        out->len = 0;
    return is_read;
}

void saved_classes_read(const struct proxy *proxy, struct adaptor *adaptor)
{
    char usual[PATH_MAX], fallback[PATH_MAX];
    struct buf saved = {0};
    struct error error;
    path_in_state_dir(proxy->config, usual);
    path_beside_socket(proxy->config, fallback);
    if (store_has_disk(proxy->store))
        store_read_note(proxy->store, &saved);
    else if (!read_file(usual, &saved))
        read_file(fallback, &saved);
    if (saved.len && !adaptor_load(adaptor, buf_str(&saved), &error))
        diag(DIAG_WARNING, "the classes' saved weights are lost: %s", error.text);
    buf_free(&saved);
}

static void replace_file(void *argument)
{
    struct file_job *job = argument;
    char temporary[sizeof job->path + sizeof ".new"];
    snprintf(temporary, sizeof temporary, "%s.new", job->path);
    if (job->folder[0])
        mkdir(job->folder, 0750);
    int fd = open(temporary, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0600);
    if (fd < 0) {
        job->failure = errno;
        return;
    }
    errno = ENOSPC; /* what a short write means */
    bool is_saved =
        write(fd, job->text, job->len) == (ssize_t)job->len && rename(temporary, job->path) == 0;
    job->failure = is_saved ? 0 : errno;
    close(fd);
    if (!is_saved)
        unlink(temporary);
}

/* False with errno. */
static bool write_file(struct file_job *job)
{
    static const struct blocking_type type = {.size = sizeof *job, .run = replace_file};
    if (!blocking_call(&type, job, job->path, BLOCKING_BRIEF))
        return false;
    errno = job->failure;
    return !job->failure;
}

static void write_files(const struct config *config, struct str text)
{
    struct file_job job = {.len = text.len};
    memcpy(job.text, text.data, text.len);
    if (!has_default_folder(config))
        snprintf(job.folder, sizeof job.folder, "%s", config->state_dir);
    path_in_state_dir(config, job.path);
    if (write_file(&job))
        return;
    /* Only a package makes the default folder, so its absence is no news. */
    if (!has_default_folder(config) || errno != ENOENT)
        DIAG_RARELY("cannot save the classes' weights in %s: %m", config->state_dir);
    job.folder[0] = 0;
    path_beside_socket(config, job.path);
    if (!write_file(&job))
        DIAG_RARELY("cannot save the classes' weights in %s: %m", job.path);
}

void saved_classes_write(const struct proxy *proxy, const struct adaptor *adaptor)
{
    struct buf text = {0};
    adaptor_save(adaptor, &text);
    ASSERT(text.len <= DISK_MAX_NOTE);
    if (!text.failed && store_has_disk(proxy->store))
        store_write_note(proxy->store, buf_str(&text));
    else if (!text.failed)
        write_files(proxy->config, buf_str(&text));
    buf_free(&text);
}
