#include "sim/comparison.h"

#include "base/machine.h"
#include "base/mem.h"
#include "base/units.h"
#include "sim/progress.h"

#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <time.h>

enum {
    DEFAULT_SIZES = 5,
    MAX_PERCENT = 1000,
};

const struct measure measures[MEASURE_COUNT] = {
    {"Hit ratio", "hit_ratio", "The share of requests that the cache serves."},
    {"Byte hit ratio", "byte_hit_ratio", "The share of traffic that it saves."},
    {"Delay savings", "delay_savings_ratio", "The share of fetch time that it saves."},
};

static bool set_option(struct contender *contender, struct str setting, struct error *error)
{
    struct str value = setting, name = str_trim(str_cut(&value, '='));
    if (!contender->spec.type)
        return error_set(error, "offline has no options");
    if (!str_find(setting, '='))
        return error_set(error, "\"%.*s\" needs a value, as in luv:half_life=1h", STR_ARG(name));
    value = str_trim(value);
    if (!policy_spec_set(&contender->spec, name, value, error))
        return false;
    size_t used = strlen(contender->label), room = sizeof contender->label - used;
    int len = snprintf(contender->label + used, room, ":%.*s=%.*s", STR_ARG(name), STR_ARG(value));
    return (size_t)len < room ||
           error_set(error, "a policy's options exceed %zu bytes", sizeof contender->label - 1);
}

static bool add_policy(struct comparison *comparison, struct str name, struct error *error)
{
    if (comparison->policy_count == COMPARISON_MAX_POLICIES)
        return error_set(error, "more than the limit of %d policies", COMPARISON_MAX_POLICIES);
    struct contender *contender = &comparison->policies[comparison->policy_count++];
    *contender = (struct contender){.label = "offline"};
    if (str_equal_nocase(name, STR("offline")))
        return true;
    if (!policy_spec_init(&contender->spec, name, error))
        return false;
    snprintf(contender->label, sizeof contender->label, "%s", policy_spec_name(&contender->spec));
    return true;
}

static bool add_every_policy(struct comparison *comparison, struct error *error)
{
    for (size_t i = 0; policy_info_at(i); i++)
        if (!add_policy(comparison, str_from(policy_info_at(i)->name), error))
            return false;
    return add_policy(comparison, STR("offline"), error);
}

bool comparison_add_spec(struct comparison *comparison, const struct policy_spec *spec,
                         struct error *error)
{
    const struct policy_info *info = policy_spec_info(spec);
    if (!add_policy(comparison, str_from(info->name), error))
        return false;
    struct contender *contender = &comparison->policies[comparison->policy_count - 1];
    bool ok = true;
    for (size_t i = 0; ok && i < policy_option_count(info); i++) {
        if (spec->options[i] == contender->spec.options[i])
            continue;
        struct buf setting = {0};
        buf_printf(&setting, "%s=", info->options[i].name);
        policy_spec_format_option(spec, i, &setting);
        ok = set_option(contender, buf_str(&setting), error);
        buf_free(&setting);
    }
    contender->spec = *spec;
    return ok;
}

bool comparison_add_policies(struct comparison *comparison, struct str list, struct error *error)
{
    do {
        struct str item = str_trim(str_cut(&list, ',')), options = item;
        struct str name = str_trim(str_cut(&options, ':'));

        /* In "lru-k:k=3,retain=1h" the comma is between options. */
        if (str_find(name, '=') && comparison->policy_count)
            options = item;
        else if (str_equal_nocase(item, STR("all")) ? !add_every_policy(comparison, error)
                                                    : !add_policy(comparison, name, error))
            return false;
        while (options.len)
            if (!set_option(&comparison->policies[comparison->policy_count - 1],
                            str_cut(&options, ':'), error))
                return false;
    } while (list.len);
    return true;
}

static bool parse_size(struct str text, struct cache_size *size, struct error *error)
{
    *size = (struct cache_size){0};
    bool is_valid = str_ends_with(text, STR("%"))
                        ? units_parse_number(str_trim(str_take(text, text.len - 1)), &size->percent)
                        : units_parse_size(text, &size->bytes, error);
    if (is_valid && (size->bytes || size->percent > 0) && size->percent <= MAX_PERCENT)
        return true;
    return error_set(error, "\"%.*s\" is not a cache size; write it like 64MB, 1.5GB or 5%%",
                     STR_ARG(str_take(text, 64)));
}

