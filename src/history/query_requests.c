/* Searching single requests. Each term has an index that lists its requests by time, and a zigzag
 * merge join finds those that are in all, so a search costs what its rarest term does. */
#include "history/reader.h"
#include "history/schema.h"

#include <ctype.h>

enum {
    MAX_SEEKS = 100000,
    MAX_TERMS = 8,
};

#define NEWEST(index, condition)                                                      \
    "SELECT finished FROM requests INDEXED BY requests_by_" index " WHERE " condition \
    " AND finished <= ?2 ORDER BY finished DESC LIMIT 1"

struct terms {
    struct search_term {
        const char *newest;
        struct sql_value value;
    } items[MAX_TERMS];
    size_t count;
};

static void add_term(struct terms *terms, const char *newest, struct str value)
{
    if (value.len)
        terms->items[terms->count++] = (struct search_term){newest, SQL_TEXT(value)};
}

/* As people type it: "k7qm 2xwd" is "K7QM-2XWD". */
static struct str usual_reference(struct str text, char space[sizeof "XXXX-XXXX"])
{
    size_t length = 0;
    for (size_t i = 0; i < text.len; i++) {
        if (!isalnum((unsigned char)text.data[i]))
            continue;
        if (length == strlen("XXXX-XXXX"))
            return text;
        if (length == strlen("XXXX"))
            space[length++] = '-';
        space[length++] = (char)toupper((unsigned char)text.data[i]);
    }
    return length ? (struct str){space, length} : text;
}

/* The time of the newest request at or before `time` that matches every term, or 0. When the seeks
 * run out it returns 0 too, and `time` is where to go on. */
static usec_t find_newest(struct sql *sql, const struct terms *terms, usec_t *time, usec_t since,
                          unsigned *seeks)
{
    for (size_t i = 0, agreeing = 0; agreeing < terms->count; i = (i + 1) % terms->count) {
        if (++*seeks > MAX_SEEKS)
            return 0;
        const struct search_term *term = &terms->items[i];
        usec_t found = sql_number(sql, term->newest, SQL_VALUES(term->value, SQL_NUMBER(*time)));
        if (found <= 0 || found < since || found > *time)
            return *time = 0;
        agreeing = found == *time ? agreeing + 1 : 1;
        *time = found;
    }
    return *time;
}

static void read_request(struct history_reader *reader, usec_t id, struct history_request *request)
{
    sqlite3_stmt *row = sql_query(&reader->sql, "SELECT * FROM requests WHERE finished = ?",
                                  SQL_VALUES(SQL_NUMBER(id)));
    if (!sql_next(&reader->sql, row)) {
        sql_fail(&reader->sql, SQLITE_CORRUPT, "an index names a request that is missing");
        return;
    }
    *request = (struct history_request){
        .finished = id,
        .elapsed = sqlite3_column_int64(row, COLUMN_ELAPSED),
        .outcome = history_outcome_named(sql_column_text(row, COLUMN_OUTCOME)),
        .has_failed = sql_column_count(row, COLUMN_FAILED),
        .status = (unsigned)sql_column_count(row, COLUMN_STATUS),
        .bytes_sent = sql_column_count(row, COLUMN_BYTES_SENT),
        .bytes_received = sql_column_count(row, COLUMN_BYTES_RECEIVED),
    };
    struct str *const texts[] = {
        [COLUMN_RESULT] = &request->result,       [COLUMN_CLIENT] = &request->client,
        [COLUMN_USER] = &request->user,           [COLUMN_SITE] = &request->site,
        [COLUMN_METHOD] = &request->method,       [COLUMN_URL] = &request->url,
        [COLUMN_CLASS] = &request->class_name,    [COLUMN_MEDIA_TYPE] = &request->media_type,
        [COLUMN_RULE] = &request->rule,           [COLUMN_LIST] = &request->list,
        [COLUMN_ENTRY] = &request->entry,         [COLUMN_NOT_STORED] = &request->not_stored,
        [COLUMN_ERROR] = &request->error,         [COLUMN_CAUSE] = &request->cause,
        [COLUMN_REFERENCE] = &request->reference, [COLUMN_SERVER] = &request->server,
        [COLUMN_PEER] = &request->peer,           [COLUMN_TLS_ACTION] = &request->tls_action,
    };
    for (int column = COLUMN_RESULT; column < COLUMN_PHASES; column++)
        *texts[column] = history_reader_copy(reader, sql_column_text(row, column));
    for (int phase = 0; phase < PHASE_COUNT; phase++)
        request->timings.phases[phase] = sqlite3_column_int64(row, COLUMN_PHASES + phase);
}

struct history_requests history_search(struct history_reader *reader,
                                       const struct history_search *search)
{
    char reference[sizeof "XXXX-XXXX"];
    struct terms terms = {.count = 0};
    add_term(&terms, NEWEST("reference", "reference = ?1"),
             usual_reference(search->reference, reference));
    add_term(&terms, NEWEST("user", "user = ?1"), search->user);
    add_term(&terms, NEWEST("client", "client = ?1"), search->client);
    add_term(&terms, NEWEST("site", "site = ?1"), search->site);
    add_term(&terms, NEWEST("rule", "rule = ?1 AND outcome = 'denied'"), search->rule);
    add_term(&terms, NEWEST("list", "list = ?1"), search->list);
    add_term(&terms, NEWEST("failure", "failed = ?1"), search->only_failures ? STR("1") : STR(""));
    add_term(&terms, NEWEST("outcome", "outcome = ?1"),
             search->has_outcome ? str_from(record_outcome_name(search->outcome)) : STR(""));
    if (!terms.count)
        add_term(&terms, "SELECT max(finished) FROM requests WHERE finished <= ?2", STR("any"));

    size_t limit = MIN(search->limit, HISTORY_MAX_REQUESTS);
    struct history_requests found = {history_reader_array(reader, limit, sizeof *found.items), 0,
                                     0};
    usec_t since = MAX(search->period.since, SECONDS(reader->requests_since));
    /* Requests dated by a clock that was ahead would stay at the top for good. */
    usec_t time = MIN(search->period.until, reader->coverage.now + MINUTES(1)) - 1;
    unsigned seeks = 0;
    while (find_newest(&reader->sql, &terms, &time, since, &seeks) && found.count < limit)
        read_request(reader, time--, &found.items[found.count++]);
    found.more = time > 0 ? time + 1 : 0;
    return sql_ok(&reader->sql) ? found : (struct history_requests){0};
}
