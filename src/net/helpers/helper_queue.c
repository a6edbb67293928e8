#include "net/helpers/helper_queue.h"

#include "base/hash.h"
#include "base/mem.h"

#include <openssl/evp.h>
#include <openssl/sha.h>
#include <stdatomic.h>

struct helper_answer {
    atomic_uint references;
    size_t len;
    char text[];
};

static struct helper_answer *answer_new(struct str text)
{
    struct helper_answer *answer = mem_alloc(sizeof *answer + text.len);
    if (!answer)
        return NULL;
    atomic_init(&answer->references, 1);
    answer->len = text.len;
    if (text.len)
        memcpy(answer->text, text.data, text.len);
    return answer;
}

static struct helper_answer *answer_hold(struct helper_answer *answer)
{
    if (answer)
        answer->references++;
    return answer;
}

static void answer_release(struct helper_answer *answer)
{
    if (answer && --answer->references == 0)
        mem_free(answer);
}

void helper_queue_init(struct helper_queue *queue, const struct helper_settings *settings,
                       struct task *answerer)
{
    *queue = (struct helper_queue){.settings = *settings, .answerer = answerer};
    hash_random_bytes(queue->salt, sizeof queue->salt);
    pthread_mutex_init(&queue->lock, NULL);
    list_init(&queue->open);
    list_init(&queue->resumed);
    fair_queue_init(&queue->waiting);
    lru_init(&queue->questions, NULL);
}

static bool is_open(const struct question *question)
{
    return list_is_linked(&question->open_link);
}

static void free_if_unused(struct helper_queue *queue, struct question *question)
{
    if (!is_open(question) && !question->answer)
        lru_remove(&queue->questions, question);
}

static void drop_answer(struct helper_queue *queue, struct question *question)
{
    if (!question->answer)
        return;
    queue->cached_bytes -= question->answer->len;
    lru_pin(&queue->questions, question);
    answer_release(question->answer);
    question->answer = NULL;
}

static void evict(struct helper_queue *queue, struct question *question)
{
    drop_answer(queue, question);
    free_if_unused(queue, question);
}

static EVP_MD *sha256;

static void fetch_sha256(void)
{
    sha256 = EVP_MD_fetch(NULL, "SHA256", NULL);
}

/* Salted SHA-256. The salt is secret, so comparing digests leaks nothing through timing. */
static bool make_digest(const struct helper_queue *queue, const struct helper_question *asked,
                        uint8_t *digest)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, fetch_sha256);
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    bool ok = context && EVP_DigestInit_ex(context, sha256, NULL) &&
              EVP_DigestUpdate(context, queue->salt, sizeof queue->salt) &&
              EVP_DigestUpdate(context, &asked->id, sizeof asked->id) &&
              EVP_DigestUpdate(context, asked->line.data, asked->line.len) &&
              EVP_DigestFinal_ex(context, digest, NULL);
    EVP_MD_CTX_free(context);
    return ok;
}

static struct question *find_or_add(struct helper_queue *queue, struct lru_key key)
{
    struct question *question = lru_find(&queue->questions, key);
    if (!question && (question = lru_add(&queue->questions, key, sizeof *question))) {
        lru_pin(&queue->questions, question);
        list_init(&question->queries);
    }
    return question;
}

static void drop_line(struct question *question)
{
    if (question->line.len)
        explicit_bzero(question->line.data, question->line.len);
    buf_free(&question->line);
}

static void count_question(struct helper_queue *queue, const struct question *question,
                           const struct helper_answer *answer)
{
    if (question->id && !question->line.len) /* see helper_end_reservation */
        return;
    usec_t asked = question->due - queue->settings.timeout;
    queue->status.requests++;
    queue->status.time += (uint64_t)MAX(clock_monotonic() - asked, 0);
    queue->status.failures +=
        !answer || helper_reply_parse((struct str){answer->text, answer->len}).result == HELPER_BH;
}

/* Wakes its queries, and may free the question. */
static void close_question(struct helper_queue *queue, struct question *question,
                           enum helper_outcome outcome, struct helper_answer *answer)
{
    if (question->holder)
        *question->holder = NULL;
    question->holder = NULL;
    LIST_EACH(query, &question->queries, struct helper_query, link) {
        list_remove(&query->link);
        query->outcome = outcome;
        query->answer = answer_hold(answer);
        if (query->task)
            task_wake(query->task);
    }
    count_question(queue, question, answer);
    drop_line(question);
    list_remove(&question->open_link);
    fair_queue_leave(&queue->waiting, &question->item);
    queue->open_count--;
    free_if_unused(queue, question);
}

