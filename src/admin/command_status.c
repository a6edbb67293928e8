/* status: what the daemon holds and has served. */
#include "admin/command.h"
#include "admin/command_copy.h"
#include "admin/command_json.h"
#include "report/traffic.h"

#include <inttypes.h>
#include <unistd.h>

#define LABEL "%-13s"

static double percent(uint64_t part, uint64_t whole)
{
    return whole ? 100.0 * (double)part / (double)whole : 0;
}

static void begin_tier(struct session *session, const char *label, uint64_t used, uint64_t size,
                       uint64_t objects, uint64_t pinned_bytes)
{
    buf_printf(&session->line, LABEL "%s of %s (%.0f%%), %" PRIu64 " object%s", label,
               units_format_size(used).text, units_format_size(size).text, percent(used, size),
               objects, PLURAL(objects));
    if (pinned_bytes)
        buf_printf(&session->line, ", %s pinned", units_format_size(pinned_bytes).text);
}

static void print_tiers(struct session *session)
{
    struct store *store = session->proxy->store;
    struct memory_status memory = catalog_memory_status(store);
    begin_tier(session, "Memory:", memory.used, memory.size, memory.objects, memory.pinned_bytes);
    buf_printf(&session->line, ", policy %s",
               policy_spec_name(&session->config->cache.memory.policy));
    session_end_line(session);
    for (size_t i = 0; i < catalog_volume_count(store); i++) {
        struct volume_status volume = catalog_volume_status(store, i);
        const struct disk_status *disk = &volume.disk;
        begin_tier(session, "Disk:", disk->used, disk->size, disk->entries, disk->pinned_bytes);
        buf_printf(&session->line, ", in %s%s%s", volume.path,
                   disk->scanning ? "; being scanned" : "", disk->failing ? "; FAILING" : "");
        if (disk->damaged)
            buf_printf(&session->line, "; %" PRIu64 " found damaged", disk->damaged);
        session_end_line(session);
    }
}

static void print_status(struct session *session, const struct counter_totals *totals)
{
    const struct config *config = session->config;
    struct traffic traffic = traffic_of(totals);
    uint64_t hits = traffic_hits(traffic.requests), saved = traffic_hits(traffic.bytes);
    session_print(session, LABEL PACKAGE_STRING ", process %d, up %s, %zu worker%s",
                  "Running:", getpid(),
                  copy_format_time(clock_monotonic() - session->proxy->started).text,
                  session->proxy->worker_count, PLURAL(session->proxy->worker_count));
    session_print(session, LABEL "%s", "Config:", config->path ? config->path : "the defaults");
    for (size_t i = 0; i < config->listen.count; i++)
        session_print(session, LABEL "%s",
                      "Listening:", address_format(&config->listen.items[i]).text);
    session_print(session, LABEL "%" PRIu64 " open, %" PRIu64 " in all",
                  "Connections:", totals->values[COUNTER_CONNECTIONS_OPEN],
                  totals->values[COUNTER_CONNECTIONS_ACCEPTED]);
    session_print(session, LABEL "%" PRIu64 ", with %" PRIu64 " hit%s (%.1f%% of lookups)",
                  "Requests:", traffic_all(traffic.requests), hits, PLURAL(hits),
                  percent(hits, traffic_lookups(traffic.requests)));
    session_print(session, LABEL "%s, with %s from the cache (%.1f%% of lookups)",
                  "Sent:", units_format_size(traffic_all(traffic.bytes)).text,
                  units_format_size(saved).text, percent(saved, traffic_lookups(traffic.bytes)));
    print_tiers(session);
}

static void write_tier(struct session *session, uint64_t size, uint64_t used, uint64_t objects,
                       uint64_t pinned_bytes, uint64_t evictions)
{
    json_count(session, "size", size);
    json_count(session, "used", used);
    json_count(session, "objects", objects);
    json_count(session, "pinned_bytes", pinned_bytes);
    json_count(session, "evictions", evictions);
}

static void write_tiers(struct session *session)
{
    struct store *store = session->proxy->store;
    struct memory_status memory = catalog_memory_status(store);
    json_open(session, "memory", '{');
    write_tier(session, memory.size, memory.used, memory.objects, memory.pinned_bytes,
               memory.evictions);
    json_text(session, "policy", str_from(policy_spec_name(&session->config->cache.memory.policy)));
    json_count(session, "history_bytes", memory.history_bytes);
    json_close(session, '}');
    json_open(session, "disks", '[');
    for (size_t i = 0; i < catalog_volume_count(store); i++) {
        struct volume_status volume = catalog_volume_status(store, i);
        const struct disk_status *disk = &volume.disk;
        json_open_row(session);
        json_text(session, "path", str_from(volume.path));
        write_tier(session, disk->size, disk->used, disk->entries, disk->pinned_bytes,
                   disk->evictions);
        json_count(session, "index_bytes", disk->index_bytes);
        json_count(session, "history_bytes", disk->history_bytes);
        json_count(session, "damaged", disk->damaged);
        json_count(session, "write_errors", disk->write_errors);
        json_bool(session, "scanning", disk->scanning);
        json_bool(session, "failing", disk->failing);
        json_close(session, '}');
    }
    json_close(session, ']');
}

static void write_status(struct session *session, const struct counter_totals *totals)
{
    const struct config *config = session->config;
    struct traffic traffic = traffic_of(totals);
    json_open(session, NULL, '{');
    json_text(session, "version", STR(PACKAGE_VERSION));
    json_count(session, "pid", (uint64_t)getpid());
    json_real(session, "uptime", clock_in_seconds(clock_monotonic() - session->proxy->started));
    json_text(session, "config", str_from(config->path));
    json_count(session, "workers", session->proxy->worker_count);
    json_open(session, "listen", '[');
    for (size_t i = 0; i < config->listen.count; i++)
        json_text(session, NULL, str_from(address_format(&config->listen.items[i]).text));
    json_close(session, ']');
    json_count(session, "requests", traffic_all(traffic.requests));
    json_count(session, "hits", traffic_hits(traffic.requests));
    json_real(session, "hit_ratio", traffic_hit_ratio(traffic.requests));
    json_count(session, "bytes_sent", traffic_all(traffic.bytes));
    json_count(session, "bytes_saved", traffic_hits(traffic.bytes));
    json_real(session, "byte_hit_ratio", traffic_hit_ratio(traffic.bytes));
    for (size_t i = 0; i < COUNTER_COUNT; i++)
        json_count(session, counter_table[i].name, totals->values[i]);
    write_tiers(session);
    json_close(session, '}');
}

bool command_status(struct session *session, const struct invocation *call UNUSED)
{
    struct counter_totals totals;
    proxy_count(session->proxy, &totals);
    (session->json ? write_status : print_status)(session, &totals);
    return true;
}
