/* What the history shows of the costliest sites: their totals, and a sample of their requests in
 * which each download is linked to an earlier one of the same file. */
#pragma once

#include "history/query.h"
#include "rules/facts.h"

enum {
    EVIDENCE_MAX_SITES = 32,
    EVIDENCE_MAX_COSTS = 256,
    EVIDENCE_MAX_MISSES = 400, /* the latest of each site */
    EVIDENCE_MAX_TUNNELS = 50, /* likewise */
};

struct sighting {
    const struct history_request *request;
    size_t site;
    struct http_url url; /* its host is empty if it cannot be read */

    /* The latest download before this one, or NULL. The last two are of about its size. */
    const struct sighting *same_url;
    const struct sighting *same_path; /* with another query, or with one that the log cuts */
    const struct sighting *same_name; /* from another place */
};

struct evidence_site {
    struct str name;
    bool is_asked_about; /* else it is only here to be compared with */
    struct history_costs costs;
    struct history_requests misses, tunnels;

    /* From evidence_link: the misses and then the tunnels. */
    struct sighting *sightings;
    size_t sighting_count;
};

struct evidence {
    struct evidence_site sites[EVIDENCE_MAX_SITES];
    size_t site_count;
};

/* About one site, or all if `site` is empty. It is linked. NULL if memory is short. */
MUST_CHECK struct evidence *evidence_read(struct history_reader *reader, struct period period,
                                          struct str site, struct arena *arena);

/* Makes the sightings. False if memory is short. */
MUST_CHECK bool evidence_link(struct evidence *evidence, struct arena *arena);

/* A GET that brought a body, or a part of one, to its end. */
bool sighting_is_download(const struct sighting *sighting);

/* Sizes include heads, which differ a little from one answer to the next. */
bool sightings_match_in_size(const struct sighting *a, const struct sighting *b);

bool sightings_share_client(const struct sighting *a, const struct sighting *b);

/* For the rules. The history keeps no header fields. */
struct facts sighting_facts(const struct sighting *sighting);
