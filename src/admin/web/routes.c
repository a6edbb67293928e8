#include "admin/web/routes.h"

#include "admin/web/history_routes.h"
#include "admin/web/manager.h"
#include "admin/web/metrics.h"
#include "admin/web/own_name.h"
#include "admin/web/pac.h"
#include "admin/web/page.h"
#include "admin/web/stats_json.h"
#include "net/tls/crl.h"
#include "net/tls/pem.h"
#include "proxy/reply.h"
#include "proxy/tls/crl_url.h"
#include "proxy/tls/keyring.h"

#define TEXT "text/plain; charset=utf-8"
#define PAC "application/x-ns-proxy-autoconfig"

/* The page may load its own files and nothing else, and no other site may load or frame it. */
#define FIELDS                                                                           \
    "Cross-Origin-Resource-Policy: same-origin\r\n"                                      \
    "Content-Security-Policy: default-src 'none'; script-src 'self'; style-src 'self'; " \
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "          \
    "frame-ancestors 'none'; require-trusted-types-for 'script'\r\n"                     \
    "Allow: GET, HEAD\r\n"

/* Each of these writes a body and returns its status. */
typedef unsigned write_fn(struct buf *out, struct request *request);

static unsigned write_health(struct buf *out, struct request *request)
{
    const struct worker *worker = request->info.worker;
    bool is_drained = worker->proxy->is_drained;
    buf_add(out, worker->draining ? STR("stopping\n")
                 : is_drained     ? STR("drained\n")
                                  : STR("ok\n"));
    return worker->draining || is_drained ? 503 : 200;
}

static unsigned write_pac(struct buf *out, struct request *request)
{
    pac_write(out, &request->info.url, session_local(request->info.session));
    return 200;
}

static unsigned write_authority(struct buf *out, struct request *request)
{
    const struct mint *mint = request_generation(&request->info)->keyring->mint;
    if (!mint) {
        buf_add(out, STR("This proxy has no CA, since it does not cache HTTPS.\n"));
        return 404;
    }
    pem_write_certificate(out, authority_certificate(mint_authority(mint)));
    return 200;
}

static unsigned write_crl(struct buf *out, struct request *request)
{
    const struct request_info *info = &request->info;
    if (!str_equal(info->url.path, crl_url_path(info))) {
        buf_add(out, STR("This proxy has no such revocation list.\n"));
        return 404;
    }
    mint_write_crl(request_generation(info)->keyring->mint, out);
    return 200;
}

static unsigned write_report(struct buf *out, struct request *request,
                             void (*write)(struct buf *, const struct stats *))
{
    struct stats *stats = stats_take(request->info.worker->proxy,
                                     request_generation(&request->info), &request->arena);
    if (stats)
        write(out, stats);
    else
        out->failed = true;
    return 200;
}

static enum step reply_file(struct request *request, struct str path)
{
    request->response.own_fields = STR(FIELDS);
    return reply_with(request, 200, str_from(page_media_type(path)), *page_find(path));
}

static enum step serve_part(struct request *request)
{
    struct str target = request->info.url.path, path = str_cut(&target, '?');
    /* The modules and styles in folders would add dozens of lines to the log for each visit. */
    request->record.unlogged = !str_starts_with(path, STR("/status."));
    return reply_file(request, path);
}

static const struct route {
    const char *path, *type;
    enum {
        FOR_CLIENTS,
        FOR_MANAGERS
    } audience;
    write_fn *write; /* or else one of: */
    void (*report)(struct buf *out, const struct stats *stats);
    const char *file; /* of the page */
    step_fn *step;
    bool polled; /* by every open status page, which would flood the log */
} routes[] = {
    {"/healthz", TEXT, FOR_CLIENTS, .write = write_health},
    {"/proxy.pac", PAC, FOR_CLIENTS, .write = write_pac},
    {"/wpad.dat", PAC, FOR_CLIENTS, .write = write_pac},
    {"/ca.pem", "application/x-x509-ca-cert", FOR_CLIENTS, .write = write_authority},
    {CRL_FOLDER, "application/pkix-crl", FOR_CLIENTS, .write = write_crl},
    {"/metrics", "text/plain; version=0.0.4; charset=utf-8", FOR_MANAGERS, .report = metrics_write},
    {"/stats.json", "application/json", FOR_MANAGERS, .report = stats_json_write, .polled = true},
    {HISTORY_FOLDER, NULL, FOR_MANAGERS, .step = history_routes_serve},
    {"/", NULL, FOR_MANAGERS, .file = "/status.html"},
    {"/status", NULL, FOR_MANAGERS, .file = "/status.html"},
};

static const struct route *find_route(struct str target)
{
    static const struct route part_of_page = {.audience = FOR_MANAGERS, .step = serve_part};
    struct str path = str_cut(&target, '?');
    if (str_starts_with(path, STR(CRL_FOLDER)))
        path = STR(CRL_FOLDER);
    if (str_starts_with(path, STR(HISTORY_FOLDER)))
        path = STR(HISTORY_FOLDER);
    for (size_t i = 0; i < COUNT_OF(routes); i++)
        if (str_equal(path, str_from(routes[i].path)))
            return &routes[i];
    return page_find(path) ? &part_of_page : NULL;
}

static bool is_for_clients(struct str path)
{
    const struct route *route = find_route(path);
    return route && route->audience == FOR_CLIENTS;
}

static enum step reply_page(struct request *request, unsigned status, const char *type,
                            struct str body)
{
    request->response.own_fields = STR(FIELDS);
    return reply_with(request, status, str_from(type), body);
}

static const char *why_not_a_manager(const struct request *request)
{
    const struct request_info *info = &request->info;
    if (!acl_matches(info->config->manager, &info->facts))
        return "only clients in the ACL named manager may see this page";
    if (!own_name_matches(&info->url, info->config->hostname))
        return "that name is not this proxy's; use its address, or give the name as its hostname";
    return NULL;
}

static enum step serve(struct request *request)
{
    struct request_info *info = &request->info;
    if (manager_is_asked(&info->url))
        return manager_serve(request);
    const struct route *route = find_route(info->url.path);
    if (!route) {
        request->error = (struct http_error){PROBLEM_NOT_A_PROXY_REQUEST, .status = 404};
        return reply_error(request);
    }
    const char *refusal = route->audience == FOR_MANAGERS ? why_not_a_manager(request) : NULL;
    if (refusal)
        return reply_problem(request, PROBLEM_DENIED, refusal);
    if (info->head.method != HTTP_GET && info->head.method != HTTP_HEAD)
        return reply_page(request, 405, TEXT, STR("This page can only be read.\n"));
    if (route->file)
        return reply_file(request, str_from(route->file));
    if (route->step) {
        request->response.own_fields = STR(FIELDS);
        return route->step(request);
    }

    struct buf body = {.arena = &request->arena};
    unsigned status =
        route->write ? route->write(&body, request) : write_report(&body, request, route->report);
    request->record.unlogged = route->polled && !body.failed;
    return body.failed
               ? reply_no_memory(request)
               : reply_page(request, status, status == 200 ? route->type : TEXT, buf_str(&body));
}

/* A report costs as much as dozens of hits, so a connection gets no more than one in a run. */
static enum step serve_in_turn(struct request *request)
{
    request->is_for_proxy = true;
    if (is_for_clients(request->info.url.path))
        return serve(request);
    request->step = serve;
    task_wake(request_task(request));
    return STEP_WAIT;
}

void routes_attach(struct proxy *proxy)
{
    proxy->serve_own_page = serve_in_turn;
    proxy->page_needs_no_login = is_for_clients;
}
