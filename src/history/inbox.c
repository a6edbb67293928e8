#include "history/inbox.h"

#include "base/hash.h"
#include "history/leaders.h"
#include "history/schema.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    MAX_LINE = sizeof ":4294967295)",
    MAX_NAME = 2 * BATCH_MAX_NAME + 2 + MAX_LINE, /* a rule, with its file and line */
    MAX_ID_TRIES = 1000,
};

/* What a tally's key is called in each dimension. */
struct names {
    struct str of[HISTORY_DIMENSIONS];
    struct str not_stored;
    struct address_text client;
    char rule[MAX_NAME];
};

static void find_names(struct names *names, const struct tally_key *key)
{
    struct str texts[TALLY_TEXTS];
    tally_key_texts(key, texts);
    struct address client =
        address_from_bytes((struct str){(char *)key->client, sizeof key->client});
    names->client = address_format_ip(&client);
    names->of[HISTORY_ALL] = STR("");
    names->of[HISTORY_CLASS] = texts[TALLY_CLASS];
    names->of[HISTORY_SITE] = texts[TALLY_SITE];
    names->of[HISTORY_CLIENT] = key->has_client ? str_from(names->client.text) : STR("");
    names->of[HISTORY_USER] = texts[TALLY_USER];
    names->of[HISTORY_RULE] = texts[TALLY_RULE];
    names->of[HISTORY_LIST] = texts[TALLY_LIST];
    names->not_stored = key->is_nameless ? STR("") : texts[TALLY_NOT_STORED];
    for (size_t i = HISTORY_SITE; key->is_nameless && i < HISTORY_DIMENSIONS; i++)
        names->of[i] = names->of[i].len ? STR(HISTORY_OTHERS) : STR("");
    if (key->is_nameless || !texts[TALLY_RULE_FILE].len)
        return;
    struct str parts[] = {texts[TALLY_RULE], STR(" ("), texts[TALLY_RULE_FILE]};
    char *end = names->rule;
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        str_move_to(&end, &parts[i]);
    end += snprintf(end, MAX_LINE, ":%" PRIu32 ")", key->rule_line);
    names->of[HISTORY_RULE] = str_between(names->rule, end);
}

/* Totals */

/* A row of `new_totals`. The name and the reason follow it. */
struct row_key {
    uint32_t minute;
    uint16_t name_len;
    uint8_t dimension, outcome;
};

static void add_to_row(struct groups *rows, struct sql *sql, struct row_key key, struct str name,
                       struct str not_stored, const struct tally *tally)
{
    struct {
        struct row_key key;
        char texts[MAX_NAME + BATCH_MAX_NAME];
    } space;
    space.key = key;
    space.key.name_len = (uint16_t)name.len;
    char *end = space.texts;
    str_move_to(&end, &name);
    str_move_to(&end, &not_stored);
    struct group *group = groups_provide(rows, str_between((char *)&space, end), true);
    if (!group) {
        sql_fail(sql, SQLITE_NOMEM, "out of memory");
        return;
    }
    struct tally *sum = (struct tally *)group->item;
    sum->requests += tally->requests;
    sum->bytes_sent += tally->bytes_sent;
    sum->failures += tally->failures;
    sum->wanted += tally->wanted;
    sum->kept += tally->kept;
}

static void add_to_rows(struct groups *rows, struct sql *sql, const struct tally_key *key,
                        const struct tally *tally)
{
    struct names names;
    find_names(&names, key);
    const struct str reasons[HISTORY_DIMENSIONS] = {
        [HISTORY_ALL] = key->is_challenge ? STR("a challenge") : STR(""),
        [HISTORY_SITE] = names.not_stored};
    for (enum history_dimension dimension = 0; dimension < HISTORY_DIMENSIONS; dimension++)
        if (tally->requests && (dimension == HISTORY_ALL || names.of[dimension].len))
            add_to_row(rows, sql, (struct row_key){key->minute, 0, dimension, key->outcome},
                       names.of[dimension], reasons[dimension], tally);
}

void inbox_free(struct inbox *inbox)
{
    groups_clear(&inbox->names);
    arena_clear(&inbox->arena);
    memset(inbox->name_counts, 0, sizeof inbox->name_counts);
}

