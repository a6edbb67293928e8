#include "report/access_log.h"

#include "base/blocking.h"
#include "base/list.h"
#include "base/mem.h"
#include "report/log_link.h"
#include "report/log_privacy.h"
#include "report/trial_log.h"

#include <pthread.h>
#include <time.h>

/* One destination, such as a file, shared by all the targets that name it. */
struct outlet {
    struct list node;
    struct arena names;
    struct log_place place;
    struct log_writer *writer;
    struct log_sink *sink; /* the newest; the writer owns it */
    unsigned rotate;
    bool is_new, is_wanted;
};

struct access_log {
    _Atomic uint64_t generation; /* incremented whenever the outlets change */
    struct counters counters;    /* any thread may drop a line, so these additions are atomic */

    pthread_mutex_t lock; /* for these two; the controlling thread reads `outlets` without it */
    struct list outlets;
    struct arena queues;

    struct log_owner owner_storage;
    const struct log_owner *owner;
    int inherited;
    bool has_stuck_writer;
};

struct log_queue {
    struct access_log *log;

    /* A lane for each target of `config`, as of `generation`. */
    const struct config *config;
    uint64_t generation;
    struct log_lane *lanes[LOG_MAX_TARGETS];
    uint8_t shows[LOG_MAX_TARGETS];
};

static struct outlet *find_outlet(struct access_log *log, const struct log_place *place)
{
    LIST_EACH(outlet, &log->outlets, struct outlet, node)
        if (outlet->place.medium == place->medium && outlet->place.number == place->number &&
            str_equal(str_from(outlet->place.name), str_from(place->name)) &&
            str_equal(str_from(outlet->place.program), str_from(place->program)))
            return outlet;
    return NULL;
}

/* Workers */

struct log_queue *log_queue_new(struct access_log *log)
{
    pthread_mutex_lock(&log->lock);
    struct log_queue *queue = arena_zalloc(&log->queues, sizeof *queue);
    pthread_mutex_unlock(&log->lock);
    if (queue)
        queue->log = log;
    return queue;
}

static void find_lanes(struct log_queue *queue, const struct config *config)
{
    struct access_log *log = queue->log;
    pthread_mutex_lock(&log->lock);
    queue->config = config;
    queue->generation = log->generation;
    for (size_t i = 0; i < config->log.target_count; i++) {
        struct outlet *outlet = find_outlet(log, &config->log.targets[i].place);
        queue->lanes[i] = outlet ? log_writer_lane(outlet->writer, queue) : NULL;
        queue->shows[i] = (uint8_t)log_style_shows(&config->log.targets[i].style);
    }
    pthread_mutex_unlock(&log->lock);
}

/* A record with no request behind it still has a client, a method and a URL. */
static struct facts facts_of(const struct record *record)
{
    if (record->detail)
        return *record->detail->facts;
    struct facts facts = {0};
    facts_set_request(&facts, record->client, record->method,
                      &(struct http_url){.text = record->url, .host = record->host},
                      record->finished);
    return facts_without_response(&facts, NULL);
}

/* A bit for each target whose condition holds. In doubt, a request is logged. */
static uint32_t select_targets(const struct record *record, const struct log_settings *settings)
{
    struct facts facts = facts_of(record);
    if (rules_check(settings->rules, &facts, NULL) == VERDICT_DENY)
        return 0;
    uint32_t selected = 0;
    for (size_t i = 0; i < settings->target_count; i++) {
        const struct log_target *target = &settings->targets[i];
        enum acl_answer answer = condition_test(&target->when, &facts);
        if (answer >= (target->place.medium == LOG_TO_NOWHERE ? ACL_YES : ACL_FAILED))
            selected |= 1U << i;
    }
    return selected;
}

unsigned log_queue_add(struct log_queue *queue, const struct record *record,
                       const struct config *config)
{
    const struct log_settings *settings = &config->log;
    if (queue->config != config || queue->generation != queue->log->generation)
        find_lanes(queue, config);
    uint32_t selected = settings->is_selective ? select_targets(record, settings) : UINT32_MAX;
    struct record masked;
    if (settings->hidden_client_bits) {
        masked = *record;
        log_mask_client(&masked.client, settings->hidden_client_bits);
        record = &masked;
    }
    if (record->trials && selected)
        trial_log_tell(record);
    unsigned shown = 0;
    for (size_t i = 0; i < settings->target_count; i++) {
        const struct log_target *target = &settings->targets[i];
        if (!(selected >> i & 1))
            continue;
        if (target->place.medium == LOG_TO_NOWHERE)
            break;
        shown |= queue->shows[i];
        if (queue->lanes[i]) {
            log_lane_add(queue->lanes[i], record, &target->style, settings->query_strings);
        } else {
            queue->log->counters.values[COUNTER_LOG_LINES_DROPPED]++;
            queue->config = NULL; /* memory was short, so try again */
        }
    }
    return shown;
}

/* The controlling thread */

static bool is_file(const struct outlet *outlet)
{
    return outlet->place.medium == LOG_TO_FILE && outlet->place.name;
}

static bool keep_name(struct outlet *outlet, const char **name)
{
    return !*name || (*name = arena_strdup(&outlet->names, str_from(*name)));
}

static void free_outlet(struct outlet *outlet)
{
    arena_clear(&outlet->names);
    mem_free(outlet);
}

static bool start_outlet(struct access_log *log, struct outlet *outlet,
                         const struct log_target *target, struct error *error)
{
    *outlet = (struct outlet){.place = target->place, .is_new = true};
    if (!keep_name(outlet, &outlet->place.name) || !keep_name(outlet, &outlet->place.program))
        return error_set(error, "out of memory");
    outlet->sink =
        target->place.medium == LOG_TO_FILE
            ? log_file_open(target->place.name, log->owner, log->inherited, BLOCKING_PATIENT, error)
            : log_link_open(target, error);
    if (!outlet->sink)
        return error_prefix(error, "cannot open the access log ");
    if (is_file(outlet))
        log->inherited = -1;
    outlet->writer =
        log_writer_start(outlet->sink, &log->counters.values[COUNTER_LOG_LINES_DROPPED], error);
    return outlet->writer != NULL;
}

