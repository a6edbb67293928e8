/* Names to addresses, and back: the hosts file, then a cache that all threads share, then DNS on a
 * thread of its own. */
#pragma once

#include "base/diag.h"
#include "base/latency.h"
#include "net/names/resolution.h"

enum {
    RESOLVER_MAX_NAMES = 16384,
    RESOLVER_MAX_OPEN_EACH = 2048, /* names that are being looked up for one asker */
    RESOLVER_NAME_SIZE = 256
};

/* For how long after they expire addresses may stand in for a failing name server. */
#define RESOLVER_MAX_STALE DAYS(3)

struct resolver_settings {
    struct name_server_list servers;       /* with none, those of resolv.conf as it changes */
    bool searches;                         /* by the search list of resolv.conf */
    const char *hosts_file, *hosts_domain; /* each may be NULL; see net/names/hosts.h */
    usec_t timeout, min_ttl, max_ttl, negative_ttl;
    usec_t stale_after; /* of waiting, expired addresses are given (RFC 8767); 0 for never */
};

/* One caller's question. Zero it before its first use. */
struct lookup {
    struct list link;
    struct task *task;
    struct resolver *resolver; /* while the answer may still be due */
    /* The caller may set this first. If the host has that address, however many others it has, it
     * is among `addresses`. The lookup does not wait for the other family. */
    const struct address *sought;
    struct address_set addresses;
    const char *failure;         /* a static phrase, if there are no addresses */
    bool is_partial;             /* one family's addresses are late: RESOLUTION_OVER has them */
    enum resolution_stage stage; /* that it waits for */
    char *name;                  /* where a reverse lookup puts its answer */
};

/* These three belong to the main thread. New settings empty the cache; on failure the old stay. */
MUST_CHECK struct resolver *resolver_new(const struct resolver_settings *settings,
                                         struct error *error);
MUST_CHECK bool resolver_configure(struct resolver *resolver,
                                   const struct resolver_settings *settings, struct error *error);
void resolver_free(struct resolver *resolver);

/* Since the start. A query is all that is asked about one name, and counts when it ends. */
struct resolver_counts {
    uint64_t queries, not_found, failures;
    uint64_t cache_hits; /* lookups; the hosts file's are not among them */
    uint64_t time;       /* of all queries, in microseconds */
    uint64_t times[LATENCY_BUCKETS];
};

/* Any thread. */
void resolver_count(struct resolver *resolver, struct resolver_counts *counts);

/* `host` is an address or a lower-case name. If the answer has not reached `stage`, it wakes `task`
 * once it has. `asker` is the client that chose the name, or NULL. Every lookup ends within the
 * settings' timeout. */
void lookup_start(struct lookup *lookup, struct resolver *resolver, const struct address *asker,
                  struct str host, struct task *task, enum resolution_stage stage);
/* A reverse lookup. `name` gets a lower-case name, or stays empty. */
void lookup_start_reverse(struct lookup *lookup, struct resolver *resolver,
                          const struct address *asker, const struct address *address,
                          char name[RESOLVER_NAME_SIZE], struct task *task);
bool lookup_is_done(struct lookup *lookup);
void lookup_cancel(struct lookup *lookup);
