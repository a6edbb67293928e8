/* Rankings of names, and of costs. Rows are summed here, not by GROUP BY, which would sort them all
 * first. */
#include "history/groups.h"
#include "history/leaders.h"
#include "history/sums.h"

#include <stdlib.h>

enum {
    MAX_NAMES = 250000, /* in one ranking; the rest are HISTORY_OTHERS */
    MAX_LEADERS_READ = 2000,
    MAX_NAME = 1024,
};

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
        sums_add_row(sum, row, outcome);
    else
        sql_fail(&gathering->reader->sql, SQLITE_NOMEM, "out of memory");
}

static void gather(struct gathering *gathering, struct sums_cursor cursor)
{
    unsigned outcomes = gathering->ranking->outcomes;
    gathering->groups.arena = gathering->reader->arena;
    gathering->groups.item_size = sizeof(struct history_sum);
    for (sums_seek(&cursor, gathering->ranking->period); sums_next(&cursor);) {
        enum outcome outcome = sums_outcome(cursor.row);
        if (!outcomes || outcomes >> outcome & 1)
            gathering->take(gathering, cursor.row, outcome);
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
    if (leaders_find(reader, measure, history_widen(reader, HISTORY_SITE, ranking->period),
                     &leaders)) {
        size_t most = MIN(leaders.count, MAX_LEADERS_READ), read = 0;
        do {
            for (size_t end = MIN(read + ranking->limit / 4 + 1, most); read < end; read++)
                gather(gathering, sums_of_totals(reader, HISTORY_SITE, &leaders.items[read].site));
            uint64_t rest =
                read < leaders.count ? leaders.items[read].at_most : leaders.others_at_most;
            if (!rest || count_heavier(gathering, rest) > ranking->limit)
                return;
        } while (read < most);
        groups_clear(&gathering->groups);
    }
    gather(gathering, sums_of_totals(reader, HISTORY_SITE, NULL));
}

static void take_name(struct gathering *gathering, sqlite3_stmt *row, enum outcome outcome)
{
    struct str name = sql_column_text(row, SUMS_NAME);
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
        gather(&gathering, sums_of_totals(reader, ranking->dimension, NULL));
    return ranks_of(&gathering);
}

struct history_ranks history_rank_within(struct history_reader *reader,
                                         enum history_dimension dimension, struct str name,
                                         const struct history_ranking *ranking)
{
    struct gathering gathering = {reader, ranking, .take = take_name};
    gather(&gathering, sums_of_visits(reader, dimension, name, ranking->dimension));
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
    add_to_group(gathering,
                 cost_key(key, outcome, sql_column_text(row, SUMS_NAME),
                          sql_column_text(row, SUMS_NOT_STORED)),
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
        gather(&gathering, sums_of_totals(reader, HISTORY_SITE, &site));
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
