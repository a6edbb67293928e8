/* The questions that are answered from totals and visits. Rows are summed here, not by GROUP BY,
 * which would sort them all first. */
#include "history/groups.h"
#include "history/leaders.h"

#include <stdlib.h>

enum {
    MAX_NAMES = 250000, /* in one ranking; the rest are HISTORY_OTHERS */
    MAX_LEADERS_READ = 2000,
    MAX_RUNS = 10000,
    MAX_NAME = 1024,
};

/* The columns of every query here. */
enum {
    NAME,
    OUTCOME,
    REQUESTS,
    BYTES_SENT,
    FAILURES,
    DROPPED,
    NOT_STORED,
};

#define TOTALS                                                                              \
    "SELECT name, outcome, requests, bytes_sent, failures, dropped, not_stored FROM totals" \
    " WHERE span = ? AND start = ? AND dimension = ?"

#define VISITS(wanted, where) \
    "SELECT " wanted ", outcome, requests, bytes_sent, failures, 0 FROM visits " where
#define BUCKET "WHERE span = ? AND start = ? AND "
#define OF_SITE "INDEXED BY visits_by_site " BUCKET "site = ?"
#define OF_CLIENT BUCKET "client = ?"
#define OF_USER "INDEXED BY visits_by_user " BUCKET "user = ? AND user != ''"

/* By what is given, and by what is wanted. */
static const char *const visit_queries[HISTORY_DIMENSIONS][HISTORY_DIMENSIONS] = {
    [HISTORY_SITE] = {[HISTORY_SITE] = VISITS("site", OF_SITE),
                      [HISTORY_CLIENT] = VISITS("client", OF_SITE),
                      [HISTORY_USER] = VISITS("user", OF_SITE)},
    [HISTORY_CLIENT] = {[HISTORY_SITE] = VISITS("site", OF_CLIENT),
                        [HISTORY_CLIENT] = VISITS("client", OF_CLIENT),
                        [HISTORY_USER] = VISITS("user", OF_CLIENT)},
    [HISTORY_USER] = {[HISTORY_SITE] = VISITS("site", OF_USER),
                      [HISTORY_CLIENT] = VISITS("client", OF_USER),
                      [HISTORY_USER] = VISITS("user", OF_USER)},
};

/* The rows of a period, bucket by bucket. */
struct scan {
    struct sql *sql;
    const struct grain *grain;
    const char *text;
    struct sql_value values[5]; /* the bucket's span and start, and then the caller's */
    struct bucket bucket;
    int64_t until;
    sqlite3_stmt *row;
};

static int64_t seconds_up(usec_t time)
{
    return time / SECONDS(1) + (time % SECONDS(1) > 0);
}

static const struct grain *grain_of(const struct history_reader *reader,
                                    enum history_dimension dimension)
{
    return dimension == HISTORY_ALL ? &reader->all_totals : &reader->named_totals;
}

static struct period widen(const struct grain *grain, struct period period)
{
    usec_t since = SECONDS(grain_floor(grain, period.since / SECONDS(1)));
    usec_t until = SECONDS(grain_ceiling(grain, seconds_up(period.until)));
    return (struct period){since, period.until > period.since ? until : since};
}

struct period history_widen(const struct history_reader *reader, enum history_dimension dimension,
                            struct period period)
{
    return widen(grain_of(reader, dimension), period);
}

static void scan_over(struct scan *scan, struct period period)
{
    period = widen(scan->grain, period);
    scan->bucket = (struct bucket){period.since / SECONDS(1), 0};
    scan->until = period.until / SECONDS(1);
    scan->row = NULL;
}

/* With `name`, only its rows. */
static struct scan scan_totals(struct history_reader *reader, enum history_dimension dimension,
                               const struct str *name)
{
    struct scan scan = {&reader->sql, grain_of(reader, dimension),
                        name ? TOTALS " AND name = ?" : TOTALS,
                        .values = {[2] = SQL_TEXT(str_from(history_dimension_name(dimension)))}};
    if (name)
        scan.values[3] = (struct sql_value)SQL_TEXT(*name);
    return scan;
}

static bool scan_next(struct scan *scan)
{
    while (!scan->row || !sql_next(scan->sql, scan->row)) {
        if (!sql_ok(scan->sql) || !grain_next(scan->grain, &scan->bucket, scan->until))
            return false;
        scan->values[0] = (struct sql_value)SQL_NUMBER(scan->bucket.span);
        scan->values[1] = (struct sql_value)SQL_NUMBER(scan->bucket.start);
        scan->row = sql_query(scan->sql, scan->text, scan->values);
    }
    return true;
}