static bool open_question(struct helper_queue *queue, struct question *question,
                          const struct helper_question *asked)
{
    if (is_open(question)) {
        /* Whoever asked first may be far back, and must not hold this asker there. */
        if (fair_item_is_queued(&question->item) && !asked->resumes)
            fair_queue_join(&queue->waiting, &question->item, &asked->asker);
        return true;
    }
    buf_add(&question->line, asked->line);
    if (question->line.failed ||
        (!asked->resumes && !fair_queue_join(&queue->waiting, &question->item, &asked->asker))) {
        drop_line(question);
        return false;
    }
    if (asked->resumes)
        list_push_back(&queue->resumed, &question->item.link);
    question->id = asked->id;
    question->due = clock_monotonic() + queue->settings.timeout;
    question->was_retried = asked->resumes; /* no other process could answer it */
    queue->open_count++;
    list_push_back(&queue->open, &question->open_link);
    task_wake(queue->answerer);
    return true;
}

/* Longest queue drop: the question that is refused need not be the newest. */
static void refuse_excess(struct helper_queue *queue)
{
    const struct helper_settings *settings = &queue->settings;
    if (queue->open_count <= settings->children * MAX(settings->concurrency, 1) + settings->queue)
        return;
    struct fair_item *last = fair_queue_last(&queue->waiting);
    if (last)
        close_question(queue, CONTAINER_OF(last, struct question, item), HELPER_BUSY, NULL);
}

static void join(struct helper_queue *queue, struct helper_query *query, struct question *question,
                 const struct helper_question *asked)
{
    if (question->answer && !asked->skips_cache && loop_now() < question->expires) {
        queue->status.cache_hits++;
        query->outcome = HELPER_ANSWERED;
        query->answer = answer_hold(question->answer);
        lru_touch(&queue->questions, question);
        if (loop_now() >= question->renew_at)
            open_question(queue, question, asked);
    } else if (open_question(queue, question, asked)) {
        query->outcome = HELPER_WAITING;
        list_push_back(&question->queries, &query->link);
    } else {
        free_if_unused(queue, question);
    }
    refuse_excess(queue);
}

void helper_queue_ask(struct helper_query *query, const struct helper_question *asked)
{
    struct helper_queue *queue = query->queue;
    uint8_t digest[SHA256_DIGEST_LENGTH];
    query->outcome = HELPER_BUSY;
    if (!make_digest(queue, asked, digest))
        return;
    struct lru_key key = {hash_keyed(asked->subject.len ? asked->subject : asked->line) ^ asked->id,
                          {{(const char *)digest, sizeof digest}}};
    pthread_mutex_lock(&queue->lock);
    struct question *question = find_or_add(queue, key);
    if (question)
        join(queue, query, question, asked);
    pthread_mutex_unlock(&queue->lock);
}

static void end_query(struct helper_query *query)
{
    answer_release(query->answer);
    query->answer = NULL;
    query->queue = NULL;
}

enum helper_outcome helper_poll(struct helper_query *query, struct arena *arena,
                                struct helper_reply *reply)
{
    pthread_mutex_lock(&query->queue->lock);
    enum helper_outcome outcome = query->outcome;
    pthread_mutex_unlock(&query->queue->lock);
    if (outcome == HELPER_ANSWERED) {
        struct str line = {query->answer->text, query->answer->len};
        if (arena_keep(arena, &line))
            *reply = helper_reply_parse(line);
        else
            outcome = HELPER_BUSY;
    }
    if (outcome != HELPER_WAITING)
        end_query(query);
    return outcome;
}

void helper_cancel(struct helper_query *query)
{
    if (!query->queue)
        return;
    pthread_mutex_lock(&query->queue->lock);
    list_remove(&query->link);
    pthread_mutex_unlock(&query->queue->lock);
    end_query(query);
}

struct helper_status helper_queue_status(struct helper_queue *queue)
{
    pthread_mutex_lock(&queue->lock);
    struct helper_status status = queue->status;
    status.queued = queue->waiting.all.item_count;
    LIST_EACH(item, &queue->waiting.put_back, struct fair_item, link)
        status.queued++;
    pthread_mutex_unlock(&queue->lock);
    return status;
}

void helper_queue_note_processes(struct helper_queue *queue, uint64_t running, uint64_t busy)
{
    pthread_mutex_lock(&queue->lock);
    queue->status.running = running;
    queue->status.busy = busy;
    pthread_mutex_unlock(&queue->lock);
}

