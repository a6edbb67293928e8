#include "proxy/server/proxy.h"

#include "base/hash.h"
#include "base/mem.h"
#include "history/history.h"
#include "net/names/resolver.h"
#include "proxy/acl/helper_set.h"
#include "proxy/downloads/index_sets.h"
#include "proxy/downloads/outages.h"
#include "proxy/downloads/registry_tokens.h"
#include "proxy/downloads/retries.h"
#include "proxy/front/internal.h"
#include "proxy/indexes/indexer.h"
#include "proxy/server/acceptor.h"
#include "proxy/server/icp_server.h"
#include "proxy/server/worker.h"
#include "proxy/shares/classes.h"
#include "proxy/tls/bump_failures.h"
#include "proxy/tls/issuer_fetch.h"
#include "proxy/tls/mint_quota.h"
#include "store/store.h"

#include <inttypes.h>
#include <stdio.h>

static struct resolver_settings resolver_settings_of(const struct config *config)
{
    return (struct resolver_settings){.servers = config->dns.servers,
                                      .searches = config->dns.search,
                                      .hosts_file = config->dns.hosts_file,
                                      .hosts_domain = config->dns.append_domain,
                                      .timeout = config->dns.timeout,
                                      .min_ttl = config->dns.min_ttl,
                                      .max_ttl = config->dns.max_ttl,
                                      .negative_ttl = config->dns.negative_ttl,
                                      .stale_after = refresh_expects_outages(config->cache.refresh)
                                                         ? MAX(config->timeouts.outage / 2, 1)
                                                         : 0};
}

static bool store_settings_of(const struct config *config, struct arena *arena,
                              struct store_settings *settings, struct error *error)
{
    const struct disk_list *disks = &config->cache.disk;
    struct volume_settings *volumes = arena_alloc(arena, disks->count * sizeof *volumes);
    if (!volumes)
        return error_set(error, "out of memory");
    for (size_t i = 0; i < disks->count; i++) {
        const struct disk_directory *disk = &disks->items[i];
        struct buf removals = {.arena = arena};
        buf_printf(&removals, "%s.removals-%016" PRIx64 "%c", config->control_socket,
                   hash_stable(str_from(disk->path)), '\0');
        if (removals.failed)
            return error_set(error, "out of memory");
        volumes[i] = (struct volume_settings){.disk = {.path = disk->path,
                                                       .size = disk->size,
                                                       .policy = disk->policy,
                                                       .removals_path = removals.data},
                                              .max_object = disk->max_object};
    }
    *settings = (struct store_settings){.memory = config->cache.memory,
                                        .volumes = volumes,
                                        .volume_count = disks->count,
                                        .what_if = config->cache.what_if};
    return true;
}

struct proxy *proxy_open(struct config *config, const struct log_owner *owner,
                         const struct proxy_descriptors *inherited, struct error *error)
{
    struct proxy *proxy = mem_zalloc(sizeof *proxy);
    if (!proxy)
        return ERROR_NULL(error, "out of memory");
    uint64_t instance;
    hash_random_bytes(&instance, sizeof instance);
    snprintf(proxy->instance, sizeof proxy->instance, "%016" PRIx64, instance);
    proxy->config = config_hold(config);
    proxy->started = clock_monotonic();
    proxy->fetch_issuer = issuer_fetch_if_wanted;
    conn_balancer_init(&proxy->balancer, proxy);
    buckets_init(&proxy->class_buckets);
    struct resolver_settings resolver = resolver_settings_of(config);
    http1_sites_init(&proxy->http1_sites);
    bool has_memory = (proxy->bump_failures = bump_failures_new()) &&
                      (proxy->mint_quota = mint_quota_new()) && (proxy->outages = outages_new()) &&
                      (proxy->index_sets = index_sets_new()) && (proxy->retries = retries_new()) &&
                      (proxy->registry_tokens = registry_tokens_new()) &&
                      (proxy->history = history_new(config));
    if ((has_memory || error_set(error, "out of memory")) &&
        (proxy->generation = config_generation_open(config, NULL, error)) &&
        (proxy->acceptor = acceptor_new(proxy, error)) &&
        acceptor_adopt(proxy->acceptor, &inherited->listeners, error) &&
        acceptor_prepare(proxy->acceptor, config, error) &&
        (proxy->resolver = resolver_new(&resolver, error)) &&
        (proxy->log = access_log_open(config, owner, inherited->log, error)))
        return proxy;
    proxy_close(proxy);
    return NULL;
}

static bool start_workers(struct proxy *proxy, struct error *error)
{
    proxy->workers = mem_zalloc(proxy->config->workers * sizeof *proxy->workers);
    if (!proxy->workers)
        return error_set(error, "out of memory");
    for (; proxy->worker_count < proxy->config->workers; proxy->worker_count++)
        if (!(proxy->workers[proxy->worker_count] = worker_start(proxy, error)))
            return false;
    return true;
}

static bool start_indexer(struct proxy *proxy, struct error *error)
{
    proxy->indexer =
        indexer_new(proxy->store, (struct index_fetcher){internal_start, internal_finish});
    if (!proxy->indexer)
        return error_set(error, "out of memory");
    indexer_configure(proxy->indexer, proxy->config);
    return true;
}