bool comparison_add_sizes(struct comparison *comparison, struct str list, struct error *error)
{
    do {
        if (comparison->size_count == COMPARISON_MAX_SIZES)
            return error_set(error, "more than the limit of %d sizes", COMPARISON_MAX_SIZES);
        if (!parse_size(str_trim(str_cut(&list, ',')), &comparison->sizes[comparison->size_count++],
                        error))
            return false;
    } while (list.len);
    return true;
}

/* In whole numbers, since 29% of 100 in floating point rounds down to 28. */
static uint64_t percent_of(double percent, uint64_t whole)
{
    const uint64_t scale = 1000000000;
    unsigned __int128 part = (unsigned __int128)llround(percent * scale) * whole / (100 * scale);
    return (uint64_t)MIN(part, INT64_MAX);
}

/* Powers of two, each four times the last, up to at most half of the unique bytes. */
static void choose_sizes(struct comparison *comparison)
{
    int largest = 62 - __builtin_clzll(comparison->trace->unique_bytes);
    largest = MAX(largest, 2 * (DEFAULT_SIZES - 1));
    for (int power = largest - 2 * (DEFAULT_SIZES - 1); power <= largest; power += 2)
        comparison->sizes[comparison->size_count++] = (struct cache_size){.bytes = 1ull << power};
}

void comparison_set_trace(struct comparison *comparison, const struct trace *trace)
{
    comparison->trace = trace;
    if (!comparison->size_count)
        choose_sizes(comparison);
    for (size_t i = 0; i < comparison->size_count; i++)
        if (comparison->sizes[i].percent > 0)
            comparison->sizes[i].bytes =
                percent_of(comparison->sizes[i].percent, trace->unique_bytes);
}

struct tier_plan comparison_configured_tier(const struct config *config)
{
    const struct disk_list *disks = &config->cache.disk;
    if (!disks->count)
        return (struct tier_plan){.spec = config->cache.memory.policy,
                                  .size = config->cache.memory.size,
                                  .max_object = config->cache.memory.max_object};
    struct tier_plan plan = {.spec = disks->items[0].policy};
    for (size_t i = 0; i < disks->count; i++) {
        plan.size += disks->items[i].size;
        plan.max_object = MAX(plan.max_object, disks->items[i].max_object);
    }
    return plan;
}

/* A directory's limit that is not set follows its size. */
static uint64_t max_object_at(const struct comparison *comparison, uint64_t size)
{
    const struct config *config = comparison->config;
    if (!config || comparison->max_object != UINT64_MAX)
        return comparison->max_object;
    struct tier_plan plan = comparison_configured_tier(config);
    const struct disk_directory *first = config->cache.disk.items;
    if (!comparison_has_disk(comparison) || first->max_object != first->size / 4)
        return plan.max_object;
    return (uint64_t)((unsigned __int128)plan.max_object * size / plan.size);
}

static struct tier_plan memory_before_disk(const struct comparison *comparison,
                                           const struct policy_spec *contender)
{
    const struct config *config = comparison->config;
    struct tier_plan plan = {
        .spec = comparison->has_own_policies ? *contender : config->cache.memory.policy,
        .size = config->cache.memory.size,
        .max_object = MIN(config->cache.memory.max_object, comparison->max_object)};
    plan.spec.objective = comparison->has_own_objective ? comparison->objective
                                                        : config->cache.memory.policy.objective;
    return plan;
}

