/* Finds the cause of one miss or tunnel, by trying it against the running configuration and against
 * each preset. One thread at a time. */
#pragma once

#include "admin/advice/causes.h"
#include "admin/advice/evidence.h"
#include "admin/advice/situation.h"

enum {
    DIAGNOSIS_MAX_PRESETS = 64,
    DIAGNOSIS_MAX_COPIES = 32, /* that are looked up in the store */
    DIAGNOSIS_MAX_TRIES = 16,  /* of a site's first fetches, for one that a preset knows */
};

#define DIAGNOSIS_MAX_WAIT MILLISECONDS(250) /* for those; after that no other is begun */

/* The rules may be many and slow. What is not judged in this much CPU time is reported as such. */
#define DIAGNOSIS_MAX_CPU_TIME MILLISECONDS(400)

struct preset {
    const char *name;
    const struct config *config; /* which has it alone */
    bool is_in_force;
};

struct finding {
    enum cause cause;
    const struct preset *preset; /* that is part of the cure, or NULL */
    struct str group, mirror;    /* a mirror to add, or empty */
    struct str reason;           /* for CAUSE_OTHER */
    bool is_presumed;            /* no repeat was seen */
};

struct diagnosis {
    const struct situation *situation;
    const struct evidence *evidence;
    struct arena *arena;
    bool failed; /* for want of memory */

    /* The rest is private. */
    struct preset presets[DIAGNOSIS_MAX_PRESETS];
    size_t preset_count;
    const struct regex_set *versioned;
    struct known_copy {
        const struct sighting *sighting;
        struct stored_copy copy;
    } copies[DIAGNOSIS_MAX_COPIES];
    size_t copy_count;
    struct site_preset {
        const struct preset *preset;
        unsigned tries;
        bool has_another_mirror;
    } site_presets[EVIDENCE_MAX_SITES];
    usec_t waited, cpu_deadline;
    struct {
        const struct evidence_site *site;
        struct finding finding;
    } last_tunnelled;
};

/* Lives in `arena`. NULL if memory is short. */
MUST_CHECK struct diagnosis *diagnosis_new(const struct situation *situation,
                                           const struct evidence *evidence, struct arena *arena);

bool diagnosis_is_overdue(const struct diagnosis *diagnosis);

struct finding diagnose_miss(struct diagnosis *diagnosis, const struct sighting *miss);
struct finding diagnose_tunnel(struct diagnosis *diagnosis, const struct sighting *tunnel);

/* For a download that came before under another URL, and was stored. */
struct finding diagnose_alias(struct diagnosis *diagnosis, const struct sighting *miss);

/* For a download with no earlier one in the sample. `symptom` is from its `not_stored`. */
struct finding diagnose_unseen(struct diagnosis *diagnosis, const struct sighting *miss,
                               enum cause symptom);

/* What the cache holds of this file, or of one of its kind from the same site. */
struct stored_copy diagnosis_find_copy(struct diagnosis *diagnosis, const struct sighting *miss);

/* Whether the file's name matches FILE_NAME_VERSIONED. */
bool diagnosis_is_versioned(const struct diagnosis *diagnosis, struct str url);

/* Whether the rule only guesses lifetimes, as a squid.conf's last refresh_pattern does, so that a
 * new one may go before it. True for NULL. */
bool diagnosis_rule_is_general(const struct http_refresh_rule *rule);