static void call_on_workers(struct proxy *proxy, void (*function)(void *worker))
{
    for (size_t i = 0; i < proxy->worker_count; i++)
        loop_call(proxy->workers[i]->loop, function, proxy->workers[i]);
}

bool proxy_start(struct proxy *proxy, struct error *error)
{
    struct arena arena = {0};
    struct store_settings store;
    bool ok =
        store_settings_of(proxy->config, &arena, &store, error) &&
        (proxy->store = store_open(&store, error)) && start_indexer(proxy, error) &&
        (proxy->classes = classes_start(proxy, error)) &&
        helper_set_start(proxy, proxy->generation, error) && start_workers(proxy, error) &&
        (!proxy->config->route.icp.listen.port || (proxy->icp = icp_server_start(proxy, error)));
    arena_clear(&arena);
    return ok;
}

void proxy_accept(struct proxy *proxy)
{
    history_start(proxy->history);
    acceptor_commit(proxy->acceptor, proxy->config);
    acceptor_withdraw(proxy->acceptor, proxy->config); /* inherited ones */
}

/* The log comes last, as the one change that cannot be taken back. */
static bool change_what_may_fail(struct proxy *proxy, struct config *config, struct error *error)
{
    struct resolver_settings resolver = resolver_settings_of(config);
    if (!acceptor_prepare(proxy->acceptor, config, error) ||
        !resolver_configure(proxy->resolver, &resolver, error))
        return false;
    if (access_log_reconfigure(proxy->log, config, error))
        return true;
    struct error relapse;
    resolver = resolver_settings_of(proxy->config);
    if (!resolver_configure(proxy->resolver, &resolver, &relapse))
        diag(DIAG_WARNING, "the new DNS settings stay in force: %s", relapse.text);
    return false;
}

bool proxy_reload(struct proxy *proxy, struct config *config, struct error *error)
{
    struct arena arena = {0};
    struct store_settings store;
    struct config_generation *generation = config_generation_open(config, proxy->generation, error);
    bool ok = generation && helper_set_start(proxy, generation, error) &&
              store_settings_of(config, &arena, &store, error);
    for (size_t i = 0; ok && i < proxy->worker_count; i++)
        ok = worker_prepare(proxy->workers[i], generation) || error_set(error, "out of memory");
    ok = ok && change_what_may_fail(proxy, config, error);
    if (ok) {
        acceptor_withdraw(proxy->acceptor, config);
        call_on_workers(proxy, worker_commit);
        acceptor_commit(proxy->acceptor, config);
        store_configure(proxy->store, &store);
        indexer_configure(proxy->indexer, config);
        history_reconfigure(proxy->history, config);
        config_release(proxy->config);
        proxy->config = config_hold(config);
        config_generation_release(proxy->generation);
        proxy->generation = config_generation_hold(generation);
        classes_reconfigure(proxy->classes);
    } else {
        for (size_t i = 0; i < proxy->worker_count; i++)
            worker_discard(proxy->workers[i]);
        acceptor_discard(proxy->acceptor);
    }
    config_generation_release(generation);
    arena_clear(&arena);
    return ok;
}

static void stop_listening(struct proxy *proxy)
{
    if (proxy->acceptor)
        acceptor_stop(proxy->acceptor);
    icp_server_stop(proxy->icp);
    proxy->icp = NULL;
    indexer_stop(proxy->indexer);
}

void proxy_drain(struct proxy *proxy)
{
    stop_listening(proxy);
    call_on_workers(proxy, worker_drain);
}

void proxy_retire(struct proxy *proxy)
{
    classes_stop(proxy->classes); /* the saved weights are the successor's now */
    stop_listening(proxy);
    call_on_workers(proxy, worker_retire);
}

bool proxy_is_idle(const struct proxy *proxy)
{
    for (size_t i = 0; i < proxy->worker_count; i++)
        if (proxy->workers[i]->load)
            return false;
    return true;
}

void proxy_close(struct proxy *proxy)
{
    stop_listening(proxy);
    /* A worker may wake any other, so all must be empty before the first ends. */
    call_on_workers(proxy, worker_cut_off);
    for (size_t i = 0; i < proxy->worker_count; i++)
        worker_free(proxy->workers[i]);
    mem_free(proxy->workers);
    history_close(proxy->history);
    config_generation_release(proxy->generation);
    bump_failures_free(proxy->bump_failures);
    mint_quota_free(proxy->mint_quota);
    http1_sites_free(&proxy->http1_sites);
    outages_free(proxy->outages);
    index_sets_free(proxy->index_sets);
    mem_free(proxy->retries);
    registry_tokens_free(proxy->registry_tokens);
    classes_stop(proxy->classes);
    mem_free(proxy->classes);
    buckets_free(&proxy->class_buckets);
    acceptor_free(proxy->acceptor);
    conn_balancer_free(&proxy->balancer);
    resolver_free(proxy->resolver);
    if (proxy->log)
        access_log_close(proxy->log);
    indexer_free(proxy->indexer);
    store_close(proxy->store);
    config_release(proxy->config);
    mem_free(proxy);
}
