#include "proxy/front/reconfigure.h"

#include "base/mem.h"
#include "proxy/acl/acl_lookups.h"
#include "proxy/cache/fetch.h"
#include "proxy/front/client.h"
#include "proxy/steps/inspect.h"
#include "proxy/why.h"

#define LONG_POLL SECONDS(3)

static bool asks_for_more(const struct port *port, const struct port *old)
{
    return (port->proxy_protocol && !old->proxy_protocol) || (port->tls.cert && !old->tls.cert) ||
           (port->tls.client_ca &&
            !str_equal(str_from(port->tls.client_ca), str_from(old->tls.client_ca)));
}

/* config_port gives a port without an address for a socket that no entry covers. */
static bool is_configured(const struct port *port)
{
    return port->address.port != 0;
}

static bool has_same_ports(const struct config *config, const struct config *old)
{
    const struct port_list *ports = &config->listen;
    bool same = ports->count == old->listen.count;
    for (size_t i = 0; same && i < ports->count; i++)
        same = address_equal(&ports->items[i].address, &old->listen.items[i].address) &&
               !asks_for_more(&ports->items[i], &old->listen.items[i]);
    return same;
}

static void reconfigure_connection(struct client *client, const struct config *old)
{
    const struct port *before = session_port(&client->session, old);
    const struct port *now =
        config_port(client->session.worker->worker_config->config, session_local(&client->session));
    bool is_gone = is_configured(before) && !is_configured(now);
    if (!is_gone && !asks_for_more(now, before))
        return;
    if (!client->session.former_port)
        client->session.former_port = port_copy(before);
    bool has_entered = client->handshake == HANDSHAKE_PASSED;
    if (!client->session.former_port || (!has_entered && (before->tls.cert || !is_gone))) {
        client->cut_off(client);
    } else if (!is_gone) {
        client->must_close = true;
        task_wake(&client->task);
    }
}

void reconfigure_connections(struct worker *worker, const struct config *old)
{
    if (has_same_ports(worker->worker_config->config, old))
        return;
    LIST_EACH(client, &worker->clients, struct client, link)
        if (client->session.conn)
            reconfigure_connection(client, old);
}

static bool has_verdicts(const struct request *request)
{
    return request->acl_lookups && request->acl_lookups->findings.verdicts;
}

/* A stored body may yet have gaps fetched, under rules that could need a helper's verdicts. Those
 * are known by the old configuration's ACLs, so such a request stays with it. */
static bool only_carries_bytes(const struct request *request)
{
    if (request->step == tunnel_carry)
        return !request->inspection || request->inspection->is_over;
    return request->step == respond_send && request->response.has_begun &&
           !(request->stored && has_verdicts(request));
}

/* A fetch needs its peers and rules until it has a head. */
static bool has_fetch_on_its_way(struct request *request)
{
    LIST_EACH(fetch, &request->report.fetches, struct fetch, sibling)
        if (!fetch->exchange.has_response)
            return true;
    return false;
}

/* A long poll, on a direct connection. The current rules will judge its response. */
static bool is_held_by_origin(const struct request *request)
{
    const struct fetch *fetch = request->fetch;
    return request->step == forward_request && fetch->exchange.is_asking &&
           fetch->exchange.upload_flow == FLOW_END && !fetch->exchange.upstream.route &&
           loop_now() - fetch->began > LONG_POLL && !has_verdicts(request);
}

/* What a request goes on using of the configuration that it began under. */
struct kept_settings {
    struct timeouts timeouts;
    struct traffic_class class;
};

static bool keep_settings(struct request *request)
{
    struct request_info *info = &request->info;
    struct arena *arena = &request->arena;
    struct kept_settings *kept = arena_zalloc(arena, sizeof *kept);
    if (!kept || !arena_keep(arena, &info->facts.port_name) ||
        !arena_keep(arena, &request->report.class.name))
        return false;
    if (info->site_port) {
        struct port *copy = port_copy(info->site_port);
        if (!copy || !arena_defer(arena, mem_free, copy))
            return false;
        info->site_port = copy;
    }
    if (request->report.class.class) {
        kept->class.dscp = request->report.class.class->dscp;
        kept->class.bandwidth = request->report.class.class->bandwidth;
        request->report.class.class = &kept->class;
    }
    kept->timeouts = *info->timeouts;
    info->timeouts = &kept->timeouts;
    return true;
}

static void move_to_current(struct request *request)
{
    struct request_info *info = &request->info;
    bool has_moved_before = info->timeouts != &info->config->timeouts;
    if ((!has_moved_before && !keep_settings(request)) || !why_keep(request) ||
        !arena_keep(&request->arena, &request->report.peer_name))
        return;
    LIST_EACH(fetch, &request->report.fetches, struct fetch, sibling)
        upstream_forget_route(&fetch->exchange.upstream);
    if (request->acl_lookups) {
        acl_lookups_cancel(request->acl_lookups);
        request->acl_lookups->findings.verdicts = NULL;
    }
    worker_config_release(info->worker_config);
    info->worker_config = worker_config_hold(info->worker->worker_config);
    info->config = info->worker_config->config;
}

void reconfigure_transfers(struct worker *worker)
{
    if (!worker->has_old_requests)
        return;
    worker->has_old_requests = false;
    LIST_EACH(client, &worker->clients, struct client, link) {
        struct request *request = client->request;
        if (!request || request->info.trace || request->info.worker_config == worker->worker_config)
            continue;
        if (is_held_by_origin(request)) {
            request->fetch->flight.outdated = true; /* the old rules wrote its key and its fields */
            move_to_current(request);
        } else if (only_carries_bytes(request) && !has_fetch_on_its_way(request)) {
            move_to_current(request);
        }
        worker->has_old_requests |= request->info.worker_config != worker->worker_config;
    }
}
