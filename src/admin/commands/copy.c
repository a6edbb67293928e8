#include "admin/commands/copy.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>

struct http_verdict copy_judge(const struct config *config, const struct facts *facts,
                               const struct listing *listing)
{
    struct facts settled = facts_with_response(
        facts, &listing->meta.server, listing->content_type,
        (struct response_facts){listing->meta.status, {.lines = listing->meta.head}});
    struct http_cache_control plain = http_request_directives(&(struct http_head){0});
    return http_judge(&listing->meta.freshness, &plain,
                      refresh_find(config->cache.refresh, &settled),
                      description_now(&listing->meta, clock_wall(), clock_monotonic()));
}

const char *copy_tiers(const struct listing *listing)
{
    return !listing->directory ? "memory" : listing->charge ? "memory+disk" : "disk";
}

struct units_text copy_format_time(usec_t time)
{
    static const struct {
        int64_t seconds;
        char letter;
    } units[] = {{86400, 'd'}, {3600, 'h'}, {60, 'm'}, {1, 's'}};
    int64_t seconds = (time < 0 ? -time : time) / SECONDS(1);
    size_t unit = 0;
    while (unit + 1 < COUNT_OF(units) && seconds < units[unit].seconds)
        unit++;
    struct units_text out;
    int64_t rest = seconds % units[unit].seconds;
    int len = snprintf(out.text, sizeof out.text, "%" PRId64 "%c", seconds / units[unit].seconds,
                       units[unit].letter);
    if (rest && rest >= units[unit + 1].seconds)
        snprintf(out.text + len, sizeof out.text - (size_t)len, "%d%c",
                 (int)(rest / units[unit + 1].seconds), units[unit + 1].letter);
    return out;
}

struct units_text copy_format_delay(usec_t time)
{
    struct units_text out;
    if (time >= MINUTES(1))
        return copy_format_time(time);
    if (time >= SECONDS(1))
        snprintf(out.text, sizeof out.text, "%.1fs", clock_in_seconds(time));
    else
        snprintf(out.text, sizeof out.text, "%.*fms", time < MILLISECONDS(10), (double)time / 1000);
    return out;
}

void copy_add_notes(struct buf *out, const struct listing *listing, const char *separator)
{
    if (listing->pinned)
        buf_printf(out, "%spinned", separator);
    if (content_is_link(listing->meta.content))
        buf_printf(out, "%sa link to %.*s", separator,
                   STR_ARG(content_holder(listing->meta.content)));
    else if (listing->meta.content)
        buf_printf(out, "%sverified", separator);
    if (listing->meta.status != 200)
        buf_printf(out, "%sstatus %u", separator, listing->meta.status);
    if (listing->stored_bytes < listing->length)
        buf_printf(out, "%sonly %s held", separator, units_format_size(listing->stored_bytes).text);
    for (struct str rest = listing->meta.variant; rest.len;) {
        struct str field = str_cut(&rest, '\n');
        buf_printf(out, "%s%s %.*s", separator, str_find(field, ':') ? "for" : "without",
                   STR_ARG(field));
    }
}

void copy_write_json(struct session *session, const struct listing *listing,
                     struct http_verdict verdict)
{
    const struct content *content = listing->meta.content;
    session_open_row(session);
    json_text(session->json, "url", listing->meta.key);
    json_text(session->json, "variant",
              listing->meta.variant.len ? listing->meta.variant : (struct str){0});
    json_count(session->json, "status", listing->meta.status);
    json_text(session->json, "content_type", listing->content_type);
    json_count(session->json, "size", listing->length);
    json_count(session->json, "stored_bytes", listing->stored_bytes);
    json_text(session->json, "sha256",
              str_from(content ? sha256_format(&content->digest).text : NULL));
    json_text(session->json, "link_to",
              content_is_link(content) ? content_holder(content) : (struct str){0});
    json_text(session->json, "tier", str_from(copy_tiers(listing)));
    json_real(session->json, "charge", listing->charge ? (double)listing->charge : NAN);
    json_text(session->json, "directory", str_from(listing->directory));
    json_bool(session->json, "pinned", listing->pinned);
    json_bool(session->json, "fresh", verdict.reuse == HTTP_REUSE_FRESH);
    json_real(session->json, "age", clock_in_seconds(verdict.age));
    json_real(session->json, "ttl", clock_in_seconds(verdict.ttl));
    json_close(session->json, '}');
}

void copy_warn_of_hung_disks(struct session *session)
{
    struct store *store = session->proxy->store;
    for (size_t i = 0; i < catalog_volume_count(store); i++) {
        struct tier_status volume = catalog_volume_status(store, i);
        if (volume.offline)
            session_warn(session, "warning: %s does not answer, so what it holds is unknown",
                         volume.path);
    }
}
