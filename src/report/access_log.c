#include "report/access_log.h"

#include "base/list.h"
#include "base/mem.h"
#include "report/log_line.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <sys/eventfd.h>
#include <time.h>
#include <unistd.h>

enum {
    BATCH_SIZE = KB(128), /* worth writing at once, while it is still in the processor's cache */
    KEPT_CAPACITY = 4 * BATCH_SIZE,
};

struct log_queue {
    struct access_log *log;
    struct log_queue *next;

    pthread_mutex_t lock; /* other threads hold it for a few assignments only */
    struct buf lines;
    size_t wake_at; /* the length at which the worker wakes the writer */
    struct log_calendar calendar;

    struct buf taken; /* the writer's */
    char margin[COUNTERS_MARGIN];
};

/* A change of file, with the lines that still belong in the one before. */
struct handover {
    struct list node;
    struct buf last_lines;
    struct log_file *file;
};

struct access_log {
    int wake_fd;
    struct counters counters; /* any thread may drop a line, so these additions are atomic */
    _Atomic usec_t deadline;  /* for a stalled file that is being closed or replaced; else 0 */

    pthread_mutex_t lock;
    struct log_queue *queues;
    struct list handovers;
    bool closing;

    /* The controlling thread's. */
    pthread_t writer;
    struct log_owner owner_storage;
    const struct log_owner *owner;
    char *path;
    bool enabled, rotates;
    int inherited, descriptor;

    /* The writer's. */
    struct log_file *file; /* NULL while the log is disabled */
    uint64_t drops_reported;
    int write_error;
    _Atomic usec_t quiet_until;
};

static void wake_writer(struct access_log *log)
{
    eventfd_write(log->wake_fd, 1);
}

static void count_drop(struct access_log *log)
{
    log->counters.values[COUNTER_LOG_LINES_DROPPED]++;
}

static void drop_lines(struct access_log *log, struct str lines)
{
    for (; lines.len; str_cut(&lines, '\n'))
        count_drop(log);
}

/* Gives the queue the empty `buf` in exchange for its lines. If the writer may sleep next, an
 * empty queue is told to wake it with its first line. */
static void swap_lines(struct log_queue *queue, struct buf *buf, bool may_sleep)
{
    pthread_mutex_lock(&queue->lock);
    struct buf lines = queue->lines;
    queue->lines = *buf;
    queue->wake_at = may_sleep && !lines.len ? 1 : BATCH_SIZE;
    pthread_mutex_unlock(&queue->lock);
    *buf = lines;
}

/* Workers */

struct log_queue *log_queue_new(struct access_log *log)
{
    struct log_queue *queue = mem_alloc(sizeof *queue);
    if (!queue)
        return NULL;
    *queue = (struct log_queue){.log = log, .lock = PTHREAD_MUTEX_INITIALIZER, .wake_at = 1};
    pthread_mutex_lock(&log->lock);
    queue->next = log->queues;
    log->queues = queue;
    pthread_mutex_unlock(&log->lock);
    return queue;
}

void log_queue_add(struct log_queue *queue, const struct record *record,
                   const struct config *config)
{
    if (!config->log.enabled)
        return;
    pthread_mutex_lock(&queue->lock);
    struct buf *lines = &queue->lines;
    size_t start = lines->len;
    if (start < ACCESS_LOG_BACKLOG)
        log_line_add(lines, record, config, &queue->calendar);
    if (lines->failed || lines->len == start) {
        lines->len = start;
        lines->failed = false;
        count_drop(queue->log);
    }
    bool due = lines->len >= queue->wake_at;
    if (due)
        queue->wake_at = SIZE_MAX;
    pthread_mutex_unlock(&queue->lock);
    if (due)
        wake_writer(queue->log);
}

/* The writer */

/* Waits to be woken, or for `fd` to take bytes, and tells which. -1 is no fd, or no timeout. */
static bool wait_writable(struct access_log *log, int fd, int timeout_ms)
{
    struct pollfd watched[] = {{.fd = log->wake_fd, .events = POLLIN},
                               {.fd = fd, .events = POLLOUT}};
    eventfd_t ignored;
    if (poll(watched, COUNT_OF(watched), timeout_ms) > 0 && watched[0].revents)
        eventfd_read(log->wake_fd, &ignored);
    return watched[1].revents != 0;
}

