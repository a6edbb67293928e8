#include "net/helpers/helper_procs.h"

#include "base/mem.h"
#include "net/conn.h"
#include "net/helpers/child.h"
#include "net/helpers/handshake_reply.h"
#include "net/recycle.h"

#include <inttypes.h>

/* Exponential backoff, for a program that keeps failing. */
#define FIRST_BACKOFF MILLISECONDS(100)
#define RETIRED_IDLE_TIME MILLISECONDS(500)

/* A question's timeout never ends a process, which may only be loading its lists. One that stays
 * silent for this much longer is stalled: it lives on, but a spare may be started beside it. */
#define STALL_MARGIN SECONDS(5)
#define MAX_SPARE_PATIENCE MINUTES(10)

enum {
    FAILURES_BEFORE_BACKOFF = 3,
    MAX_DOUBLINGS = 5,
    READS_A_TURN = 16
};

struct channel {
    struct list link;          /* in `busy` or `free` */
    struct question *question; /* NULL if it has timed out */
    usec_t due;                /* 0 while the channel is free */
    uint64_t id;               /* its index, plus the count for each question given up on */
    uint64_t serial;           /* of its question, among those sent to the process */
};

struct proc {
    struct list link;
    pid_t pid;
    struct conn *conn;
    struct buf output;
    struct list busy, free; /* the first is oldest first */
    uint64_t load;
    uint64_t sent, latest_answered; /* serials; the second is 0 until its first answer */
    uint64_t given_up;              /* answers that may yet come, though their channels are free */
    usec_t started;
    usec_t quiet_since;    /* its last answer, or the question that it got while idle */
    uint64_t reserved_for; /* the ID of the handshake whose next question it awaits, or 0 */
    struct channel channels[];
};

void helper_procs_init(struct helper_procs *procs, struct helper_queue *queue)
{
    *procs = (struct helper_procs){.queue = queue};
    list_init(&procs->all);
}

static size_t channel_count(const struct helper_procs *procs)
{
    return MAX(procs->queue->settings.concurrency, 1);
}

static usec_t stalls_at(const struct helper_procs *procs, const struct proc *proc)
{
    return proc->quiet_since + procs->queue->settings.timeout + STALL_MARGIN;
}

static bool is_stalled(const struct helper_procs *procs, const struct proc *proc)
{
    return proc->load && loop_now() >= stalls_at(procs, proc);
}

static uint64_t count_working(const struct helper_procs *procs)
{
    uint64_t count = 0;
    LIST_EACH(proc, &procs->all, struct proc, link)
        count += !is_stalled(procs, proc);
    return count;
}

static void note_failure(struct helper_procs *procs)
{
    if (++procs->failures >= FAILURES_BEFORE_BACKOFF)
        procs->backoff_until =
            loop_now() +
            (FIRST_BACKOFF << MIN(procs->failures - FAILURES_BEFORE_BACKOFF, MAX_DOUBLINGS));
}

static bool start_one(struct helper_procs *procs)
{
    struct error error = {"out of memory"};
    struct proc *proc = mem_zalloc(sizeof *proc + channel_count(procs) * sizeof *proc->channels);
    int fd;
    if (proc && child_start(procs->queue->settings.program, &proc->pid, &fd, &error) &&
        !(proc->conn = conn_adopt(fd, &(struct address){0}, procs->queue->answerer)))
        child_stop(proc->pid, 0);
    if (!proc || !proc->conn) {
        DIAG_RARELY("%s", error.text);
        note_failure(procs);
        mem_free(proc);
        return false;
    }
    list_init(&proc->busy);
    list_init(&proc->free);
    for (size_t i = 0; i < channel_count(procs); i++) {
        proc->channels[i].id = i;
        list_push_back(&proc->free, &proc->channels[i].link);
    }
    proc->started = proc->quiet_since = loop_now();
    list_push_back(&procs->all, &proc->link);
    procs->count++;
    return true;
}

/* Its questions get one more try, since they may not be what it failed on. */
static void stop(struct helper_procs *procs, struct proc *proc, usec_t grace)
{
    LIST_EACH(channel, &proc->busy, struct channel, link) {
        struct question *question = channel->question;
        if (question && question->was_retried) {
            helper_queue_settle(procs->queue, question, HELPER_DEAD, STR(""));
        } else if (question) {
            question->was_retried = true;
            helper_queue_put_back(procs->queue, question);
        }
    }
    conn_close(proc->conn);
    child_stop(proc->pid, grace);
    buf_free(&proc->output);
    list_remove(&proc->link);
    mem_free(proc);
    procs->count--;
}

