#include "admin/commands/breakdown.h"

#include "history/groups.h"

#include <stdlib.h>

/* A kill loses the last minute of a run, and a restart takes a moment. */
#define LEAST_DOWNTIME MINUTES(1)

enum source {
    FROM_SERIES,  /* of one name */
    FROM_RANKING, /* of all names */
    FROM_VISITS,
    FROM_REQUESTS,
};

struct work {
    struct session *session;
    const struct breakdown_question *question;
    struct breakdown *answer;
    enum source source;
    bool is_ranked;                   /* else there are steps of time, perhaps just one */
    enum history_dimension dimension; /* and the name by which it is narrowed, or one of them */
    struct str name;
    struct buf rows;
    struct groups groups; /* of history_sum, while single requests are ranked */
};

static size_t row_count(const struct work *work)
{
    return work->rows.len / sizeof(struct breakdown_row);
}

static struct breakdown_row *row_at(const struct work *work, size_t index)
{
    return (struct breakdown_row *)work->rows.data + index;
}

static void add_row(struct work *work, struct breakdown_row row)
{
    buf_add_bytes(&work->rows, &row, sizeof row);
}

static void choose_source(struct work *work)
{
    const struct breakdown_question *question = work->question;
    const struct str names[HISTORY_DIMENSIONS] = {[HISTORY_SITE] = question->terms.site,
                                                  [HISTORY_CLIENT] = question->terms.client,
                                                  [HISTORY_USER] = question->terms.user};
    size_t given = 0;
    work->name = STR("");
    for (enum history_dimension dimension = 0; dimension < HISTORY_DIMENSIONS; dimension++) {
        if (names[dimension].len) {
            given++;
            work->dimension = dimension;
            work->name = names[dimension];
        }
    }
    enum history_dimension by = question->dimension;
    bool has_visits = by == HISTORY_SITE || by == HISTORY_CLIENT || by == HISTORY_USER;
    work->is_ranked = question->kind == BREAKDOWN_BY_NAME && by != HISTORY_ALL &&
                      (given > 1 || by != work->dimension);
    work->source = given > 1          ? FROM_REQUESTS
                   : !work->is_ranked ? FROM_SERIES
                   : !given           ? FROM_RANKING
                   : has_visits       ? FROM_VISITS
                                      : FROM_REQUESTS;
}

static struct period in_grain(const struct work *work, const struct history_reader *reader,
                              struct period period)
{
    if (work->source == FROM_REQUESTS)
        return period;
    if (work->source == FROM_VISITS)
        return breakdown_whole_hours(period);
    /* A sum of all requests stands beside lists of names, so it takes their coarser grain. */
    bool is_nameless = work->dimension == HISTORY_ALL && work->question->kind != BREAKDOWN_BY_NAME;
    return history_widen(reader, is_nameless ? HISTORY_ALL : HISTORY_SITE, period);
}

/* Returns the period to ask about, which may be empty. */
static struct period find_coverage(struct work *work, struct history_reader *reader)
{
    struct breakdown *answer = work->answer;
    struct history_coverage coverage = history_coverage(reader);
    struct period asked = work->question->terms.period;
    bool is_from_totals = work->source == FROM_SERIES || work->source == FROM_RANKING;
    answer->kept_since = is_from_totals ? coverage.totals_since : coverage.requests_since;
    answer->lacks_older = MAX(asked.since, coverage.totals_since) < answer->kept_since;
    struct period period = {MAX(asked.since, answer->kept_since),
                            MIN(asked.until, coverage.now + SECONDS(1))};
    if (period.since >= period.until)
        return (struct period){0};
    struct period wide = in_grain(work, reader, period);
    answer->covered =
        (struct period){MAX(wide.since, answer->kept_since), MIN(wide.until, coverage.now)};
    if (!is_from_totals)
        answer->dropped = history_series(reader, work->dimension, work->name,
                                         (usec_t[]){wide.since, wide.until}, 1)
                              ->dropped;
    return period;
}

static void rank_totals(struct work *work, struct history_reader *reader, struct period period)
{
    const struct breakdown_question *question = work->question;
    const struct history_ranking ranking = {
        question->dimension, period, question->order,
        question->terms.has_outcome ? 1U << question->terms.outcome : 0, .limit = SIZE_MAX};
    struct history_ranks ranks =
        work->source == FROM_VISITS
            ? history_rank_within(reader, work->dimension, work->name, &ranking)
            : history_rank(reader, &ranking);
    for (size_t i = 0; i < ranks.count; i++)
        add_row(work, (struct breakdown_row){ranks.items[i].name, .sum = ranks.items[i].sum});
}

