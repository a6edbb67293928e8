/* The history does not say which process served a request. Whole minutes before the start can only
 * be others'. For the time since, the others' part is the history's sum less our own counters.
 * Those are read afterwards, so the difference is never too high, and the highest one is the best.
 */
#include "admin/web/backfill.h"

#define CLOCK_SLACK SECONDS(5) /* by which the wall clock may go back */
#define SETTLING_TIME SECONDS(10)
#define SHORTEST_PAUSE SECONDS(1)
#define LONGEST_PAUSE MINUTES(1)

enum {
    MINUTES_READ = 24 * 60,
    MINUTES_AT_ONCE = 360,
};

struct reading {
    usec_t started;
    struct traffic own; /* when it was asked for */
    bool may_be_last;   /* no other process can add to the history */
    struct traffic sum; /* of all processes, from the split on */
    struct history_runs runs;
    struct timeline_past hour, day;
};

static usec_t split_of(const struct reading *reading)
{
    return (reading->started - CLOCK_SLACK) / MINUTES(1) * MINUTES(1);
}

/* Keeps the traffic of a minute in which a process started or stopped out of the downtime. */
static void add_traffic(struct reading *reading, struct period period,
                        const struct traffic *traffic)
{
    struct period up = {period.until, period.since};
    for (size_t i = 0; i < reading->runs.count; i++) {
        struct period run = reading->runs.items[i];
        if (run.since < period.until && run.until > period.since)
            up = (struct period){MIN(up.since, MAX(run.since, period.since)),
                                 MIN(run.until, period.until)};
    }
    if (up.since >= up.until)
        up = period;
    usec_t since = up.since - reading->started, until = up.until - reading->started;
    timeline_past_add(&reading->hour, since, until, traffic);
    timeline_past_add(&reading->day, since, until, traffic);
}

static void read_runs(struct history_reader *reader, struct reading *reading)
{
    usec_t started = reading->started, since = history_coverage(reader).totals_since;
    reading->runs = history_runs(reader, (struct period){started - DAYS(1), started});
    timeline_past_init(&reading->hour, HOURS(1), since - started);
    timeline_past_init(&reading->day, DAYS(1), since - started);
    for (size_t i = 0; i < reading->runs.count; i++) {
        struct period run = reading->runs.items[i];
        timeline_past_add_run(&reading->hour, run.since - started, run.until - started);
        timeline_past_add_run(&reading->day, run.since - started, run.until - started);
    }
}

static struct traffic as_counted(const struct history_sum *sum)
{
    struct traffic traffic = sum->traffic;
    traffic.requests[OUTCOME_OTHER] -= sum->challenges;
    traffic.requests[OUTCOME_DENIED] += sum->challenges;
    traffic.bytes[OUTCOME_OTHER] -= sum->challenge_bytes;
    traffic.bytes[OUTCOME_DENIED] += sum->challenge_bytes;
    return traffic;
}

static void read_minutes(struct history_reader *reader, struct reading *reading, usec_t first)
{
    usec_t bounds[MINUTES_AT_ONCE + 1];
    for (size_t i = 0; i < COUNT_OF(bounds); i++)
        bounds[i] = first + MINUTES(i);
    const struct history_sum *sums =
        history_series(reader, HISTORY_ALL, STR(""), bounds, MINUTES_AT_ONCE);
    for (size_t i = 0; i < MINUTES_AT_ONCE; i++) {
        struct traffic traffic = as_counted(&sums[i]);
        add_traffic(reading, (struct period){bounds[i], bounds[i + 1]}, &traffic);
    }
}

static void read_history(struct history_reader *reader, void *argument, struct arena *arena UNUSED)
{
    struct reading *reading = argument;
    usec_t split = split_of(reading);
    read_runs(reader, reading);
    for (int left = MINUTES_READ; left > 0; left -= MINUTES_AT_ONCE)
        read_minutes(reader, reading, split - MINUTES(left));
    const usec_t rest[] = {split, history_coverage(reader).now};
    reading->sum = as_counted(history_series(reader, HISTORY_ALL, STR(""), rest, 1));
}

