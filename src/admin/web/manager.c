#include "admin/web/manager.h"

#include "admin/web/manager_active.h"
#include "admin/web/manager_pages.h"
#include "admin/web/manager_peers.h"
#include "admin/web/own_name.h"
#include "proxy/acl/login_waiver.h"
#include "proxy/reply.h"

#include <openssl/crypto.h>
#include <openssl/evp.h>

#define PREFIX "/squid-internal-mgr/"

static manager_page_fn write_menu;

static const struct page {
    const char *name, *title;
    manager_page_fn *write; /* or else, for one that has to wait: */
    step_fn *serve;
} pages[] = {
    {"menu", "Cache Manager Menu", .write = write_menu},
    {"info", "General Runtime Information", .write = manager_write_info},
    {"counters", "Traffic and Resource Counters", .write = manager_write_counters},
    {"5min", "5 Minute Average of Counters", .write = manager_write_5min},
    {"60min", "60 Minute Average of Counters", .write = manager_write_60min},
    {"storedir", "Store Directory Stats", .write = manager_write_storedir},
    {"active_requests", "Client-side Active Requests", .serve = manager_serve_active},
    {"service_times", "Service Times (Percentiles)", .write = manager_write_service_times},
    {"server_list", "Peer Cache Statistics", .serve = manager_serve_peers},
};

static const char *password_for(const struct config *config, const struct page *page)
{
    for (size_t i = 0; i < config->log.reports.password_count; i++) {
        const struct report_password *entry = &config->log.reports.passwords[i];
        for (struct str rest = str_from(entry->pages); rest.len;) {
            struct str name = str_cut_word(&rest);
            if (str_equal_nocase(name, STR("all")) || str_equal_nocase(name, str_from(page->name)))
                return entry->password;
        }
    }
    return "none";
}

static bool says(const char *password, const char *word)
{
    return strcmp(password, word) == 0;
}

static void write_menu(struct buf *out, const struct stats *stats)
{
    for (size_t i = 0; i < COUNT_OF(pages); i++) {
        const char *password = password_for(stats->config, &pages[i]);
        buf_printf(out, " %-22s\t%-32s\t%s\n", pages[i].name, pages[i].title,
                   says(password, "none")      ? "public"
                   : says(password, "disable") ? "disabled"
                                               : "protected");
    }
}

bool manager_is_asked(const struct http_url *url)
{
    return http_url_is_cache_object(url) || str_starts_with(url->path, STR(PREFIX));
}

/* `*password` is what follows an "@", as squidclient sends it. */
static const struct page *find_page(const struct http_url *url, struct str *password)
{
    struct str path = str_skip(url->path, http_url_is_cache_object(url) ? 1 : strlen(PREFIX));
    *password = str_cut(&path, '?');
    struct str name = str_cut(password, http_url_is_cache_object(url) ? '@' : '?');
    for (size_t i = 0; i < COUNT_OF(pages); i++)
        if (str_equal(name.len ? name : STR("menu"), str_from(pages[i].name)))
            return &pages[i];
    return NULL;
}

static struct str basic_password(struct request *request)
{
    struct str value = http_value(&request->info.head, HTTP_AUTHORIZATION);
    struct str scheme = str_cut_word(&value), encoded = str_trim(value);
    char *plain = arena_zalloc(&request->arena, encoded.len + 4);
    if (!plain || !str_equal_nocase(scheme, STR("Basic")) || !encoded.len ||
        EVP_DecodeBlock((uint8_t *)plain, (const uint8_t *)encoded.data, (int)encoded.len) < 0)
        return STR("");
    struct str password = str_from(plain);
    str_cut(&password, ':');
    return password;
}

static bool is_same_secret(struct str given, struct str wanted)
{
    return given.len == wanted.len && CRYPTO_memcmp(given.data, wanted.data, given.len) == 0;
}

/* Squid judges a direct request under its own name and port, whatever Host says. */
static bool is_refused_under_own_name(struct request *request)
{
    struct request_info *info = &request->info;
    struct facts facts = facts_without_response(&info->facts, NULL);
    struct buf url = {.arena = &request->arena};
    facts.host = info->worker_config->hostname;
    facts.port = session_local(info->session)->port;
    buf_printf(&url, "http://%.*s:%u%.*s", STR_ARG(facts.host), facts.port, STR_ARG(facts.path));
    facts.url = buf_str(&url);
    enum verdict verdict = rules_check(info->config->access, &facts, NULL);
    return url.failed || ((verdict == VERDICT_DENY || verdict == VERDICT_NO_MATCH) &&
                          !login_waiver_covers(request));
}

static const char *why_refused(struct request *request)
{
    struct request_info *info = &request->info;
    const struct http_url *url = &info->url;
    struct facts facts = facts_without_response(&info->facts, NULL);
    if (condition_test(&info->config->log.reports.clients, &facts) != ACL_YES)
        return "this client may not see the reports";
    if (url->form != HTTP_ORIGIN_FORM)
        return NULL;
    if (!url->host.len || !own_name_matches(url, info->config->hostname))
        return "that name is not this proxy's; use its address, or give the name as its hostname";
    return is_refused_under_own_name(request) ? "this client may not see the reports" : NULL;
}

static enum step ask_for_password(struct request *request, const struct page *page)
{
    struct buf field = {.arena = &request->arena};
    buf_printf(&field, "WWW-Authenticate: Basic realm=\"%s\"\r\n", page->name);
    request->response.own_fields = buf_str(&field);
    return reply_text(request, 401, STR("This report needs a password.\n"));
}

static enum step write_page(struct request *request, const struct page *page)
{
    struct stats *stats = stats_take(request->info.worker->proxy,
                                     request_generation(&request->info), &request->arena);
    struct buf body = {.arena = &request->arena};
    if (stats)
        page->write(&body, stats);
    return !stats || body.failed ? reply_no_memory(request)
                                 : reply_text(request, 200, buf_str(&body));
}

enum step manager_serve(struct request *request)
{
    const char *refusal = why_refused(request);
    if (refusal)
        return reply_problem(request, PROBLEM_DENIED, refusal);
    request->record.result = RESULT_MISS;
    struct str given;
    const struct page *page = find_page(&request->info.url, &given);
    const char *password = page ? password_for(request->info.config, page) : "disable";
    if (!page || says(password, "disable"))
        return reply_text(request, 404, STR("There is no such report; \"menu\" lists them.\n"));
    if (!says(password, "none") &&
        !is_same_secret(given.len ? given : basic_password(request), str_from(password)))
        return ask_for_password(request, page);
    request->response.own_fields = STR("Cross-Origin-Resource-Policy: same-origin\r\n");
    return page->write ? write_page(request, page) : page->serve(request);
}