static usec_t next_bound(enum breakdown_kind kind, usec_t time)
{
    if (kind == BREAKDOWN_BY_HOUR)
        return (time / HOURS(1) + 1) * HOURS(1);
    return kind == BREAKDOWN_BY_DAY ? MAX(period_midnight(time, 1), time + 1) : INT64_MAX;
}

/* Hours are those of UTC, as the totals' are. Steps that the totals cannot tell apart are one. */
static void lay_out_steps(struct work *work, const struct history_reader *reader,
                          struct period period)
{
    enum breakdown_kind kind = work->question->kind;
    struct period rest = in_grain(work, reader, period);
    usec_t first = period.since;
    for (usec_t time = first; time < period.until;) {
        time = next_bound(kind, time);
        usec_t end = time < period.until
                         ? in_grain(work, reader, (struct period){time, time + 1}).since
                         : rest.until;
        if (end <= rest.since)
            continue;
        struct breakdown_row row = {work->name, .period = {rest.since, end}};
        if (kind == BREAKDOWN_BY_HOUR || kind == BREAKDOWN_BY_DAY) {
            struct period_text name = kind == BREAKDOWN_BY_DAY
                                          ? period_format_time(first, "%F")
                                          : period_format_time(first - first % HOURS(1), "%F %R");
            row.name = str_from(arena_strdup(&work->session->arena, str_from(name.text)));
            work->rows.failed |= !row.name.len;
        }
        add_row(work, row);
        rest.since = end;
        first = time;
    }
}

static usec_t overlap(struct period a, struct period b)
{
    return MAX(MIN(a.until, b.until) - MAX(a.since, b.since), 0);
}

static void find_downtime(struct work *work, struct history_reader *reader)
{
    struct period covered = work->answer->covered;
    struct history_runs runs = history_runs(reader, covered);
    for (size_t i = 0, first_run = 0; i < row_count(work); i++) {
        struct breakdown_row *row = row_at(work, i);
        struct period step = {MAX(row->period.since, covered.since),
                              MIN(row->period.until, covered.until)};
        usec_t down = step.until - step.since;
        while (first_run < runs.count && runs.items[first_run].until <= step.since)
            first_run++;
        for (size_t run = first_run; run < runs.count && runs.items[run].since < step.until; run++)
            down -= overlap(step, runs.items[run]);
        row->downtime = down >= LEAST_DOWNTIME ? down : 0;
    }
}

static struct history_sum only(const struct history_sum *sum, enum outcome outcome)
{
    struct history_sum part = {0};
    part.traffic.requests[outcome] = sum->traffic.requests[outcome];
    part.traffic.bytes[outcome] = sum->traffic.bytes[outcome];
    return part;
}

static void sum_steps(struct work *work, struct history_reader *reader)
{
    const struct history_search *terms = &work->question->terms;
    for (size_t i = 0; i < row_count(work); i++) {
        struct breakdown_row *row = row_at(work, i);
        const struct history_sum *sum =
            history_series(reader, work->dimension, work->name,
                           (usec_t[]){row->period.since, row->period.until}, 1);
        row->sum = terms->has_outcome ? only(sum, terms->outcome) : *sum;
    }
}

static int compare_to_step(const void *time, const void *row)
{
    struct period step = ((const struct breakdown_row *)row)->period;
    return (*(const usec_t *)time >= step.until) - (*(const usec_t *)time < step.since);
}

static bool count_requests(void *context, const struct history_requests *batch)
{
    struct work *work = context;
    for (size_t i = 0; i < batch->count; i++) {
        const struct history_request *request = &batch->items[i];
        const struct str names[HISTORY_DIMENSIONS] = {
            [HISTORY_CLASS] = request->class_name, [HISTORY_SITE] = request->site,
            [HISTORY_CLIENT] = request->client,    [HISTORY_USER] = request->user,
            [HISTORY_RULE] = request->rule,        [HISTORY_LIST] = request->list};
        struct history_sum *sum = NULL;
        if (!work->is_ranked) {
            struct breakdown_row *row = bsearch(&request->finished, work->rows.data,
                                                row_count(work), sizeof *row, compare_to_step);
            sum = row ? &row->sum : NULL;
        } else if (names[work->question->dimension].len &&
                   !(sum = groups_item(&work->groups, names[work->question->dimension],
                                       BREAKDOWN_MAX_NAMES, STR(HISTORY_OTHERS)))) {
            return error_set(&work->session->error, "out of memory");
        }
        if (sum) {
            sum->traffic.requests[request->outcome]++;
            sum->traffic.bytes[request->outcome] += request->bytes_sent;
            sum->failures += request->has_failed;
        }
    }
    return true;
}