/* As the history counts it. */
static struct traffic own_traffic(const struct proxy *proxy)
{
    struct counter_totals totals;
    proxy_count(proxy, &totals);
    struct traffic traffic = traffic_of(&totals);
    memcpy(traffic.bytes, totals.ended_bytes, sizeof traffic.bytes);
    return traffic;
}

static void raise_to_rest(uint64_t *found, const uint64_t *sum, const uint64_t *own,
                          const uint64_t *known)
{
    for (enum outcome outcome = 0; outcome < OUTCOME_COUNT; outcome++) {
        uint64_t rest = sum[outcome] - MIN(own[outcome] + known[outcome], sum[outcome]);
        found[outcome] = MAX(found[outcome], rest);
    }
}

/* Returns whether no other reading could find more. */
static bool take_reading(struct backfill *backfill, struct reading *reading)
{
    struct traffic own = own_traffic(backfill->proxy), known = backfill->early;
    struct traffic *found = backfill->has_read ? &backfill->late : &backfill->early;
    raise_to_rest(found->requests, reading->sum.requests, own.requests, known.requests);
    raise_to_rest(found->bytes, reading->sum.bytes, own.bytes, known.bytes);
    backfill->has_read = true;
    add_traffic(reading, (struct period){split_of(reading), reading->started}, &backfill->early);
    backfill->deliver(&reading->hour, &reading->day);
    return reading->may_be_last &&
           traffic_all(own.requests) == traffic_all(reading->own.requests) &&
           history_status(backfill->proxy->history).state == HISTORY_ON;
}

static bool ask(struct backfill *backfill, usec_t uptime)
{
    struct history *history = backfill->proxy->history;
    if (history_status(history).state == HISTORY_OFF)
        return false;
    struct history_job *job = history_job_new(history);
    struct reading *reading = job ? arena_zalloc(history_job_arena(job), sizeof *reading) : NULL;
    if (!reading) {
        if (job)
            history_job_release(job);
        return false;
    }
    reading->started = backfill->started;
    reading->own = own_traffic(backfill->proxy);
    reading->may_be_last = uptime >= SETTLING_TIME && list_is_empty(&backfill->others->members);
    backfill->job = job;
    history_job_start(job, read_history, reading, &backfill->task);
    return true;
}

static void drop_job(struct backfill *backfill)
{
    if (backfill->job)
        history_job_release(backfill->job);
    backfill->job = NULL;
}

static void run(struct task *task)
{
    struct backfill *backfill = CONTAINER_OF(task, struct backfill, task);
    struct history_job *job = backfill->job;
    if (job && !history_job_is_over(job))
        return;
    usec_t uptime = clock_monotonic() - backfill->proxy->started;
    /* With the clock set back, our own requests could pass for earlier ones. */
    bool is_done = uptime > DAYS(1) || clock_wall() - uptime < backfill->started - CLOCK_SLACK;
    if (!is_done && !job && ask(backfill, uptime))
        return;
    if (!is_done && job && !history_job_failure(job))
        is_done = take_reading(backfill, history_job_argument(job));
    drop_job(backfill);
    if (!is_done)
        deadline_set(&backfill->timer, MIN(MAX(uptime / 4, SHORTEST_PAUSE), LONGEST_PAUSE));
}

void backfill_start(struct backfill *backfill, const struct proxy *proxy,
                    const struct old_processes *others)
{
    backfill->proxy = proxy;
    backfill->others = others;
    backfill->started = clock_wall() - (clock_monotonic() - proxy->started);
    task_init(&backfill->task, run);
    deadline_init(&backfill->timer, &backfill->task);
    task_wake(&backfill->task);
}

void backfill_stop(struct backfill *backfill)
{
    drop_job(backfill);
    deadline_free(&backfill->timer);
    task_cancel(&backfill->task);
}