static bool admits_name(struct inbox *inbox, const struct row_key *key, struct str name)
{
    if (key->minute / 60 != inbox->hour || !inbox->names.arena) {
        inbox_free(inbox);
        inbox->names.arena = &inbox->arena;
        inbox->hour = key->minute / 60;
    }
    bool is_refused = key->outcome == OUTCOME_DENIED || key->outcome == OUTCOME_OTHER;
    size_t *count = &inbox->name_counts[key->dimension][is_refused];
    size_t before = groups_count(&inbox->names);
    uint64_t hash = hash_keyed(name) + key->dimension;
    bool has_room = *count < (is_refused ? INBOX_MAX_REFUSED_NAMES : INBOX_MAX_NAMES);
    bool is_known =
        groups_provide(&inbox->names, (struct str){(char *)&hash, sizeof hash}, has_room);
    *count += groups_count(&inbox->names) - before;
    return is_known || has_room;
}

static void insert_row(struct inbox *inbox, struct sql *sql, const struct group *row,
                       bool has_lost_singles)
{
    const struct row_key *key = (const struct row_key *)row->key.data;
    const struct tally *sum = (const struct tally *)row->item;
    struct str texts = str_skip(row->key, sizeof *key), name = str_take(texts, key->name_len);
    if (name.len && !admits_name(inbox, key, name))
        name = STR(HISTORY_OTHERS);
    inbox->rows += (uint64_t)sql_change(
        sql, "INSERT INTO new_totals VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
        SQL_VALUES(SQL_TEXT(str_from(history_dimension_name(key->dimension))),
                   SQL_NUMBER((int64_t)key->minute * SPAN_MINUTE), SQL_TEXT(name),
                   SQL_TEXT(str_from(record_outcome_name(key->outcome))),
                   SQL_TEXT(str_skip(texts, key->name_len)), SQL_NUMBER(sum->requests),
                   SQL_NUMBER(sum->bytes_sent), SQL_NUMBER(sum->failures),
                   SQL_NUMBER(sum->wanted - (has_lost_singles ? 0 : sum->kept))));
}

static void add_totals(struct inbox *inbox, struct sql *sql, const struct batch *batch)
{
    struct arena arena = {0};
    struct groups rows = {.arena = &arena, .item_size = sizeof(struct tally)};
    for (const struct group *group = batch->tallies.first; group; group = group->next)
        add_to_rows(&rows, sql, (const struct tally_key *)group->key.data,
                    (const struct tally *)group->item);
    for (size_t i = 0; i < OUTCOME_COUNT; i++)
        add_to_rows(&rows, sql, &batch->spares[i].key, &batch->spares[i].tally);
    for (const struct group *row = rows.first; row; row = row->next)
        insert_row(inbox, sql, row, batch->has_lost_singles);
    groups_clear(&rows);
    arena_clear(&arena);
}

/* Single requests */

static bool insert_single(struct sql *sql, const struct single *single, usec_t id)
{
    struct names names;
    struct str texts[SINGLE_TEXTS];
    find_names(&names, single->key);
    single_texts(single, texts);
    struct str name = record_result_name(single->result);
    struct str ending = record_ending_name(&(struct record){.ending = single->ending});
    char result[64], *end = result;
    str_move_to(&end, &name);
    str_move_to(&end, &ending);
    struct address_text address = {""};
    if (single->server.port)
        address = address_format(&single->server);
    struct str server = str_from(address.text);
    const usec_t *phases = single->timings.phases;
    return sql_change(
        sql,
        "INSERT OR IGNORE INTO new_requests VALUES"
        " (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        SQL_VALUES(
            SQL_NUMBER(id), SQL_NUMBER(single->elapsed),
            SQL_TEXT(str_from(record_outcome_name(single->key->outcome))),
            SQL_NUMBER(single->status), SQL_NUMBER(single->bytes_sent),
            SQL_NUMBER(single->bytes_received), SQL_NUMBER_OR_NULL(single->has_failed),
            SQL_TEXT(str_between(result, end)), SQL_TEXT_OR_NULL(names.of[HISTORY_CLIENT]),
            SQL_TEXT_OR_NULL(names.of[HISTORY_USER]), SQL_TEXT_OR_NULL(names.of[HISTORY_SITE]),
            SQL_TEXT_OR_NULL(texts[SINGLE_METHOD]), SQL_TEXT_OR_NULL(texts[SINGLE_URL]),
            SQL_TEXT_OR_NULL(names.of[HISTORY_CLASS]), SQL_TEXT_OR_NULL(texts[SINGLE_MEDIA_TYPE]),
            SQL_TEXT_OR_NULL(names.of[HISTORY_RULE]), SQL_TEXT_OR_NULL(names.of[HISTORY_LIST]),
            SQL_TEXT_OR_NULL(texts[SINGLE_ENTRY]), SQL_TEXT_OR_NULL(names.not_stored),
            SQL_TEXT_OR_NULL(texts[SINGLE_ERROR]), SQL_TEXT_OR_NULL(texts[SINGLE_CAUSE]),
            SQL_TEXT_OR_NULL(texts[SINGLE_REFERENCE]), SQL_TEXT_OR_NULL(server),
            SQL_TEXT_OR_NULL(texts[SINGLE_PEER]), SQL_TEXT_OR_NULL(texts[SINGLE_TLS_ACTION]),
            SQL_NUMBER_OR_NULL(phases[PHASE_DNS]), SQL_NUMBER_OR_NULL(phases[PHASE_CONNECT]),
            SQL_NUMBER_OR_NULL(phases[PHASE_TLS]), SQL_NUMBER_OR_NULL(phases[PHASE_FIRST_BYTE])));
}