static bool sum_requests(struct work *work, struct period period)
{
    struct history_search terms = work->question->terms;
    terms.period = period;
    terms.limit = SIZE_MAX;
    work->groups = (struct groups){&work->session->arena, .item_size = sizeof(struct history_sum)};
    bool ok = work->rows.failed || search_terms_each(work->session, &terms, count_requests, work,
                                                     &(struct history_coverage){0});
    for (const struct group *group = work->groups.first; group; group = group->next)
        add_row(work, (struct breakdown_row){group->key,
                                             .sum = *(const struct history_sum *)group->item});
    groups_clear(&work->groups);
    return ok;
}

/* Of a single step, makes a row for each outcome that there was, or keeps it if there was any. */
static void split_step(struct work *work)
{
    struct breakdown_row whole = *row_at(work, 0);
    work->rows.len = 0;
    if (work->question->kind == BREAKDOWN_BY_NAME) {
        if (traffic_all(whole.sum.traffic.requests))
            add_row(work, whole);
        return;
    }
    for (enum outcome outcome = 0; outcome < OUTCOME_COUNT; outcome++)
        if (whole.sum.traffic.requests[outcome])
            add_row(work, (struct breakdown_row){str_from(record_outcome_name(outcome)),
                                                 .sum = only(&whole.sum, outcome)});
}

static int heaviest_first(const void *a, const void *b, void *order)
{
    const struct breakdown_row *left = a, *right = b;
    uint64_t one = history_sum_weight(&left->sum, *(enum history_order *)order);
    uint64_t other = history_sum_weight(&right->sum, *(enum history_order *)order);
    return one != other ? (one < other) - (one > other)
                        : groups_compare_keys(left->name, right->name);
}

static bool finish(struct work *work, bool is_by_time)
{
    const struct breakdown_question *question = work->question;
    struct breakdown *answer = work->answer;
    if (!is_by_time && !work->is_ranked && row_count(work))
        split_step(work);
    if (work->rows.failed)
        return error_set(&work->session->error, "out of memory");
    size_t count = answer->unlimited_count = row_count(work);
    if (!count)
        return true;
    for (size_t i = 0; i < count; i++)
        history_sum_add(&answer->all, &row_at(work, i)->sum);
    if (!is_by_time)
        qsort_r(work->rows.data, count, sizeof *answer->rows, heaviest_first,
                &(enum history_order){question->order});
    answer->count = MIN(count, question->terms.limit);
    answer->rows = row_at(work, is_by_time ? count - answer->count : 0);
    return true;
}

bool breakdown_ask(struct session *session, const struct breakdown_question *question,
                   struct breakdown *answer)
{
    struct work work = {session, question, answer, .rows.arena = &session->arena};
    bool is_by_time = question->kind == BREAKDOWN_BY_HOUR || question->kind == BREAKDOWN_BY_DAY;
    choose_source(&work);
    *answer = (struct breakdown){.knows_failures =
                                     question->kind != BREAKDOWN_BY_OUTCOME &&
                                     (work.source != FROM_SERIES || !question->terms.has_outcome)};
    struct history_reader *reader = history_reader_open(session->proxy->history, &session->arena,
                                                        &session->cancelled, &session->error);
    if (!reader)
        return false;
    struct period period = find_coverage(&work, reader);
    if (period.until && !work.is_ranked)
        lay_out_steps(&work, reader, period);
    if (period.until && is_by_time)
        find_downtime(&work, reader);
    if (work.source == FROM_SERIES)
        sum_steps(&work, reader);
    else if (period.until && work.source != FROM_REQUESTS)
        rank_totals(&work, reader, period);
    return history_reader_close(reader, &session->error) &&
           (!period.until || work.source != FROM_REQUESTS || sum_requests(&work, period)) &&
           finish(&work, is_by_time);
}
