/* What to do next: the misses and tunnels that cost most, each with its cause and its cure. */
#pragma once

#include "admin/advice/evidence.h"
#include "admin/advice/situation.h"
#include "base/json.h"

#define ADVICE_USUAL_SPAN DAYS(7)

struct advice_item {
    struct str title, cause, cure;
    struct str yaml, caveat; /* `data` is NULL if there is none */
    struct str sites[EVIDENCE_MAX_SITES];
    size_t site_count;
    uint64_t requests, bytes_sent; /* scaled up from the single requests that were judged */
};

struct advice {
    struct advice_item *items; /* the costliest first */
    size_t count;
};

/* The result lives in `arena`, and borrows from the evidence. False if memory is short. It may wait
 * for a disk, so it is not for a loop. */
MUST_CHECK bool advice_give(const struct situation *situation, const struct evidence *evidence,
                            struct arena *arena, struct advice *advice);

/* Writes an item's members into an object that is open. */
void advice_write_item(struct json *json, const struct advice_item *item);