static bool provide_outlet(struct access_log *log, const struct log_target *target,
                           struct error *error)
{
    if (target->place.medium == LOG_TO_NOWHERE || find_outlet(log, &target->place))
        return true;
    struct outlet *outlet = mem_alloc(sizeof *outlet);
    if (!outlet)
        return error_set(error, "out of memory");
    if (!start_outlet(log, outlet, target, error)) {
        free_outlet(outlet);
        return false;
    }
    pthread_mutex_lock(&log->lock);
    list_push_back(&log->outlets, &outlet->node);
    log->generation++;
    pthread_mutex_unlock(&log->lock);
    return true;
}

void access_log_settle(struct access_log *log)
{
    struct list unwanted;
    list_init(&unwanted);
    pthread_mutex_lock(&log->lock);
    LIST_EACH(outlet, &log->outlets, struct outlet, node) {
        if (!outlet->is_wanted) {
            list_remove(&outlet->node);
            list_push_back(&unwanted, &outlet->node);
        }
    }
    log->generation++;
    pthread_mutex_unlock(&log->lock);
    LIST_EACH(outlet, &unwanted, struct outlet, node)
        log_writer_stop(outlet->writer);
    LIST_EACH(outlet, &unwanted, struct outlet, node) {
        log->has_stuck_writer |= !log_writer_join(outlet->writer);
        free_outlet(outlet);
    }
}

static bool reopen(struct access_log *log, struct outlet *outlet, struct error *error)
{
    if (!is_file(outlet) || outlet->sink->is_stream)
        return true;
    struct error cause = {"out of memory"};
    struct log_sink *sink = NULL;
    if (log_writer_is_stuck(outlet->writer))
        error_set(&cause, "%s: a write to it hangs", outlet->place.name);
    else
        sink = log_file_open(outlet->place.name, log->owner, -1, BLOCKING_BRIEF, &cause);
    if (sink && log_writer_replace(outlet->writer, sink)) {
        outlet->sink = sink;
        return true;
    }
    error_set(error, "cannot open the access log %s; still writing to the old file", cause.text);
    diag(DIAG_WARNING, "%s", error->text);
    return false;
}

bool access_log_reopen(struct access_log *log, struct error *error)
{
    bool ok = true;
    LIST_EACH(outlet, &log->outlets, struct outlet, node)
        ok &= reopen(log, outlet, error);
    return ok;
}

bool access_log_rotate(struct access_log *log, struct error *error)
{
    bool ok = true;
    LIST_EACH(outlet, &log->outlets, struct outlet, node) {
        if (outlet->place.medium == LOG_TO_PROGRAM)
            log_link_rotate(outlet->sink);
        if (is_file(outlet) && !log_file_shift(outlet->place.name, outlet->rotate, error)) {
            diag(DIAG_WARNING, "%s", error->text);
            ok = false;
        }
    }
    return access_log_reopen(log, error) && ok;
}

static void want_only(struct access_log *log, const struct log_settings *settings)
{
    LIST_EACH(outlet, &log->outlets, struct outlet, node) {
        outlet->is_wanted = false;
        outlet->rotate = 0;
    }
    for (size_t i = 0; i < settings->target_count; i++) {
        struct outlet *outlet = find_outlet(log, &settings->targets[i].place);
        if (outlet) {
            outlet->is_wanted = true;
            outlet->rotate = MAX(outlet->rotate, (unsigned)settings->targets[i].rotate);
        }
    }
}

bool access_log_reconfigure(struct access_log *log, const struct config *config,
                            struct error *error)
{
    for (size_t i = 0; i < config->log.target_count; i++) {
        if (!provide_outlet(log, &config->log.targets[i], error)) {
            access_log_settle(log);
            return false;
        }
    }
    want_only(log, &config->log);
    LIST_EACH(outlet, &log->outlets, struct outlet, node) {
        if (outlet->is_wanted && !outlet->is_new)
            reopen(log, outlet, &(struct error){0});
        outlet->is_new = false;
    }
    log->generation++;
    return true;
}

size_t access_log_descriptors(const struct access_log *log, int fds[LOG_MAX_TARGETS])
{
    size_t count = 0;
    LIST_EACH(outlet, &log->outlets, struct outlet, node)
        if (outlet->is_wanted && is_file(outlet))
            fds[count++] = outlet->sink->fd;
    return count;
}

struct access_log *access_log_open(const struct config *config, const struct log_owner *owner,
                                   int inherited, struct error *error)
{
    struct access_log *log = mem_zalloc(sizeof *log);
    if (!log) {
        error_set(error, "out of memory");
        return NULL;
    }
    tzset(); /* reads the time zone now, not on a worker's first line */
    pthread_mutex_init(&log->lock, NULL);
    list_init(&log->outlets);
    log->inherited = inherited;
    if (owner) {
        log->owner_storage = *owner;
        log->owner = &log->owner_storage;
    }
    bool ok = access_log_reconfigure(log, config, error);
    log->inherited = -1;
    if (!ok)
        access_log_close(log);
    return ok ? log : NULL;
}

void access_log_close(struct access_log *log)
{
    want_only(log, &(struct log_settings){0});
    access_log_settle(log);
    arena_clear(&log->queues);
    if (!log->has_stuck_writer)
        mem_free(log);
}

const struct counters *access_log_counters(const struct access_log *log)
{
    return &log->counters;
}
