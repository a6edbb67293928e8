/* The heaviest few of any number of names, in fixed space. One thread at a time.
 *
 * This is Space-Saving (Metwally, Agrawal and El Abbadi, 2005), run in each of many small sets so
 * that an update scans one cache line. A newcomer displaces its set's lightest name and inherits
 * that weight, so a name with over an eighth of its set's weight is never lost. A tally counts
 * from when its name last came in: it may be too low, and is never too high. */
#pragma once

#include "base/str.h"

enum {
    RANKING_SETS = 32,
    RANKING_WAYS = 8,
    RANKING_SIZE = RANKING_SETS * RANKING_WAYS,
    RANKING_NAME_MAX = 95, /* a longer name keeps its end, after "..." */
};

struct rank_tally {
    uint64_t requests, bytes, saved_bytes;
};

struct rank {
    struct rank_tally tally;
    uint8_t name_len;
    char name[RANKING_NAME_MAX];
};

/* A zeroed ranking is empty. */
struct ranking {
    uint64_t tags[RANKING_SIZE]; /* 0 for a free place */
    uint64_t weights[RANKING_SIZE];
    struct rank ranks[RANKING_SIZE];
};

void ranking_add(struct ranking *ranking, struct str name, uint64_t weight,
                 const struct rank_tally *tally);

/* Wipes the entry at a place below RANKING_SIZE. */
void ranking_remove(struct ranking *ranking, size_t place);

/* Adds all of `from` to `to`, and empties it. */
void ranking_move(struct ranking *to, struct ranking *from);

enum rank_order {
    RANK_BY_REQUESTS,
    RANK_BY_BYTES,
};

/* Points `top` at up to `limit` entries, greatest first, and returns how many. */
size_t ranking_top(const struct ranking *ranking, enum rank_order order, const struct rank **top,
                   size_t limit);

static inline struct str rank_name(const struct rank *rank)
{
    return (struct str){rank->name, rank->name_len};
}

/* A client's name is the 16 bytes of its address. Reasons are those for not caching. */
struct rankings {
    struct ranking sites, clients, reasons;
};

void rankings_move(struct rankings *to, struct rankings *from);