static enum outcome outcome_of(sqlite3_stmt *row)
{
    return history_outcome_named(sql_column_text(row, OUTCOME));
}

static void add_row(struct history_sum *sum, sqlite3_stmt *row, enum outcome outcome)
{
    sum->traffic.requests[outcome] += sql_column_count(row, REQUESTS);
    sum->traffic.bytes[outcome] += sql_column_count(row, BYTES_SENT);
    sum->failures += sql_column_count(row, FAILURES);
    sum->dropped += sql_column_count(row, DROPPED);
}

void history_sum_add(struct history_sum *sum, const struct history_sum *more)
{
    for (enum outcome outcome = 0; outcome < OUTCOME_COUNT; outcome++) {
        sum->traffic.requests[outcome] += more->traffic.requests[outcome];
        sum->traffic.bytes[outcome] += more->traffic.bytes[outcome];
    }
    sum->failures += more->failures;
    sum->dropped += more->dropped;
}

/* Rankings */

static bool contains_nocase(struct str text, struct str part)
{
    for (size_t at = 0; at + part.len <= text.len; at++)
        if (str_equal_nocase((struct str){text.data + at, part.len}, part))
            return true;
    return false;
}

uint64_t history_sum_weight(const struct history_sum *sum, enum history_order order)
{
    return order == HISTORY_BY_BYTES      ? traffic_all(sum->traffic.bytes)
           : order == HISTORY_BY_REQUESTS ? traffic_all(sum->traffic.requests)
           : order == HISTORY_BY_SAVED    ? traffic_hits(sum->traffic.bytes)
                                          : sum->failures;
}

struct weighed {
    uint64_t weight;
    const struct group *group;
};

static int compare_weighed(const void *left, const void *right)
{
    const struct weighed *a = left, *b = right;
    if (a->weight != b->weight)
        return a->weight < b->weight ? 1 : -1;
    return groups_compare_keys(a->group->key, b->group->key);
}

/* The groups, each of a history_sum, with the heaviest first. NULL after a failure. */
static struct weighed *sort_groups(struct history_reader *reader, const struct groups *groups,
                                   enum history_order order)
{
    struct weighed *sorted = history_reader_array(reader, groups_count(groups), sizeof *sorted);
    if (!sorted || !sql_ok(&reader->sql))
        return NULL;
    size_t count = 0;
    for (const struct group *group = groups->first; group; group = group->next)
        sorted[count++] = (struct weighed){
            history_sum_weight((const struct history_sum *)group->item, order), group};
    qsort(sorted, count, sizeof *sorted, compare_weighed);
    return sorted;
}

/* Rows, summed into groups. */
struct gathering {
    struct history_reader *reader;
    const struct history_ranking *ranking;
    void (*take)(struct gathering *gathering, sqlite3_stmt *row, enum outcome outcome);
    struct groups groups;
};

/* `otherwise` is the key to use if there are too many. */
static void add_to_group(struct gathering *gathering, struct str key, struct str otherwise,
                         sqlite3_stmt *row, enum outcome outcome)
{
    struct history_sum *sum = groups_item(&gathering->groups, key, MAX_NAMES, otherwise);
    if (sum)
        add_row(sum, row, outcome);
    else
        sql_fail(&gathering->reader->sql, SQLITE_NOMEM, "out of memory");
}

static void gather(struct gathering *gathering, struct scan scan)
{
    unsigned outcomes = gathering->ranking->outcomes;
    gathering->groups.arena = gathering->reader->arena;
    gathering->groups.item_size = sizeof(struct history_sum);
    for (scan_over(&scan, gathering->ranking->period); scan_next(&scan);) {
        enum outcome outcome = outcome_of(scan.row);
        if (!outcomes || outcomes >> outcome & 1)
            gathering->take(gathering, scan.row, outcome);
    }
}

static size_t count_heavier(const struct gathering *gathering, uint64_t weight)
{
    size_t count = 0;
    for (const struct group *group = gathering->groups.first; group; group = group->next)
        count += history_sum_weight((const struct history_sum *)group->item,
                                    gathering->ranking->order) > weight;
    return count;
}