static void stop_failed(struct helper_procs *procs, struct proc *proc, const char *fault)
{
    DIAG_RARELY("the helper %s %s; another starts when it is needed",
                procs->queue->settings.program[0], fault);
    if (proc->load)
        note_failure(procs);
    stop(procs, proc, 0);
}

/* There are at most as many spares as children. At that limit, the newest stalled process is killed
 * once it has been silent half as long as the oldest. That is an exponential backoff, so even the
 * slowest start succeeds in the end. If a start has been timed, the wait is at most twice that
 * time, so that the helper recovers soon after an outage of its backend. */
static bool make_room(struct helper_procs *procs)
{
    if (procs->count < 2 * procs->queue->settings.children)
        return true;
    struct proc *newest = NULL;
    usec_t longest = 0;
    LIST_EACH(proc, &procs->all, struct proc, link)
        if (is_stalled(procs, proc)) {
            newest = proc;
            longest = MAX(longest, loop_now() - proc->quiet_since);
        }
    usec_t most = procs->start_time ? 2 * procs->start_time : MAX_SPARE_PATIENCE;
    if (!newest || loop_now() - newest->quiet_since < MIN(longest / 2, most))
        return false;
    stop_failed(procs, newest, "is hung");
    return true;
}

static void start_some(struct helper_procs *procs, uint64_t count)
{
    uint64_t children = procs->queue->settings.children;
    count = MIN(count, children - MIN(count_working(procs), children));
    while (count-- && make_room(procs) && start_one(procs))
        continue;
}

/* A helper says BH when it has lost its directory or database, and often connects again. */
static void settle_or_retry(struct helper_queue *queue, struct question *question, struct str line)
{
    if (question->was_retried || question->id || helper_reply_parse(line).result != HELPER_BH) {
        helper_queue_settle(queue, question, HELPER_ANSWERED, line);
        return;
    }
    question->was_retried = true;
    *question->holder = NULL;
    helper_queue_put_back(queue, question);
}

static void reserve_if_asked(struct helper_queue *queue, struct proc *proc,
                             const struct question *question, struct str line)
{
    if (question && queue->settings.reservation && handshake_reply_continues(line) &&
        helper_queue_is_wanted(queue, question))
        proc->reserved_for = question->id;
}

static void free_channel(struct proc *proc, struct channel *channel)
{
    channel->due = 0;
    list_remove(&channel->link);
    list_push_front(&proc->free, &channel->link);
    proc->load--;
}

/* False if it answers no question. A late answer is dropped: until it comes, its channel's ID is
 * given to no other question. */
static bool take_reply(struct helper_procs *procs, struct proc *proc, struct str line)
{
    uint64_t id = 0;
    if (procs->queue->settings.concurrency && !helper_reply_cut_channel(&line, &id))
        return false;
    struct channel *channel = &proc->channels[id % channel_count(procs)];
    if (id == channel->id && channel->due) {
        reserve_if_asked(procs->queue, proc, channel->question, line);
        if (channel->question)
            settle_or_retry(procs->queue, channel->question, line);
        proc->latest_answered = MAX(proc->latest_answered, channel->serial);
        free_channel(proc, channel);
    } else if (id < channel->id && proc->given_up) {
        proc->given_up--;
    } else {
        return false;
    }
    proc->quiet_since = loop_now();
    usec_t age = MAX(loop_now() - proc->started, 1);
    procs->start_time = MIN(age, procs->start_time ? procs->start_time : MAX_SPARE_PATIENCE / 2);
    procs->newest_start = MAX(procs->newest_start, proc->started);
    procs->failures = 0;
    procs->backoff_until = 0;
    return true;
}

/* A process that answers later questions may never answer one that it has skipped. The channel is
 * then used again under a new ID, or they would run out one by one. */
static void give_up_skipped(const struct helper_procs *procs, struct proc *proc)
{
    LIST_EACH(channel, &proc->busy, struct channel, link) {
        if (channel->question || channel->serial > proc->latest_answered)
            break;
        channel->id += channel_count(procs);
        proc->given_up++;
        free_channel(proc, channel);
    }
}

/* Each of the next two returns the process's fault, or NULL. */

