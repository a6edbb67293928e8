#include "history/batch.h"

#include "report/log_privacy.h"

#include <stdatomic.h>

struct key_space {
    struct tally_key key;
    char texts[TALLY_TEXTS * BATCH_MAX_NAME];
};

void batch_init(struct batch *batch)
{
    *batch = (struct batch){.tallies = {&batch->arena, sizeof(struct tally)}};
}

void batch_clear(struct batch *batch)
{
    groups_clear(&batch->tallies);
    arena_clear(&batch->arena);
    batch_init(batch);
}

static struct str shown_if(const struct batch_terms *terms, unsigned flags, struct str text)
{
    return (terms->shown & flags) == flags ? text : STR("");
}

static bool is_challenge(const struct record *record)
{
    return record->why.lacks_login && (record->status == 407 || record->status == 401);
}

/* It is compared as bytes, so its padding is zeroed too. */
static void begin_key(struct tally_key *key, const struct record *record)
{
    memset(key, 0, sizeof *key);
    key->minute = (uint32_t)(record->finished / MINUTES(1));
    key->is_challenge = is_challenge(record);
    key->outcome = (uint8_t)(key->is_challenge ? OUTCOME_OTHER : record_outcome(record->result));
}

/* Writes the texts from `first` on. Those before it are in place. */
static struct str end_key(struct key_space *space, const struct str texts[TALLY_TEXTS],
                          size_t first)
{
    char *end = space->texts;
    for (size_t i = 0; i < TALLY_TEXTS; i++) {
        size_t length = MIN(texts[i].len, BATCH_MAX_NAME);
        space->key.lengths[i] = (uint8_t)length;
        if (length && i >= first)
            memcpy(end, texts[i].data, length);
        end += length;
    }
    return str_between((char *)space, end);
}

static struct str key_of(struct key_space *space, const struct record *record,
                         const struct batch_terms *terms)
{
    struct tally_key *key = &space->key;
    begin_key(key, record);
    if (terms->shown & LOG_SHOWS_CLIENT) {
        struct address client = record->client;
        if (terms->hidden_client_bits)
            log_mask_client(&client, terms->hidden_client_bits);
        memcpy(key->client, client.ip, sizeof key->client);
        key->has_client = true;
    }
    key->rule_line = terms->shown ? record->why.rule_line : 0;
    const struct str texts[TALLY_TEXTS] = {
        [TALLY_CLASS] = record->class_name,
        [TALLY_SITE] = shown_if(terms, LOG_SHOWS_SITE, record->host),
        [TALLY_USER] = shown_if(terms, LOG_SHOWS_USER, record->user),
        [TALLY_RULE] = shown_if(terms, LOG_SHOWS_REQUEST, record->why.rule),
        [TALLY_RULE_FILE] = shown_if(terms, LOG_SHOWS_REQUEST, record->why.rule_file),
        [TALLY_LIST] = shown_if(terms, LOG_SHOWS_REQUEST, record->why.list),
        [TALLY_NOT_STORED] = key->outcome == OUTCOME_MISS ? record->not_stored : STR(""),
    };
    return end_key(space, texts, 0);
}

/* A key that says which names there were, but not what they were. */
static struct str without_names(struct key_space *space)
{
    struct str texts[TALLY_TEXTS];
    tally_key_texts(&space->key, texts);
    for (size_t i = TALLY_CLASS + 1; i < TALLY_TEXTS; i++)
        texts[i] = texts[i].len ? STR("?") : STR("");
    memset(space->key.client, 0, sizeof space->key.client);
    space->key.rule_line = 0;
    space->key.is_nameless = true;
    return end_key(space, texts, TALLY_CLASS + 1);
}

static struct tally *tally_without_names(struct batch *batch, struct key_space *space,
                                         const struct record *record)
{
    struct group *group =
        groups_provide(&batch->tallies, without_names(space), batch_size(batch) < BATCH_MAX);
    if (group)
        return (struct tally *)group->item;
    struct spare_tally *spare = &batch->spares[space->key.outcome];
    begin_key(&spare->key, record);
    batch->has_spares = true;
    return &spare->tally;
}

static bool has_failed(const struct record *record)
{
    return record_outcome(record->result) != OUTCOME_DENIED &&
           (record->why.error.len || record->status >= 500 || record->ending == ENDING_TIMED_OUT);
}