static bool is_filed(struct sql *sql, usec_t id)
{
    return sql_number(sql, "SELECT 1 FROM requests WHERE finished = ?", SQL_VALUES(SQL_NUMBER(id)));
}

/* A request's time is its key, so one whose microsecond is taken gets the next. A loop reads the
 * clock once a turn, which makes that common. */
static uint64_t add_singles(struct sql *sql, const struct batch *batch)
{
    usec_t newest_filed = sql_number(sql, "SELECT max(finished) FROM requests", NULL);
    usec_t id = 0, previous = 0;
    uint64_t added = 0;
    for (const struct single *single = batch->first; single; single = single->next) {
        id = single->finished < previous ? single->finished : MAX(single->finished, id + 1);
        previous = single->finished;
        for (unsigned tries = 0; tries < MAX_ID_TRIES && sql_ok(sql); tries++, id++) {
            if ((id > newest_filed || !is_filed(sql, id)) && insert_single(sql, single, id)) {
                added++;
                break;
            }
        }
    }
    return added;
}

uint64_t inbox_add(struct inbox *inbox, struct sql *sql, const struct batch *batch,
                   const struct history_settings *settings)
{
    if (settings->keep_totals)
        add_totals(inbox, sql, batch);
    bool has_singles = settings->keep_requests && batch->first && !batch->has_lost_singles;
    uint64_t added = has_singles ? add_singles(sql, batch) : 0;
    inbox->rows += added;
    return added;
}

/* Filing */

static void file_totals(struct sql *sql)
{
    int64_t now = clock_wall() / SECONDS(1);
    leaders_outdate(sql);
    for (size_t i = 0; i < SPAN_COUNT; i++)
        sql_change(sql,
                   "INSERT INTO totals SELECT ?1, dimension, start - start % ?1, name, outcome,"
                   " not_stored, sum(requests), sum(bytes_sent), sum(failures), sum(dropped)"
                   " FROM new_totals WHERE ?1 > 60 OR start >= iif(dimension = 'all', ?2, ?3)"
                   " GROUP BY 2, 3, 4, 5, 6 ON CONFLICT DO UPDATE SET"
                   " requests = requests + excluded.requests,"
                   " bytes_sent = bytes_sent + excluded.bytes_sent,"
                   " failures = failures + excluded.failures, dropped = dropped + excluded.dropped",
                   SQL_VALUES(SQL_NUMBER(spans[i]), SQL_NUMBER(span_minutes_since(now, false)),
                              SQL_NUMBER(span_minutes_since(now, true))));
    sql_change(sql, "DELETE FROM new_totals", NULL);
}

/* A challenge is no visit: its user is a name that anybody may have tried. */
static void file_requests(struct sql *sql)
{
    for (int64_t span = SPAN_HOUR; span <= SPAN_DAY; span *= SPAN_DAY / SPAN_HOUR)
        sql_change(sql,
                   "INSERT INTO visits SELECT ?1, finished / 1000000 / ?1 * ?1, ifnull(client, ''),"
                   " ifnull(user, ''), ifnull(site, ''), outcome, count(*), sum(bytes_sent),"
                   " count(failed) FROM new_requests WHERE NOT " SCHEMA_IS_CHALLENGE
                   " GROUP BY 2, 3, 4, 5, 6"
                   " ON CONFLICT DO UPDATE SET requests = requests + excluded.requests,"
                   " bytes_sent = bytes_sent + excluded.bytes_sent,"
                   " failures = failures + excluded.failures",
                   SQL_VALUES(SQL_NUMBER(span)));
    sql_change(sql, "INSERT OR IGNORE INTO requests SELECT * FROM new_requests", NULL);
    sql_change(sql, "DELETE FROM new_requests", NULL);
}

void inbox_file(struct inbox *inbox, struct sql *sql)
{
    if (sql_number(sql, "SELECT 1 FROM new_totals", NULL))
        file_totals(sql);
    if (sql_number(sql, "SELECT 1 FROM new_requests", NULL))
        file_requests(sql);
    inbox->rows = 0;
}