static const char *take_replies(struct helper_procs *procs, struct proc *proc)
{
    size_t most =
        procs->queue->settings.reservation ? HELPER_MAX_HANDSHAKE_REPLY : HELPER_MAX_REPLY;
    for (;;) {
        struct str input = conn_input(proc->conn);
        const char *end = str_find(str_take(input, most), '\n');
        if (input.len && !proc->load && !proc->given_up)
            return "wrote more than it was asked for";
        if (!end)
            return input.len >= most ? "wrote too long a line" : NULL;
        struct str line = str_between(input.data, end);
        if (!take_reply(procs, proc, line))
            return "answered on a wrong channel";
        conn_consume(proc->conn, line.len + 1);
    }
}

static const char *receive(struct helper_procs *procs, struct proc *proc)
{
    struct conn *conn = proc->conn;
    for (int reads = 0; reads < READS_A_TURN; reads++) {
        enum io outcome = conn_receive(conn, conn_buffer_for(conn_input(conn).len, RECYCLE_SMALL));
        if (outcome != IO_DONE && outcome != IO_WAIT)
            return "has ended";
        const char *fault = take_replies(procs, proc);
        if (fault || outcome == IO_WAIT)
            return fault;
    }
    task_wake(procs->queue->answerer);
    return NULL;
}

static bool send_output(struct proc *proc)
{
    struct outbox outbox = {0};
    uint64_t before = proc->conn->bytes_out;
    outbox_add(&outbox, buf_str(&proc->output));
    if (proc->output.failed || conn_send(proc->conn, &outbox) == IO_FAILED)
        return false;
    buf_consume(&proc->output, proc->conn->bytes_out - before);
    return true;
}

static void assign(struct helper_procs *procs, struct proc *proc, struct question *question)
{
    struct channel *channel = CONTAINER_OF(proc->free.next, struct channel, link);
    list_remove(&channel->link);
    list_push_back(&proc->busy, &channel->link);
    proc->reserved_for = 0;
    channel->question = question;
    channel->due = loop_now() + procs->queue->settings.timeout;
    question->holder = &channel->question;
    channel->serial = ++proc->sent;
    if (!proc->load++)
        proc->quiet_since = loop_now();
    if (procs->queue->settings.concurrency)
        buf_printf(&proc->output, "%" PRIu64 " ", channel->id);
    buf_add(&proc->output, buf_str(&question->line));
    buf_add_char(&proc->output, '\n');
}

/* A process's state, in order of preference for the next question.
 *
 *   started ─▶ READY ─ first question ─▶ STARTING
 *               ▲ └───── no answer ────────┴─▶ OVERDUE ─ STALL_MARGIN ─▶ STALLED ─▶ killed
 *               └───────────────── any answer ────┴─────────────────────────┘ */
enum fitness {
    READY,
    STARTING, /* it has a question, and has never answered one */
    OVERDUE,  /* silent for longer than the timeout */
    STALLED,
};

static enum fitness fitness_of(const struct helper_procs *procs, const struct proc *proc)
{
    if (!proc->load)
        return READY;
    if (is_stalled(procs, proc))
        return STALLED;
    if (loop_now() >= proc->quiet_since + procs->queue->settings.timeout)
        return OVERDUE;
    return proc->latest_answered ? READY : STARTING;
}

/* The least busy of the fittest that have a free channel, or NULL. */
static struct proc *choose(const struct helper_procs *procs)
{
    struct proc *best = NULL;
    uint64_t best_rank = UINT64_MAX;
    LIST_EACH(proc, &procs->all, struct proc, link) {
        uint64_t rank = (fitness_of(procs, proc) * channel_count(procs) + proc->load) * 2 +
                        !proc->latest_answered;
        if (proc->load < channel_count(procs) && !proc->reserved_for && rank < best_rank) {
            best = proc;
            best_rank = rank;
        }
    }
    return best;
}

static void resume_handshakes(struct helper_procs *procs)
{
    for (struct question *question; (question = helper_queue_take_resumed(procs->queue));) {
        struct proc *own = NULL;
        LIST_EACH(proc, &procs->all, struct proc, link)
            own = proc->reserved_for == question->id ? proc : own;
        if (own)
            own->reserved_for = 0;
        if (own && question->line.len)
            assign(procs, own, question);
        else
            helper_queue_settle(procs->queue, question, HELPER_ANSWERED, STR("ERR"));
    }
}

static usec_t reserved_until(const struct helper_procs *procs, const struct proc *proc)
{
    return proc->reserved_for ? proc->quiet_since + procs->queue->settings.reservation : 0;
}