static struct str url_of(const struct record *record, const struct batch_terms *terms)
{
    return shown_if(terms, LOG_SHOWS_URL, log_shown_url(record->url, terms->query_strings));
}

static bool add_single(struct batch *batch, const struct group *group, const struct record *record,
                       const struct batch_terms *terms)
{
    /* A list's entry may be a site, a client or a user, and a cause may name the site. */
    struct str texts[SINGLE_TEXTS] = {
        [SINGLE_URL] = url_of(record, terms),
        [SINGLE_METHOD] = record->method,
        [SINGLE_MEDIA_TYPE] = record_media_type(record),
        [SINGLE_ENTRY] = shown_if(terms, LOG_SHOWS_ALL, record->why.entry),
        [SINGLE_ERROR] = record->why.error,
        [SINGLE_CAUSE] = shown_if(terms, LOG_SHOWS_SITE, record->why.cause),
        [SINGLE_REFERENCE] = record->reference,
        [SINGLE_PEER] = record->peer,
        [SINGLE_TLS_ACTION] = record->tls_action,
    };
    size_t size = sizeof(struct single);
    for (size_t i = 0; i < SINGLE_TEXTS; i++) {
        texts[i] = str_take(texts[i], i == SINGLE_URL ? BATCH_MAX_URL : BATCH_MAX_NAME);
        size += texts[i].len;
    }
    struct single *single = arena_alloc(&batch->arena, size);
    if (!single)
        return false;
    const struct address *server =
        record->why.server_tried ? record->why.server_tried : record->server;
    *single = (struct single){.key = (const struct tally_key *)group->key.data,
                              .finished = record->finished,
                              .elapsed = record->elapsed,
                              .bytes_sent = record->bytes_sent,
                              .bytes_received = record->bytes_received,
                              .timings = record->timings,
                              .status = (uint16_t)MAX(record->status, 0),
                              .result = (uint8_t)record->result,
                              .ending = (uint8_t)record->ending,
                              .has_failed = has_failed(record)};
    if (server && terms->shown & LOG_SHOWS_SITE)
        single->server = *server;
    char *end = single->texts;
    for (size_t i = 0; i < SINGLE_TEXTS; i++) {
        single->lengths[i] = (uint16_t)texts[i].len;
        str_move_to(&end, &texts[i]);
    }
    *(batch->last ? &batch->last->next : &batch->first) = single;
    batch->last = single;
    batch->single_bytes += size;
    return true;
}

/* An empty bucket is only read, so overload makes the workers share no cache line. */
static bool take_token(_Atomic int64_t *tokens)
{
    return tokens && atomic_load_explicit(tokens, memory_order_relaxed) > 0 && (*tokens)-- > 0;
}

bool batch_add(struct batch *batch, const struct record *record, const struct batch_terms *terms)
{
    struct key_space space;
    size_t size = batch_size(batch);
    struct group *group =
        groups_provide(&batch->tallies, key_of(&space, record, terms), size < BATCH_MAX_WITH_NAMES);
    struct tally *tally =
        group ? (struct tally *)group->item : tally_without_names(batch, &space, record);
    bool is_kept =
        terms->wants_single && group && size < BATCH_MAX_WITH_REQUESTS &&
        (take_token(terms->tokens) || (!tally->kept && take_token(terms->tokens_for_first))) &&
        add_single(batch, group, record, terms);
    tally->requests++;
    tally->bytes_sent += record->bytes_sent;
    tally->failures += has_failed(record);
    tally->wanted += terms->wants_single;
    tally->kept += is_kept;
    return is_kept == terms->wants_single;
}

void tally_key_texts(const struct tally_key *key, struct str texts[TALLY_TEXTS])
{
    const char *next = (const char *)(key + 1);
    for (size_t i = 0; i < TALLY_TEXTS; next += key->lengths[i++])
        texts[i] = (struct str){next, key->lengths[i]};
}

void single_texts(const struct single *single, struct str texts[SINGLE_TEXTS])
{
    const char *next = single->texts;
    for (size_t i = 0; i < SINGLE_TEXTS; next += single->lengths[i++])
        texts[i] = (struct str){next, single->lengths[i]};
}