static void report_drops(struct access_log *log)
{
    uint64_t drops = log->counters.values[COUNTER_LOG_LINES_DROPPED];
    /* stderr may be the very pipe that is stalled. */
    struct pollfd errors = {.fd = STDERR_FILENO, .events = POLLOUT};
    if (drops == log->drops_reported || poll(&errors, 1, 0) != 1 || !diag_is_due(&log->quiet_until))
        return;
    diag(DIAG_WARNING, "the access log has dropped %ju lines so far: %s", (uintmax_t)drops,
         log->write_error ? strerror(log->write_error) : "it does not keep up");
    log->drops_reported = drops;
    log->write_error = 0;
}

/* False once a stalled stream has had its time. */
static bool wait_for_reader(struct access_log *log)
{
    while (!wait_writable(log, log->file->fd, ACCESS_LOG_DELAY / MILLISECONDS(1))) {
        report_drops(log);
        usec_t deadline = log->deadline;
        if (deadline && clock_monotonic() >= deadline)
            return false;
    }
    return true;
}

static void write_lines(struct access_log *log, struct str lines)
{
    if (!log->file)
        return;
    while (lines.len && (!log->file->is_stream || wait_for_reader(log))) {
        if (!log_file_write(log->file, &lines)) {
            log->write_error = errno;
            break;
        }
    }
    drop_lines(log, lines);
}

static void change_file(struct access_log *log, struct handover *handover)
{
    write_lines(log, buf_str(&handover->last_lines));
    log_file_close(log->file);
    log->file = handover->file;
    buf_free(&handover->last_lines);
    mem_free(handover);
}

/* What the writer takes over in one step. */
struct round {
    struct list handovers;
    struct log_queue *queues;
    bool closing, has_lines;
};

static void begin_round(struct access_log *log, struct round *round, bool may_sleep)
{
    pthread_mutex_lock(&log->lock);
    *round = (struct round){.queues = log->queues, .closing = log->closing};
    list_init(&round->handovers);
    list_move_all(&round->handovers, &log->handovers);
    for (struct log_queue *queue = round->queues; queue; queue = queue->next) {
        swap_lines(queue, &queue->taken, may_sleep);
        round->has_lines |= queue->taken.len > 0;
    }
    pthread_mutex_unlock(&log->lock);
}

/* Whether a file is to be replaced or closed. If not, a stalled one has all the time it needs. */
static bool check_orders(struct access_log *log)
{
    pthread_mutex_lock(&log->lock);
    bool any = !list_is_empty(&log->handovers) || log->closing;
    if (!any)
        log->deadline = 0;
    pthread_mutex_unlock(&log->lock);
    return any;
}

static void write_round(struct access_log *log, struct round *round)
{
    LIST_EACH(handover, &round->handovers, struct handover, node)
        change_file(log, handover);
    check_orders(log);
    for (struct log_queue *queue = round->queues; queue; queue = queue->next) {
        write_lines(log, buf_str(&queue->taken));
        queue->taken.len = 0;
        if (queue->taken.capacity > KEPT_CAPACITY)
            buf_free(&queue->taken);
    }
    report_drops(log);
}

/* Ticks while lines come, so that workers need not wake it, and sleeps after two empty rounds. */
static void *run_writer(void *argument)
{
    struct access_log *log = argument;
    pthread_setname_np(pthread_self(), "access-log");
    for (bool may_sleep = false;;) {
        struct round round;
        begin_round(log, &round, may_sleep);
        write_round(log, &round);
        if (round.closing)
            return NULL;
        bool sleeps = may_sleep && !round.has_lines;
        if (!check_orders(log)) /* a wait for the reader may have used up their wake-up */
            wait_writable(log, -1, sleeps ? -1 : (int)(ACCESS_LOG_DELAY / MILLISECONDS(1)));
        may_sleep = !round.has_lines;
    }
}

/* The controlling thread */

static void collect_last_lines(struct access_log *log, struct buf *last_lines)
{
    for (struct log_queue *queue = log->queues; queue; queue = queue->next) {
        struct buf lines = {0};
        swap_lines(queue, &lines, true);
        size_t before = last_lines->len;
        buf_add(last_lines, buf_str(&lines));
        if (last_lines->len == before)
            drop_lines(log, buf_str(&lines));
        buf_free(&lines);
    }
}

