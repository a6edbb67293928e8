/* What one worker has gathered since the writer last came: a tally for each combination of names,
 * and those single requests that there was room for. One thread at a time. */
#pragma once

#include "history/groups.h"
#include "report/record.h"

enum {
    BATCH_MAX_NAME = 255, /* and any other text but a URL */
    BATCH_MAX_URL = 2048,
};

/* Once a batch is this large it takes no more single requests; and then no more names; and then no
 * more minutes. */
#define BATCH_MAX_WITH_REQUESTS MB(4)
#define BATCH_MAX_WITH_NAMES MB(8)
#define BATCH_MAX MB(12)

enum tally_text {
    TALLY_CLASS,
    TALLY_SITE,
    TALLY_USER,
    TALLY_RULE,
    TALLY_RULE_FILE,
    TALLY_LIST,
    TALLY_NOT_STORED,
    TALLY_TEXTS,
};

/* A group's key. The texts follow it. */
struct tally_key {
    uint32_t minute; /* since the epoch */
    uint32_t rule_line;
    uint8_t client[16];
    uint8_t outcome;
    bool is_challenge; /* for a login. Clients then ask again, so it is no refusal. */
    bool has_client;
    bool is_nameless; /* its names are HISTORY_OTHERS, for want of room */
    uint8_t lengths[TALLY_TEXTS];
};

struct tally {
    uint64_t requests, bytes_sent, failures;
    uint64_t wanted, kept; /* as single requests */
};

enum single_text {
    SINGLE_URL,
    SINGLE_METHOD,
    SINGLE_MEDIA_TYPE,
    SINGLE_ENTRY,
    SINGLE_ERROR,
    SINGLE_CAUSE,
    SINGLE_REFERENCE,
    SINGLE_PEER,
    SINGLE_TLS_ACTION,
    SINGLE_TEXTS,
};

/* A single request, less what its tally's key says. */
struct single {
    struct single *next;
    const struct tally_key *key;
    usec_t finished, elapsed;
    uint64_t bytes_sent, bytes_received;
    struct timings timings;
    struct address server; /* its port is 0 if none was tried */
    uint16_t status;
    uint8_t result, ending;
    bool has_failed;
    uint16_t lengths[SINGLE_TEXTS];
    char texts[];
};

struct batch {
    struct arena arena;
    struct groups tallies;
    struct single *first, *last;
    size_t single_bytes;
    bool has_lost_singles; /* the writer could not write them */

    /* For when not even a nameless tally can be had. */
    struct spare_tally {
        struct tally_key key;
        struct tally tally;
    } spares[OUTCOME_COUNT];
    bool has_spares;
};

void batch_init(struct batch *batch);
void batch_clear(struct batch *batch);

static inline bool batch_is_empty(const struct batch *batch)
{
    return !batch->tallies.first && !batch->has_spares;
}

static inline size_t batch_size(const struct batch *batch)
{
    return batch->tallies.bytes + batch->single_bytes;
}

/* How much of a record may be kept. */
struct batch_terms {
    unsigned shown; /* the LOG_SHOWS_ flags of the logs that got it; 0 if none did */
    uint32_t hidden_client_bits;
    bool query_strings;
    bool wants_single;
    /* The token buckets that pay for that: its own, and one that pays only for the first of a
     * tally, so that a flood leaves room for the requests of others. NULL for an empty one. */
    _Atomic int64_t *tokens, *tokens_for_first;
};

/* Always counts it. False if it was wanted as a single request, and is not kept as one. */
bool batch_add(struct batch *batch, const struct record *record, const struct batch_terms *terms);

void tally_key_texts(const struct tally_key *key, struct str texts[TALLY_TEXTS]);
void single_texts(const struct single *single, struct str texts[SINGLE_TEXTS]);
