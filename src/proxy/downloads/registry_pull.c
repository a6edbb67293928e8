#include "proxy/downloads/registry_pull.h"

#include "http/stored.h"
#include "http/syntax.h"
#include "proxy/downloads/stand_in.h"
#include "proxy/pages/error_page.h"

#define DOCKER_HUB "https://registry-1.docker.io"

static bool is_docker_hub(struct str host)
{
    return str_word_index("docker.io index.docker.io registry-1.docker.io registry.hub.docker.com",
                          host) >= 0;
}

struct str registry_url(const struct registry_access *access, const struct oci_path *path,
                        struct arena *arena)
{
    struct buf url = {.arena = arena};
    buf_printf(&url, "%.*s://%.*s", STR_ARG(access->upstream.scheme),
               STR_ARG(access->upstream.authority));
    oci_path_write(&url, path);
    return url.failed ? STR("") : buf_str(&url);
}

struct str registry_key(struct str url, const char *fragment, struct arena *arena)
{
    struct buf key = {.arena = arena};
    buf_printf(&key, "%.*s#%s", STR_ARG(url), fragment);
    return key.failed || !url.len ? STR("") : buf_str(&key);
}

static bool find_upstream(struct request *request, const struct port *port, struct http_url *url)
{
    struct str text = str_from(port->upstream);
    struct http_fault fault;
    if (!arena_keep(&request->arena, &text) || !http_url_parse(text, &request->arena, url, &fault))
        return false;
    /* The name that images go by serves no API. */
    return !str_equal(url->text, STR("https://docker.io/")) ||
           http_url_parse(STR(DOCKER_HUB), &request->arena, url, &fault);
}

/* Anyone may take a name on Docker Hub that another registry gives to a trusted image. Any other
 * upstream may itself be a mirror, of a registry that cannot be known. */
static bool asks_for_another_registry(const struct registry_pull *pull)
{
    struct str namespace = oci_path_namespace(&pull->path);
    return namespace.len && is_docker_hub(pull->access.upstream.host) && !is_docker_hub(namespace);
}

static void find_fault(const struct request *request, struct registry_pull *pull)
{
    enum http_method method = request->info.head.method;
    if (method != HTTP_GET && method != HTTP_HEAD)
        pull->fault = (struct oci_fault){
            405, "UNSUPPORTED",
            "this is a read-only mirror; push to and delete from the registry itself"};
    else if (request->stream->body.length)
        pull->fault = (struct oci_fault){400, "UNSUPPORTED", "a pull has no body"};
    else if (oci_path_parse(request->info.url.path, &pull->path, &pull->fault) &&
             asks_for_another_registry(pull))
        pull->fault = (struct oci_fault){404, "NAME_UNKNOWN", "this is a mirror of Docker Hub"};
}

/* Docker Hub keeps its official images under library/. */
static bool complete_name(struct registry_pull *pull, struct arena *arena)
{
    struct str *name = &pull->path.name;
    if (!name->len || str_find(*name, '/') || !is_docker_hub(pull->access.upstream.host))
        return true;
    struct buf whole = {.arena = arena};
    buf_printf(&whole, "library/%.*s", STR_ARG(*name));
    *name = buf_str(&whole);
    return !whole.failed;
}

/* A request with a fault goes nowhere, and keeps its path for the rules and the log. */
static struct str url_of(const struct request *request, struct arena *arena)
{
    const struct registry_pull *pull = request->pull;
    if (!pull->fault.status)
        return registry_url(&pull->access, &pull->path, arena);
    struct buf url = {.arena = arena};
    buf_printf(&url, "%.*s%.*s", STR_ARG(pull->access.upstream.text),
               STR_ARG(str_skip(request->info.url.path, 1)));
    return url.failed ? STR("") : buf_str(&url);
}

bool registry_pull_begin(struct request *request, const struct port *port)
{
    struct request_info *info = &request->info;
    struct arena *arena = &request->arena;
    info->login_way = LOGIN_TO_SITE;
    if (port->mode != PORT_REGISTRY)
        return http_error_set(&request->error, PROBLEM_MISDIRECTED,
                              "this is no longer a registry port");
    if (info->head.method == HTTP_CONNECT)
        return http_error_set(&request->error, PROBLEM_DENIED, "a registry port opens no tunnels");
    struct registry_pull *pull = request->pull = arena_zalloc(arena, sizeof *pull);
    if (!pull || !find_upstream(request, port, &pull->access.upstream))
        return http_error_set_no_memory(&request->error);
    info->registry = &pull->access;
    find_fault(request, pull);
    struct http_fault fault;
    if (!complete_name(pull, arena) ||
        !http_url_parse_absolute_form(url_of(request, arena), arena, &info->url, &fault))
        return http_error_set_no_memory(&request->error);
    pull->asked_url = info->url.text;
    return true;
}