static bool hand_over(struct access_log *log, bool enabled, const char *path, struct error *error)
{
    struct handover *handover = mem_zalloc(sizeof *handover);
    if (!handover)
        return error_set(error, "out of memory");
    handover->file = enabled ? log_file_open(path, log->owner, log->inherited, error) : NULL;
    if (enabled && !handover->file) {
        mem_free(handover);
        return false;
    }
    log->enabled = enabled;
    log->descriptor = enabled && path ? handover->file->fd : -1;
    log->rotates = enabled && !handover->file->is_stream;

    pthread_mutex_lock(&log->lock);
    collect_last_lines(log, &handover->last_lines);
    list_push_back(&log->handovers, &handover->node);
    log->deadline = clock_monotonic() + ACCESS_LOG_PATIENCE;
    pthread_mutex_unlock(&log->lock);
    wake_writer(log);
    return true;
}

bool access_log_reopen(struct access_log *log, struct error *error)
{
    struct error cause;
    if (!log->rotates || hand_over(log, true, log->path, &cause))
        return true;
    error_set(error, "%s; still writing to the old file", cause.text);
    diag(DIAG_WARNING, "%s", error->text);
    return false;
}

bool access_log_reconfigure(struct access_log *log, const struct config *config,
                            struct error *error)
{
    const char *wanted = config->log.access;
    if (config->log.enabled == log->enabled && str_equal(str_from(wanted), str_from(log->path))) {
        access_log_reopen(log, &(struct error){0});
        return true;
    }
    char *path = wanted ? mem_strdup(wanted) : NULL;
    if (wanted && !path)
        return error_set(error, "out of memory");
    if (!hand_over(log, config->log.enabled, path, error)) {
        mem_free(path);
        return false;
    }
    mem_free(log->path);
    log->path = path;
    return true;
}

static void free_log(struct access_log *log)
{
    for (struct log_queue *queue = log->queues, *next; queue; queue = next) {
        next = queue->next;
        buf_free(&queue->lines);
        buf_free(&queue->taken);
        mem_free(queue);
    }
    LIST_EACH(handover, &log->handovers, struct handover, node)
        change_file(log, handover);
    log_file_close(log->file);
    if (log->wake_fd >= 0)
        close(log->wake_fd);
    mem_free(log->path);
    mem_free(log);
}

/* With SIGPIPE and SIGXFSZ blocked, a write fails instead of ending the process. */
static int start_writer(struct access_log *log)
{
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int failure = pthread_create(&log->writer, NULL, run_writer, log);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return failure;
}

struct access_log *access_log_open(const struct config *config, const struct log_owner *owner,
                                   struct error *error)
{
    return access_log_take_over(config, owner, -1, error);
}

int access_log_descriptor(const struct access_log *log)
{
    return log->descriptor;
}

struct access_log *access_log_take_over(const struct config *config, const struct log_owner *owner,
                                        int inherited, struct error *error)
{
    struct access_log *log = mem_zalloc(sizeof *log);
    if (!log) {
        error_set(error, "out of memory");
        return NULL;
    }
    tzset(); /* reads the time zone now, not on a worker's first line */
    pthread_mutex_init(&log->lock, NULL);
    list_init(&log->handovers);
    log->inherited = inherited;
    log->descriptor = -1;
    if (owner) {
        log->owner_storage = *owner;
        log->owner = &log->owner_storage;
    }
    log->wake_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    int failure = log->wake_fd < 0 ? errno : 0;
    if (!failure && access_log_reconfigure(log, config, error)) {
        log->inherited = -1;
        failure = start_writer(log);
        if (!failure)
            return log;
    }
    if (failure)
        error_set(error, "cannot start the access log: %s", strerror(failure));
    free_log(log);
    return NULL;
}

void access_log_close(struct access_log *log)
{
    pthread_mutex_lock(&log->lock);
    log->closing = true;
    log->deadline = clock_monotonic() + ACCESS_LOG_PATIENCE;
    pthread_mutex_unlock(&log->lock);
    wake_writer(log);

    /* A write to a terminal or a dead file server cannot be timed out: leave that writer be. */
    usec_t limit = clock_wall() + 2 * ACCESS_LOG_PATIENCE;
    struct timespec until = {limit / SECONDS(1), limit % SECONDS(1) * 1000};
    if (pthread_timedjoin_np(log->writer, NULL, &until) == 0)
        free_log(log);
    else
        pthread_detach(log->writer);
}

const struct counters *access_log_counters(const struct access_log *log)
{
    return &log->counters;
}
