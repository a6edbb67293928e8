/* Findings that have one cure, gathered into a case with what that cure must cover. */
#pragma once

#include "admin/advice/diagnosis.h"

enum {
    CASES_MAX = 128,       /* beyond this, a finding that would need a new one is not judged */
    CASE_MAX_MIRRORS = 16, /* likewise */
    CASE_MAX_FOLDER = 256, /* bytes that a rule quotes from a URL; likewise */
};

/* A finding, and how much of the period's traffic it stands for. */
struct exhibit {
    struct finding finding;
    const struct sighting *sighting; /* NULL if it is only known from totals */
    size_t site;
    double requests, bytes;
};

struct advice_case {
    struct finding finding;       /* the first */
    const struct sighting *first; /* may be NULL */
    uint64_t causes;              /* a bit for each, since some share a case */
    bool is_presumed;             /* in part */
    double requests, bytes;
    double site_bytes[EVIDENCE_MAX_SITES];
    uint64_t sites, tunnelled_sites; /* a bit for each */

    /* For a rule about files that have the extension of `first`. */
    struct str folder; /* a URL, which they all start with */
    bool has_subfolders;
    struct str parameters[32]; /* of signatures */
    size_t parameter_count;

    struct case_mirror {
        struct str group, folder;
    } mirrors[CASE_MAX_MIRRORS];
    size_t mirror_count;

    /* For a disk. Each file counts once. */
    uint64_t largest, large_bytes, evicted_bytes;
};

struct cases {
    struct advice_case *items[CASES_MAX + CAUSE_COUNT];
    size_t count;
};

void cases_add(struct cases *cases, struct diagnosis *diagnosis, struct exhibit exhibit);

/* Whether its new entry of cache.refresh would, or may, overrule another for some file. */
bool case_overrules(const struct advice_case *item, const struct diagnosis *diagnosis);

static inline bool case_has(const struct advice_case *item, enum cause cause)
{
    return item->causes >> cause & 1;
}
