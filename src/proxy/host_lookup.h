/* The addresses of a host, for rules that cannot wait until there is a connection. A request looks
 * each name up once, so all its rules see the same addresses. */
#pragma once

#include "net/names/resolver.h"
#include "proxy/request_info.h"

struct host_lookup {
    struct host_lookup *next;
    struct str host;
    struct address sought; /* zero if any will do */
    struct lookup lookup;
    usec_t began, ended; /* the second is 0 until its answer is seen */
};

/* Where new lookups are kept, and whom they wake. */
struct host_asker {
    struct host_lookup **lookups;
    struct arena *arena;
    struct deadline *deadline; /* which a new lookup clears */
};

/* The addresses that the request may go to, with its port: the one that the client chose, or else
 * its host's, of which there may be none. IO_FAILED if memory is short. */
enum io host_find_servers(const struct request_info *request, struct host_asker asker,
                          struct address_set *servers);

/* Whether `name` has `address`. */
enum io host_verify(const struct request_info *request, struct host_asker asker, struct str name,
                    const struct address *address, bool *holds);

/* How long those of names have taken, so far. */
usec_t host_lookups_time(const struct host_lookup *lookups);

void host_lookups_cancel(struct host_lookup *lookups);