/* Gathers the leaders in turn, until more groups than are wanted outweigh all that is left. If they
 * never do, it gathers all sites. */
static void gather_top_sites(struct gathering *gathering, enum leader_measure measure)
{
    struct history_reader *reader = gathering->reader;
    const struct history_ranking *ranking = gathering->ranking;
    struct leaders leaders;
    if (leaders_find(reader, measure, widen(&reader->named_totals, ranking->period), &leaders)) {
        size_t most = MIN(leaders.count, MAX_LEADERS_READ), read = 0;
        do {
            for (size_t end = MIN(read + ranking->limit / 4 + 1, most); read < end; read++)
                gather(gathering, scan_totals(reader, HISTORY_SITE, &leaders.items[read].site));
            uint64_t rest =
                read < leaders.count ? leaders.items[read].at_most : leaders.others_at_most;
            if (!rest || count_heavier(gathering, rest) > ranking->limit)
                return;
        } while (read < most);
        groups_clear(&gathering->groups);
    }
    gather(gathering, scan_totals(reader, HISTORY_SITE, NULL));
}

static void take_name(struct gathering *gathering, sqlite3_stmt *row, enum outcome outcome)
{
    struct str name = sql_column_text(row, NAME);
    if ((name.len || gathering->ranking->dimension == HISTORY_ALL) &&
        contains_nocase(name, gathering->ranking->contains))
        add_to_group(gathering, name, STR(HISTORY_OTHERS), row, outcome);
}

static struct history_ranks ranks_of(struct gathering *gathering)
{
    struct history_reader *reader = gathering->reader;
    const struct history_ranking *ranking = gathering->ranking;
    struct groups *groups = &gathering->groups;
    struct history_ranks ranks = {0};
    size_t names = groups_count(groups), count = MIN(names, ranking->limit);
    const struct weighed *sorted = sort_groups(reader, groups, ranking->order);
    if (sorted && (ranks.items = history_reader_array(reader, count, sizeof *ranks.items))) {
        for (; ranks.names < names; ranks.names++) {
            const struct group *group = sorted[ranks.names].group;
            const struct history_sum *sum = (const struct history_sum *)group->item;
            history_sum_add(&ranks.all, sum);
            if (ranks.count < count)
                ranks.items[ranks.count++] = (struct history_rank){group->key, *sum};
        }
    }
    groups_clear(groups);
    return ranks;
}

struct history_ranks history_rank(struct history_reader *reader,
                                  const struct history_ranking *ranking)
{
    struct gathering gathering = {reader, ranking, .take = take_name};
    bool may_skip =
        ranking->only_top && ranking->dimension == HISTORY_SITE && !ranking->contains.len;
    if (may_skip && ranking->order == HISTORY_BY_BYTES && !ranking->outcomes)
        gather_top_sites(&gathering, LEADERS_BY_BYTES);
    else if (may_skip && ranking->order == HISTORY_BY_REQUESTS &&
             ranking->outcomes == 1U << OUTCOME_DENIED)
        gather_top_sites(&gathering, LEADERS_BY_REFUSALS);
    else
        gather(&gathering, scan_totals(reader, ranking->dimension, NULL));
    return ranks_of(&gathering);
}

struct history_ranks history_rank_within(struct history_reader *reader,
                                         enum history_dimension dimension, struct str name,
                                         const struct history_ranking *ranking)
{
    struct scan scan = {&reader->sql, &reader->visits, visit_queries[dimension][ranking->dimension],
                        .values = {[2] = SQL_TEXT(name)}};
    struct gathering gathering = {reader, ranking, .take = take_name};
    if (scan.text)
        gather(&gathering, scan);
    else
        sql_fail(&reader->sql, SQLITE_MISUSE, "it does not know each %s of a %s",
                 history_dimension_name(ranking->dimension), history_dimension_name(dimension));
    return ranks_of(&gathering);
}

/* Costs. A group's key is the outcome, the site, a NUL and the reason. */

static struct str cost_key(char space[MAX_NAME], enum outcome outcome, struct str site,
                           struct str not_stored)
{
    struct str parts[] = {{&(char){(char)outcome}, 1},
                          str_take(site, MAX_NAME / 2 - 1),
                          {"", 1},
                          str_take(not_stored, MAX_NAME / 2 - 1)};
    char *end = space;
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        str_move_to(&end, &parts[i]);
    return str_between(space, end);
}

