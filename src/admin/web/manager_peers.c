#include "admin/web/manager_peers.h"

#include "net/names/resolver.h"
#include "proxy/reply.h"
#include "proxy/upstream/peers.h"
#include "proxy/wait.h"

struct listing {
    struct list link; /* in `listings` */
    const struct request *request;
    size_t count;
    struct lookup lookups[];
};

static _Thread_local struct list listings;

static void end_listing(void *argument)
{
    struct listing *listing = argument;
    for (size_t i = 0; i < listing->count; i++)
        lookup_cancel(&listing->lookups[i]);
    list_remove(&listing->link);
}

static struct listing *listing_of(const struct request *request)
{
    LIST_EACH(listing, &listings, struct listing, link)
        if (listing->request == request)
            return listing;
    return NULL;
}

static void describe(struct buf *out, const struct listing *listing, size_t index)
{
    const struct request_info *info = &listing->request->info;
    const struct peer *peer = &info->config->route.peers.items[index];
    const struct address_set *addresses = &listing->lookups[index].addresses;
    struct peer_report report = peers_report(request_generation(info)->peers, peer);
    buf_printf(out, "\n%-11s: %s\nHost       : %.*s/%u/%ju\n",
               peer->type == PEER_SIBLING ? "Sibling" : "Parent", peer->name,
               STR_ARG(peer->endpoint.host), peer->endpoint.port, (uintmax_t)peer->icp_port);
    for (size_t i = 0; i < addresses->count; i++)
        buf_printf(out, "Address[%zu] : %s\n", i, address_format_ip(&addresses->items[i]).text);
    buf_printf(out, "Status     : %s\nFETCHES    : %ju\n",
               report.is_dead || !addresses->count ? "Down" : "Up", (uintmax_t)report.uses);
}

static enum step await_addresses(struct request *request)
{
    struct listing *listing = listing_of(request);
    for (size_t i = 0; i < listing->count; i++)
        if (!lookup_is_done(&listing->lookups[i]))
            return request_await_other(request, i);
    struct buf body = {.arena = &request->arena};
    if (!listing->count)
        buf_add(&body, STR("There are no neighbors installed.\n"));
    for (size_t i = 0; i < listing->count; i++)
        describe(&body, listing, i);
    return body.failed ? reply_no_memory(request) : reply_text(request, 200, buf_str(&body));
}

enum step manager_serve_peers(struct request *request)
{
    const struct peer_list *peers = &request->info.config->route.peers;
    struct listing *listing =
        arena_zalloc(&request->arena, sizeof *listing + peers->count * sizeof *listing->lookups);
    if (!listing)
        return reply_no_memory(request);
    if (!listings.next)
        list_init(&listings);
    list_push_back(&listings, &listing->link);
    listing->request = request;
    if (!arena_defer(&request->arena, end_listing, listing))
        return reply_no_memory(request);
    for (size_t i = 0; i < peers->count; i++)
        lookup_start(&listing->lookups[listing->count++], request->info.worker->proxy->resolver,
                     NULL, peers->items[i].endpoint.host, request_task(request), RESOLUTION_USABLE);
    return request_go(request, await_addresses);
}