bool helper_queue_has_waiting(struct helper_queue *queue)
{
    pthread_mutex_lock(&queue->lock);
    bool has_waiting = !fair_queue_is_empty(&queue->waiting);
    pthread_mutex_unlock(&queue->lock);
    return has_waiting;
}

struct question *helper_queue_take(struct helper_queue *queue)
{
    pthread_mutex_lock(&queue->lock);
    struct fair_item *item = fair_queue_take(&queue->waiting);
    pthread_mutex_unlock(&queue->lock);
    return item ? CONTAINER_OF(item, struct question, item) : NULL;
}

struct question *helper_queue_take_resumed(struct helper_queue *queue)
{
    pthread_mutex_lock(&queue->lock);
    struct question *question = LIST_FRONT(&queue->resumed, struct question, item.link);
    if (question)
        list_remove(&question->item.link);
    pthread_mutex_unlock(&queue->lock);
    return question;
}

bool helper_queue_is_wanted(struct helper_queue *queue, const struct question *question)
{
    pthread_mutex_lock(&queue->lock);
    bool is_wanted = !list_is_empty(&question->queries);
    pthread_mutex_unlock(&queue->lock);
    return is_wanted;
}

void helper_queue_put_back(struct helper_queue *queue, struct question *question)
{
    question->holder = NULL;
    pthread_mutex_lock(&queue->lock);
    fair_queue_put_back(&queue->waiting, &question->item);
    pthread_mutex_unlock(&queue->lock);
}

static usec_t lifetime(const struct helper_settings *settings, struct str reply)
{
    enum helper_result result = helper_reply_parse(reply).result;
    if (result > HELPER_ERR || !settings->cache)
        return 0;
    return result == HELPER_OK ? settings->ttl : settings->negative_ttl;
}

/* The question is still open, so no eviction frees it. */
static void cache_answer(struct helper_queue *queue, struct question *question,
                         struct helper_answer *answer)
{
    const struct helper_settings *settings = &queue->settings;
    usec_t ttl = lifetime(settings, (struct str){answer->text, answer->len});
    drop_answer(queue, question);
    if (!ttl)
        return;
    LRU_EACH_WITH(same_subject, &queue->questions, question->entry.node.hash, struct question)
        evict(queue, same_subject);
    while (queue->questions.evictable >= settings->cache ||
           queue->cached_bytes >= HELPER_MAX_CACHED_BYTES)
        evict(queue, lru_oldest(&queue->questions));
    question->answer = answer_hold(answer);
    question->expires = clock_monotonic() + ttl;
    question->renew_at = question->expires - ttl / 100 * settings->grace;
    queue->cached_bytes += answer->len;
    lru_touch(&queue->questions, question);
}

void helper_queue_settle(struct helper_queue *queue, struct question *question,
                         enum helper_outcome outcome, struct str reply)
{
    struct helper_answer *answer = NULL;
    if (outcome == HELPER_ANSWERED && !(answer = answer_new(reply)))
        outcome = HELPER_BUSY;
    pthread_mutex_lock(&queue->lock);
    if (answer)
        cache_answer(queue, question, answer);
    close_question(queue, question, outcome, answer);
    pthread_mutex_unlock(&queue->lock);
    answer_release(answer);
}

usec_t helper_queue_expire(struct helper_queue *queue)
{
    usec_t next = 0;
    bool is_late = false;
    pthread_mutex_lock(&queue->lock);
    LIST_EACH(question, &queue->open, struct question, open_link) {
        if (question->due > loop_now()) {
            next = question->due;
            break;
        }
        close_question(queue, question, HELPER_LATE, NULL);
        is_late = true;
    }
    pthread_mutex_unlock(&queue->lock);
    if (is_late && queue->settings.program)
        DIAG_RARELY("the helper %s did not answer in time", queue->settings.program[0]);
    return next;
}

void helper_queue_forget_answers(struct helper_queue *queue)
{
    pthread_mutex_lock(&queue->lock);
    LRU_EACH(question, &queue->questions, struct question)
        evict(queue, question);
    pthread_mutex_unlock(&queue->lock);
}

void helper_queue_free(struct helper_queue *queue)
{
    pthread_mutex_lock(&queue->lock);
    LIST_EACH(question, &queue->open, struct question, open_link)
        close_question(queue, question, HELPER_DEAD, NULL);
    pthread_mutex_unlock(&queue->lock);
    helper_queue_forget_answers(queue);
    fair_queue_free(&queue->waiting);
    lru_clear(&queue->questions);
    pthread_mutex_destroy(&queue->lock);
}
