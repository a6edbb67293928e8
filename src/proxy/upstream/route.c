#include "proxy/upstream/route.h"

#include "proxy/acl/access.h"
#include "proxy/request_trace.h"
#include "proxy/upstream/connect.h"
#include "proxy/upstream/peer_probe.h"
#include "proxy/why.h"

/* How often a request that doubts its peer looks for the probe's result. */
#define POLL_INTERVAL SECONDS(1)

static bool is_judged_by_server(const struct request_info *request)
{
    return request->access_needs_server || request->is_confined ||
           rules_needs(request->config->filter.reply_access->first) & ACL_NEEDS_SERVER;
}

/* A peer may choose any of the addresses, so the access rules must allow them all. */
static bool may_reach_all(struct route *route, struct upstream *upstream,
                          const struct address_set *addresses)
{
    const struct request_info *request = upstream->request;
    if (!addresses->count)
        return access_allows_server(request, NULL, &upstream->denied_by);
    size_t i = 0;
    while (i + 1 < addresses->count && access_would_allow_server(request, &addresses->items[i]))
        i++;
    return route->allowed.direct
               ? access_would_allow_server(request, &addresses->items[i])
               : access_allows_server(request, &addresses->items[i], &upstream->denied_by);
}

/* Returns false if a rule needs the server's address, and `addresses` is NULL. */
static bool consult_rules(struct route *route, struct upstream *upstream,
                          const struct address_set *addresses)
{
    const struct request_info *request = upstream->request;
    struct facts facts = facts_without_response(
        &request->facts, addresses && addresses->count ? addresses->items : NULL);
    facts.server_settled = addresses != NULL;
    struct allowed_hops *allowed = &route->allowed;
    *allowed = allowed_hops_find(request->config, &facts, request->site_port, upstream->arena);
    if (allowed->is_refused)
        why_note_refusal(
            request,
            rules_say(request->config->route.miss_access, &facts, VERDICT_DENY, VERDICT_DENY),
            &facts, "routing.miss_access refuses to fetch it");
    if (allowed->direct && request->is_unverified)
        allowed->peers = (struct peer_set){0};
    route->origin = SERVER_UNRESOLVED;
    if (!addresses)
        return !allowed->needs_server &&
               (peer_set_is_empty(&allowed->peers) || !is_judged_by_server(request));
    route->origin = facts.server ? *facts.server : SERVER_WITHOUT_ADDRESS;
    if (!may_reach_all(route, upstream, addresses)) {
        allowed->is_refused |= !allowed->direct;
        allowed->peers = (struct peer_set){0};
    }
    return true;
}

static bool probe(const struct route *route, const struct upstream *upstream,
                  const struct peer *peer, bool is_thorough)
{
    const struct request_info *request = upstream->request;
    if (!peers_claim_retry(request_generation(request)->peers, peer))
        return false;
    struct outgoing outgoing =
        connect_outgoing(request, &upstream->report->class, peer, &route->origin);
    peer_probe_start(request->worker, request->worker_config, peer, &outgoing, is_thorough);
    return true;
}

static void retry_dead(const struct route *route, const struct upstream *upstream)
{
    struct peers *peers = request_generation(upstream->request)->peers;
    const struct peer_list *list = &upstream->request->config->route.peers;
    for (size_t i = 0; i < list->count; i++)
        if (peer_set_has(&route->allowed.peers, i) && peers_is_dead(peers, &list->items[i]))
            probe(route, upstream, &list->items[i], peers_is_mute(peers, &list->items[i]));
}

static enum io settle_rules(struct route *route, struct upstream *upstream)
{
    const struct request_info *request = upstream->request;
    struct address_set addresses;
    if (route->state == ROUTE_NEW && !request_original_dst(request) &&
        consult_rules(route, upstream, NULL))
        return IO_DONE;
    route->state = ROUTE_RESOLVING;
    if (request->url.host_kind == HTTP_HOST_NAME && !request_original_dst(request))
        upstream_time(upstream, PHASE_DNS);
    enum io outcome = host_find_servers(
        request, (struct host_asker){&route->lookups, upstream->arena, upstream->deadline},
        &addresses);
    if (outcome == IO_FAILED)
        return http_error_fail_no_memory(upstream->error);
    if (outcome == IO_WAIT && deadline_allows(upstream->deadline, 0, request->config->dns.timeout))
        return IO_WAIT;
    upstream_stop_timing(upstream);
    consult_rules(route, upstream, &addresses);
    return IO_DONE;
}

/* A dry run notes the way, and then asks the origin itself. False if only a peer may be asked. */
static bool plan_dry_run(struct route *route, struct upstream *upstream)
{
    struct request_trace *trace = upstream->request->trace;
    trace->route.is_planned = true;
    trace->route.allowed = route->allowed;
    trace->route.hops = route->hops;
    trace->route.asked = allowed_hops_to_ask(&route->allowed, upstream->request);
    route->hops.count = MIN(route->hops.count, 1);
    route->hops.hops[0] = (struct hop){0};
    return route->allowed.direct || !route->hops.count;
}

enum io route_plan(struct route *route, struct upstream *upstream)
{
    const struct request_info *request = upstream->request;
    struct deadline *deadline = upstream->deadline;
    if (route->state < ROUTE_QUERYING) {
        enum io settled = settle_rules(route, upstream);
        if (settled != IO_DONE)
            return settled;
        route->state = ROUTE_QUERYING;
        deadline_clear(deadline);
        struct peer_set asked = allowed_hops_to_ask(&route->allowed, request);
        if (!peer_set_is_empty(&asked) && request->may_cache && !request->directives.no_cache &&
            !request->is_dry_run)
            icp_query_start(&route->query, request, &asked, upstream->arena, deadline->task);
    }
    if (route->query.count &&
        !icp_query_step(&route->query, request,
                        !deadline_allows(deadline, 0, request->config->route.icp.timeout)))
        return IO_WAIT;
    route->state = ROUTE_PLANNED;
    deadline_init(&route->patience, deadline->task);
    deadline_clear(deadline);
    hop_list_make(&route->hops, request, &route->allowed, &route->query.replies);
    if (!request->is_dry_run)
        retry_dead(route, upstream);
    else if (!plan_dry_run(route, upstream))
        return http_error_fail(upstream->error, PROBLEM_NOT_CACHED, NULL);
    if (route->hops.count)
        return IO_DONE;
    return route->allowed.is_refused ? http_error_deny(upstream->error, upstream->denied_by)
                                     : http_error_fail(upstream->error, PROBLEM_NO_ROUTE, NULL);
}

bool route_doubt_peer(const struct route *route, const struct upstream *upstream)
{
    return probe(route, upstream, route->hops.hops[route->tried].peer, true);
}

bool route_peer_is_lost(struct route *route, const struct upstream *upstream)
{
    const struct peer *peer = route->hops.hops[route->tried].peer;
    if (!route->patience.at)
        deadline_set(&route->patience, peer->connect_timeout);
    if (!deadline_passed(&route->patience))
        return false;
    deadline_set(&route->patience, MIN(POLL_INTERVAL, peer->connect_timeout));
    route->has_probed = route->has_probed || route_doubt_peer(route, upstream);
    bool asks_no_site = peer->type == PEER_SIBLING && !peer->allow_miss;
    return asks_no_site || peers_is_mute(request_generation(upstream->request)->peers, peer);
}

void route_stop(struct route *route)
{
    host_lookups_cancel(route->lookups);
    icp_query_stop(&route->query);
    deadline_free(&route->patience);
    route->has_probed = false;
}