static struct history_cost cost_of(const struct group *group)
{
    const struct history_sum *sum = (const struct history_sum *)group->item;
    enum outcome outcome = (enum outcome)group->key.data[0];
    struct str rest = str_skip(group->key, 1), site = str_cut(&rest, '\0');
    return (struct history_cost){site, outcome, rest, sum->traffic.requests[outcome],
                                 sum->traffic.bytes[outcome]};
}

static void take_cost(struct gathering *gathering, sqlite3_stmt *row, enum outcome outcome)
{
    char key[MAX_NAME], others[MAX_NAME];
    add_to_group(
        gathering,
        cost_key(key, outcome, sql_column_text(row, NAME), sql_column_text(row, NOT_STORED)),
        cost_key(others, outcome, STR(HISTORY_OTHERS), STR("")), row, outcome);
}

struct history_costs history_costs(struct history_reader *reader, struct str site,
                                   struct period period, size_t limit)
{
    const struct history_ranking ranking = {
        .period = period, .outcomes = 1U << OUTCOME_MISS | 1U << OUTCOME_TUNNEL, .limit = limit};
    struct gathering gathering = {reader, &ranking, .take = take_cost};
    struct groups *groups = &gathering.groups;
    if (site.len)
        gather(&gathering, scan_totals(reader, HISTORY_SITE, &site));
    else
        gather_top_sites(&gathering, LEADERS_BY_UPLINK);
    struct history_costs costs = {0};
    size_t count = MIN(groups_count(groups), limit);
    const struct weighed *sorted = sort_groups(reader, groups, HISTORY_BY_BYTES);
    if (sorted && (costs.items = history_reader_array(reader, count, sizeof *costs.items)))
        for (; costs.count < count; costs.count++)
            costs.items[costs.count] = cost_of(sorted[costs.count].group);
    groups_clear(groups);
    return costs;
}

/* Time */

struct history_sum *history_series(struct history_reader *reader, enum history_dimension dimension,
                                   struct str name, const usec_t *bounds, size_t steps)
{
    static struct history_sum nothing[HISTORY_MAX_STEPS];
    ASSERT(steps <= HISTORY_MAX_STEPS);
    struct history_sum *sums = history_reader_array(reader, steps, sizeof *sums);
    struct scan scan = scan_totals(reader, dimension, &name);
    for (size_t i = 0; sums && i < steps; i++) {
        struct period step = {bounds[i], bounds[i + 1]};
        step.since = SECONDS(grain_floor(scan.grain, step.since / SECONDS(1)));
        if (i + 1 < steps)
            step.until = SECONDS(grain_floor(scan.grain, step.until / SECONDS(1)));
        for (scan_over(&scan, step); scan_next(&scan);) {
            add_row(&sums[i], scan.row, outcome_of(scan.row));
            if (dimension == HISTORY_ALL && sql_column_text(scan.row, NOT_STORED).len) {
                sums[i].challenges += sql_column_count(scan.row, REQUESTS);
                sums[i].challenge_bytes += sql_column_count(scan.row, BYTES_SENT);
            }
        }
    }
    return sums ? sums : nothing;
}

struct history_runs history_runs(struct history_reader *reader, struct period period)
{
    struct sql *sql = &reader->sql;
    const struct sql_value *values =
        SQL_VALUES(SQL_NUMBER(period.until), SQL_NUMBER(period.since), SQL_NUMBER(MAX_RUNS));
    size_t count = (size_t)sql_number(
        sql, "SELECT min(count(*), ?3) FROM runs WHERE since < ?1 AND until >= ?2", values);
    struct history_runs runs = {history_reader_array(reader, count, sizeof *runs.items), 0};
    sqlite3_stmt *rows = sql_query(sql,
                                   "SELECT * FROM (SELECT since, until FROM runs WHERE since < ?1"
                                   " AND until >= ?2 ORDER BY since DESC LIMIT ?3) ORDER BY since",
                                   values);
    while (runs.count < count && sql_next(sql, rows)) {
        struct period run = {sqlite3_column_int64(rows, 0), sqlite3_column_int64(rows, 1)};
        struct period *last = runs.count ? &runs.items[runs.count - 1] : NULL;
        if (run.since == reader->run_since)
            run.until = MAX(run.until, reader->coverage.now);
        if (last && run.since <= last->until)
            last->until = MAX(last->until, run.until);
        else
            runs.items[runs.count++] = run;
    }
    return runs;
}