/* The next page of a list must be asked of this port too. */
static void write_link(struct buf *out, const struct registry_pull *pull, struct str value)
{
    struct str rest = value;
    if (str_cut_prefix(&rest, STR("<")) && str_cut_prefix(&rest, pull->access.upstream.text))
        buf_printf(out, "Link: </%.*s\r\n", STR_ARG(rest));
    else
        http_field_write(out, STR("Link"), value);
}

/* The others are written anew, or speak for the upstream's host and not for this one. */
static bool is_passed_on(const struct http_field *field, bool has_digest)
{
    return str_word_index("Cache-Control Expires Vary Set-Cookie Alt-Svc Strict-Transport-Security "
                          "Docker-Distribution-API-Version",
                          field->name) < 0 &&
           !(has_digest && str_equal_nocase(field->name, STR(REGISTRY_DIGEST_FIELD)));
}

void registry_pull_amend(struct request *request, struct buf *fields)
{
    const struct registry_pull *pull = request->pull;
    unsigned status = request->response.status;
    if (pull->is_stale && request->cache.hit) {
        stand_in_mark(request, NULL, pull->stale_cause);
        request->cache.forward = "stale";
        request->cache.has_age = false; /* its ttl is that of its digest */
    }
    const struct oci_path *path = &pull->path;
    bool has_digest = path->hash.len && !oci_path_is_list(path) && (status < 300 || status == 304);
    struct buf out = buf_in_arena(fields->arena, fields->capacity);
    struct str rest = buf_str(fields);
    struct http_url link;
    for (struct http_field field; !fields->failed && http_stored_next(&rest, &field);) {
        if (str_equal_nocase(field.name, STR("Link")))
            write_link(&out, pull, field.value);
        else if (field.id == HTTP_LOCATION &&
                 http_url_resolve(&request->info.url, field.value, fields->arena, &link))
            http_field_write(&out, field.name, link.text);
        else if (is_passed_on(&field, has_digest))
            http_field_write(&out, field.name, field.value);
    }
    if (has_digest)
        buf_printf(&out, REGISTRY_DIGEST_FIELD ": %.*s:%.*s\r\n", STR_ARG(path->algorithm),
                   STR_ARG(path->hash));
    /* A tag is answered from its digest's copy, whose lifetime is not the tag's. */
    buf_add(&out, pull->access.is_anonymous ? STR("Cache-Control: no-cache\r\n")
                                            : STR("Cache-Control: no-store\r\n"));
    buf_add(&out, STR("Docker-Distribution-API-Version: registry/2.0\r\n"));
    out.failed |= fields->failed;
    *fields = out;
}

const char *registry_error_code(const struct registry_pull *pull, unsigned status)
{
    enum oci_endpoint endpoint = pull ? pull->path.endpoint : OCI_BASE;
    switch (status) {
    case 401:
        return "UNAUTHORIZED";
    case 403:
        return "DENIED";
    case 404:
    case 410:
        return endpoint == OCI_MANIFEST ? "MANIFEST_UNKNOWN"
               : endpoint == OCI_BLOB   ? "BLOB_UNKNOWN"
                                        : "NAME_UNKNOWN";
    case 429:
        return "TOOMANYREQUESTS";
    default:
        return status < 500 ? "UNSUPPORTED" : "UNAVAILABLE";
    }
}

void registry_write_error(struct buf *out, const struct request *request)
{
    const struct http_error *error = &request->error;
    struct buf message = {.arena = out->arena};
    buf_printf(&message, "webcache on %.*s: %s", STR_ARG(request->info.worker_config->hostname),
               error_page_title(error));
    if (error->cause)
        buf_printf(&message, ": %s", error->cause);
    buf_printf(&message, " (reference %s)", error->reference.text);
    oci_write_error(out, registry_error_code(request->pull, error_page_status(error)),
                    buf_str(&message));
    out->failed |= message.failed;
}