/* The process whose client has kept it waiting longest, if that is too long; or NULL. */
static struct proc *find_forsaken(const struct helper_procs *procs)
{
    struct proc *oldest = NULL;
    LIST_EACH(proc, &procs->all, struct proc, link)
        if (proc->reserved_for && loop_now() >= reserved_until(procs, proc) &&
            (!oldest || proc->quiet_since < oldest->quiet_since))
            oldest = proc;
    return oldest;
}

static void dispatch(struct helper_procs *procs)
{
    struct helper_queue *queue = procs->queue;
    resume_handshakes(procs);
    while (helper_queue_has_waiting(queue)) {
        struct proc *proc = choose(procs);
        if ((!proc || is_stalled(procs, proc)) && loop_now() >= procs->backoff_until) {
            start_some(procs, procs->failures ? 1 : queue->settings.idle);
            proc = choose(procs);
        }
        proc = proc ? proc : find_forsaken(procs);
        struct question *question = proc || !procs->count ? helper_queue_take(queue) : NULL;
        if (!question)
            return;
        if (proc)
            assign(procs, proc, question);
        else
            helper_queue_settle(queue, question, HELPER_DEAD, STR(""));
    }
}

/* A stalled process is hung, not just slow to start, if one that started later has answered. */
static bool is_hung(const struct helper_procs *procs, const struct proc *proc)
{
    return is_stalled(procs, proc) && procs->newest_start > proc->quiet_since;
}

static bool is_awaited(const struct proc *proc)
{
    LIST_EACH(channel, &proc->busy, struct channel, link)
        if (channel->question)
            return true;
    return false;
}

/* Stops the spares once the stalled processes answer again. */
static void stop_surplus(struct helper_procs *procs)
{
    uint64_t children = procs->queue->settings.children, kept = 0;
    if (procs->count <= children)
        return;
    LIST_EACH(proc, &procs->all, struct proc, link)
        if (kept < children)
            kept += proc->latest_answered && !is_stalled(procs, proc);
        else if (!is_awaited(proc) && !proc->reserved_for)
            stop(procs, proc, CHILD_GRACE);
}

/* The sooner of two times, where 0 and those that have passed are none. */
static usec_t sooner(usec_t a, usec_t b)
{
    return b <= loop_now() ? a : a ? MIN(a, b) : b;
}

/* Sends its questions, or stops it if it is retired and idle. Returns when to look again, or 0. */
static usec_t flush_or_retire(struct helper_procs *procs, struct proc *proc)
{
    if ((proc->output.len || proc->output.failed) && !send_output(proc)) {
        stop_failed(procs, proc, "has stopped reading");
        task_wake(procs->queue->answerer);
        return 0;
    }
    if (!procs->retired_at || is_awaited(proc))
        return proc->load ? stalls_at(procs, proc) : reserved_until(procs, proc);
    usec_t leaves_at = MAX(proc->quiet_since, procs->retired_at) +
                       (proc->reserved_for ? procs->queue->settings.timeout : RETIRED_IDLE_TIME);
    if (loop_now() < leaves_at)
        return sooner(leaves_at, reserved_until(procs, proc));
    stop(procs, proc, CHILD_GRACE);
    task_wake(procs->queue->answerer);
    return 0;
}

usec_t helper_procs_work(struct helper_procs *procs, bool is_retired)
{
    if (!procs->has_started)
        start_some(procs, procs->queue->settings.startup);
    procs->has_started = true;
    if (is_retired != (procs->retired_at != 0))
        procs->retired_at = is_retired ? loop_now() : 0;
    helper_queue_expire(procs->queue);
    LIST_EACH(proc, &procs->all, struct proc, link) {
        const char *fault = receive(procs, proc);
        if (fault)
            stop_failed(procs, proc, fault);
        else
            give_up_skipped(procs, proc);
    }
    LIST_EACH(proc, &procs->all, struct proc, link)
        if (is_hung(procs, proc))
            stop_failed(procs, proc, "is hung");
    stop_surplus(procs);
    dispatch(procs);

    usec_t next = sooner(helper_queue_expire(procs->queue), procs->backoff_until);
    LIST_EACH(proc, &procs->all, struct proc, link)
        next = sooner(next, flush_or_retire(procs, proc));
    uint64_t busy = 0;
    LIST_EACH(proc, &procs->all, struct proc, link)
        busy += proc->load || proc->reserved_for;
    helper_queue_note_processes(procs->queue, procs->count, busy);
    return next;
}

void helper_procs_stop(struct helper_procs *procs)
{
    LIST_EACH(proc, &procs->all, struct proc, link)
        stop(procs, proc, CHILD_GRACE);
}