struct replay comparison_replay(const struct comparison *comparison, size_t policy, size_t size)
{
    const struct config *config = comparison->config;
    uint64_t bytes = comparison->sizes[size].bytes;
    struct tier_plan plan = {.spec = comparison->policies[policy].spec,
                             .size = bytes,
                             .max_object = max_object_at(comparison, bytes)};
    struct replay replay = {.trace = comparison->trace,
                            .warmup = comparison->warmup,
                            .mode = config ? config->adaptor.mode : ADAPTOR_OFF};
    replay.tiers[TIER_DISK].spec.objective = plan.spec.objective = comparison->objective;
    replay.tiers[config && !comparison_has_disk(comparison) ? TIER_MEMORY : TIER_DISK] = plan;
    if (comparison_has_disk(comparison))
        replay.tiers[TIER_MEMORY] = memory_before_disk(comparison, &plan.spec);
    return replay;
}

bool comparison_overall(const struct comparison *comparison, size_t policy, size_t size,
                        struct score *overall)
{
    const struct trace *trace = comparison->trace;
    struct score score = comparison->scores[policy][size];
    struct replay replay = comparison_replay(comparison, policy, size);
    struct tier_plan plan = replay.tiers[TIER_DISK];
    if (trace->has_memory_hits && plan.spec.type) {
        bool has_disk = trace->has_disk_hits || plan.size > COMPARISON_LARGEST_IN_MEMORY;
        _Atomic uint64_t played = 0;
        plan.is_charged = true;
        replay.tiers[TIER_DISK] = (struct tier_plan){0};
        replay.tiers[has_disk ? TIER_DISK : TIER_MEMORY] = plan;
        if (!replay_run(&replay, &score, &played))
            return false;
    }
    *overall = replay_overall(score, trace, comparison->warmup);
    return true;
}

struct work {
    struct comparison *comparison;
    size_t runs;
    atomic_size_t next_run;
    _Atomic uint64_t played;
    atomic_bool failed;
};

static void *take_runs(void *argument)
{
    struct work *work = argument;
    struct comparison *comparison = work->comparison;
    for (size_t run; !work->failed && (run = work->next_run++) < work->runs;) {
        size_t policy = run / comparison->size_count, size = run % comparison->size_count;
        struct replay replay = comparison_replay(comparison, policy, size);
        replay.class_run = comparison_class_run(comparison, policy, size);
        if (!replay_run(&replay, &comparison->scores[policy][size], &work->played) ||
            (comparison->wants_overall && comparison_has_overall(comparison) &&
             !comparison_overall(comparison, policy, size, &comparison->overall[policy][size])))
            work->failed = true;
    }
    return NULL;
}

static void wait_with_progress(pthread_t thread, const struct work *work)
{
    double total = (double)work->runs * work->comparison->trace->request_count;
    struct timespec deadline;
    do {
        progress_show((double)work->played / total, "Replaying %zu caches", work->runs);
        usec_t until = clock_wall() + MILLISECONDS(100);
        deadline = (struct timespec){until / SECONDS(1), until % SECONDS(1) * 1000};
    } while (pthread_timedjoin_np(thread, NULL, &deadline) != 0);
}

bool comparison_run(struct comparison *comparison, size_t threads, struct error *error)
{
    struct work work = {.comparison = comparison,
                        .runs = comparison->policy_count * comparison->size_count};
    if (comparison->config && comparison->config->classes.count) {
        comparison->class_runs = mem_zalloc(work.runs * sizeof *comparison->class_runs);
        if (!comparison->class_runs)
            return error_set(error, "out of memory");
    }
    pthread_t workers[COMPARISON_MAX_THREADS];
    threads = threads ? threads : machine_cores();
    threads = MIN(threads, MIN(work.runs, COUNT_OF(workers)));
    size_t started = 0;
    while (started < threads && pthread_create(&workers[started], NULL, take_runs, &work) == 0)
        started++;
    if (!started)
        take_runs(&work);
    for (size_t i = 0; i < started; i++)
        wait_with_progress(workers[i], &work);
    progress_clear();
    return !work.failed || error_set(error, "out of memory; fewer --jobs need less");
}

void comparison_free(struct comparison *comparison)
{
    config_release(comparison->config);
    mem_free(comparison->class_runs);
}

double comparison_mean(const struct comparison *comparison, size_t policy,
                       enum policy_objective measure)
{
    double sum = 0;
    for (size_t size = 0; size < comparison->size_count; size++)
        sum += comparison_ratio(comparison, policy, size, measure);
    return sum / (double)comparison->size_count;
}
