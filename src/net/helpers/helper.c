#include "net/helpers/helper.h"

#include "base/blocking.h"
#include "base/mem.h"
#include "net/helpers/child.h"
#include "net/helpers/helper_procs.h"

#include <errno.h>
#include <stdatomic.h>
#include <unistd.h>

#define CHANGE_POLL SECONDS(1)
#define STOP_PATIENCE (3 * CHILD_GRACE)

struct helper {
    struct arena arena;
    struct task task, closing;
    struct deadline deadline;
    atomic_bool is_retired;
    struct helper_queue queue;
    struct helper_procs procs;

    const struct helper_function *function;
    void *state;
    usec_t next_poll;
};

/* Each thread starts with its first helper and ends with the process: helpers close on any thread,
 * where nothing may wait. Functions have their own, so that a slow hash delays no program, and
 * so do those that wait for the network. */
static struct loop *program_loop, *function_loop, *network_loop;

static void await_children(void *argument UNUSED)
{
    child_await_all();
}

static void stop_threads(void *job UNUSED)
{
    if (program_loop) {
        loop_call(program_loop, await_children, NULL);
        loop_join(program_loop);
    }
    if (function_loop)
        loop_join(function_loop);
    if (network_loop)
        loop_join(network_loop);
}

void helper_stop_threads(void)
{
    static const struct blocking_type type = {0, stop_threads, NULL};
    if ((program_loop || function_loop || network_loop) &&
        !blocking_call(&type, &(char){0}, NULL, STOP_PATIENCE))
        diag(DIAG_WARNING, "not waiting any longer for a helper or a password check");
}

static void call_for_answer(struct helper *helper, struct question *question)
{
    struct buf reply = {0};
    helper->function->answer(helper->state, buf_str(&question->line), &reply);
    helper_queue_settle(&helper->queue, question, reply.failed ? HELPER_BUSY : HELPER_ANSWERED,
                        buf_str(&reply));
    buf_free(&reply);
    task_wake(&helper->task);
}

static usec_t call_function(struct helper *helper)
{
    struct helper_queue *queue = &helper->queue;
    helper_queue_expire(queue);
    struct question *question = helper_queue_take(queue);
    helper_queue_note_processes(queue, 1, question != NULL);
    if (helper->function->answer) {
        if (question)
            call_for_answer(helper, question);
        return 0;
    }
    if (question || loop_now() >= helper->next_poll) {
        helper->next_poll = loop_now() + CHANGE_POLL;
        if (helper->function->has_changed(helper->state))
            helper_queue_forget_answers(queue);
    }
    if (question) {
        bool is_ok = helper->function->is_ok(helper->state, buf_str(&question->line));
        helper_queue_settle(queue, question, HELPER_ANSWERED, is_ok ? STR("OK") : STR("ERR"));
        task_wake(&helper->task);
    }
    return helper->next_poll;
}

static void run(struct task *task)
{
    struct helper *helper = CONTAINER_OF(task, struct helper, task);
    if (!helper->deadline.task)
        deadline_init(&helper->deadline, task);
    usec_t next = helper->function ? call_function(helper)
                                   : helper_procs_work(&helper->procs, helper->is_retired);
    if (next)
        deadline_set(&helper->deadline, next - loop_now());
    else
        deadline_clear(&helper->deadline);
}

static void finish(struct task *task)
{
    struct helper *helper = CONTAINER_OF(task, struct helper, closing);
    helper_procs_stop(&helper->procs);
    helper_queue_free(&helper->queue);
    if (helper->function)
        helper->function->free(helper->state);
    deadline_free(&helper->deadline);
    task_cancel(&helper->task);
    arena_clear(&helper->arena);
    mem_free(helper);
}

static struct helper *create(const struct helper_settings *settings, struct loop **loop,
                             const char *thread_name, struct error *error)
{
    if (!*loop && !(*loop = loop_spawn(thread_name)))
        return ERROR_NULL(error, "cannot start a thread for helpers: %s", strerror(errno));
    struct helper *helper = mem_zalloc(sizeof *helper);
    if (!helper)
        return ERROR_NULL(error, "out of memory");
    helper->task = (struct task){.loop = *loop, .run = run};
    helper->closing = (struct task){.loop = *loop, .run = finish};
    helper_queue_init(&helper->queue, settings, &helper->task);
    helper_procs_init(&helper->procs, &helper->queue);
    return helper;
}

static char **copy_words(char *const *words, struct arena *arena)
{
    size_t count = 0;
    while (words[count])
        count++;
    char **copy = arena_zalloc(arena, (count + 1) * sizeof *copy);
    for (size_t i = 0; copy && i < count; i++)
        if (!(copy[i] = arena_strdup(arena, str_from(words[i]))))
            return NULL;
    return copy;
}

struct helper *helper_open(const struct helper_settings *settings, struct error *error)
{
    if (!blocking_access(settings->program[0], X_OK, BLOCKING_PATIENT))
        return ERROR_NULL(error, "cannot run the helper %s: %s", settings->program[0],
                          strerror(errno));
    struct helper *helper = create(settings, &program_loop, "helpers", error);
    if (!helper)
        return NULL;
    helper->queue.settings.program = copy_words(settings->program, &helper->arena);
    if (!helper->queue.settings.program) {
        helper_close(helper);
        return ERROR_NULL(error, "out of memory");
    }
    task_wake(&helper->task);
    return helper;
}

struct helper *helper_open_function(const struct helper_settings *settings,
                                    const struct helper_function *function, void *state,
                                    struct error *error)
{
    struct helper *helper = function->answer ? create(settings, &network_loop, "kerberos", error)
                                             : create(settings, &function_loop, "passwords", error);
    if (!helper) {
        function->free(state);
        return NULL;
    }
    helper->function = function;
    helper->state = state;
    helper->queue.status.running = 1;
    return helper;
}

void helper_set_retired(struct helper *helper, bool is_retired)
{
    if (!helper)
        return;
    helper->is_retired = is_retired;
    task_wake(&helper->task);
}

void helper_close(struct helper *helper)
{
    if (helper)
        task_wake(&helper->closing);
}

struct helper_status helper_status(struct helper *helper)
{
    return helper_queue_status(&helper->queue);
}

void helper_ask(struct helper *helper, struct helper_query *query,
                const struct helper_question *question, struct task *task)
{
    ASSERT(!query->queue && !str_find(question->line, '\n'));
    *query = (struct helper_query){.queue = &helper->queue, .task = task};
    helper_queue_ask(query, question);
}

uint64_t helper_new_id(void)
{
    static atomic_uint_fast64_t last;
    return ++last;
}

/* An empty question that nobody waits for, which the helper's thread does not send. */
void helper_end_reservation(struct helper *helper, uint64_t id)
{
    struct helper_query query = {0};
    helper_ask(helper, &query, &(struct helper_question){STR(""), .id = id, .resumes = true}, NULL);
    helper_cancel(&query);
}

const char *helper_describe(enum helper_outcome outcome)
{
    return outcome == HELPER_BUSY   ? "too many requests are waiting for the helper"
           : outcome == HELPER_LATE ? "the helper did not answer in time"
                                    : "the helper has failed";
}
