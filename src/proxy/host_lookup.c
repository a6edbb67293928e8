#include "proxy/host_lookup.h"

static struct host_lookup *find(struct host_lookup *each, struct str host, struct address sought)
{
    while (each && !(str_equal(each->host, host) && address_equal(&each->sought, &sought)))
        each = each->next;
    return each;
}

static enum io look_up(const struct request_info *request, struct host_asker asker, struct str host,
                       struct address sought, struct address_set *found)
{
    /* A fetch can use what the steps have found, but not wait for it. */
    struct host_lookup *known = find(request->host_lookups, host, sought);
    if (!known || !lookup_is_done(&known->lookup))
        known = find(*asker.lookups, host, sought);
    if (!known) {
        if (!(known = arena_alloc(asker.arena, sizeof *known)) || !arena_keep(asker.arena, &host))
            return IO_FAILED;
        bool seeks = !address_equal(&sought, &(struct address){0});
        *known = (struct host_lookup){*asker.lookups, host, sought,
                                      .lookup.sought = seeks ? &known->sought : NULL,
                                      .began = loop_now()};
        *asker.lookups = known;
        lookup_start(&known->lookup, request->worker->proxy->resolver, &request->session->sender,
                     host, asker.deadline->task, RESOLUTION_SETTLED);
        deadline_clear(asker.deadline);
    }
    if (!lookup_is_done(&known->lookup))
        return IO_WAIT;
    if (!known->ended)
        known->ended = loop_now();
    *found = known->lookup.addresses;
    return IO_DONE;
}

enum io host_find_servers(const struct request_info *request, struct host_asker asker,
                          struct address_set *servers)
{
    const struct http_url *url = &request->url;
    enum io outcome = IO_DONE;
    servers->count = 0;
    if (request_original_dst(request))
        address_set_add(servers, &request->original_dst);
    else if (url->form == HTTP_ABSOLUTE_FORM || url->form == HTTP_AUTHORITY_FORM)
        outcome = look_up(request, asker, url->host, (struct address){0}, servers);
    for (size_t i = 0; i < servers->count; i++)
        servers->items[i].port = url->port;
    return outcome;
}

enum io host_verify(const struct request_info *request, struct host_asker asker, struct str name,
                    const struct address *address, bool *holds)
{
    struct address_set found = {0};
    enum io outcome = look_up(request, asker, name, *address, &found);
    *holds = false;
    for (size_t i = 0; i < found.count; i++)
        *holds |= address_same_ip(&found.items[i], address);
    return outcome;
}

usec_t host_lookups_time(const struct host_lookup *lookups)
{
    usec_t total = 0;
    for (; lookups; lookups = lookups->next)
        if (!address_parse_ip(lookups->host, &(struct address){0}))
            total += MAX((lookups->ended ? lookups->ended : loop_now()) - lookups->began, 1);
    return total;
}

void host_lookups_cancel(struct host_lookup *lookups)
{
    for (; lookups; lookups = lookups->next)
        lookup_cancel(&lookups->lookup);
}
