/* The cure for tunnels: an ACL of their sites, and the rules that bump those. */
#include "admin/advice/remedy.h"

#include "admin/advice/bump_rules.h"
#include "admin/advice/quoting.h"
#include "base/units.h"

#define USUAL_CA SYSCONFDIR "/webcache/ca" /* where "webcachectl ca init" puts it */

static void write_sites(struct buf *out, struct str acl, const struct advice_case *item,
                        const struct evidence *evidence)
{
    buf_printf(out, "acls:\n  %.*s:\n    ssl::server_name:\n", STR_ARG(acl));
    for (size_t i = 0; i < evidence->site_count; i++) {
        if (!(item->tunnelled_sites >> i & 1))
            continue;
        buf_add(out, STR("      - "));
        quote_scalar(out, evidence->sites[i].name);
        buf_add_char(out, '\n');
    }
}

static void write_rules(struct buf *out, struct str acl, const struct config *config)
{
    struct bump_rules made = bump_rules_make(config, acl, out->arena);
    buf_add(out, STR("tls:\n"));
    if (!config->tls.ca.cert)
        buf_add(out, STR("  ca: {cert: " USUAL_CA ".pem, key: " USUAL_CA ".key}\n"));
    buf_add(out, STR("  rules:\n"));
    for (size_t i = 0; i < made.count; i++) {
        buf_add(out, STR("    - "));
        quote_scalar(out, made.rules[i]);
        buf_add_char(out, '\n');
    }
    out->failed |= made.failed;
}

static bool own_rule_comes_first(const struct config *config, struct str host, struct arena *arena)
{
    struct refresh_list own = *config->cache.refresh;
    own.count -= config->preset_refresh_count;
    struct buf url = {.arena = arena};
    buf_printf(&url, "https://%.*s/", STR_ARG(host));
    struct facts facts = {.host = host, .url = buf_str(&url)};
    facts = facts_without_response(&facts, NULL);
    return refresh_find(&own, &facts) != NULL;
}

static void add_caveats(struct remedy *remedy, const struct advice_case *item,
                        const struct situation *situation)
{
    const struct config *config = situation->config;
    buf_add(remedy_sentence(&remedy->caveat),
            STR("Each client that is bumped must trust your CA first, or it fails: \"webcachectl "
                "ca show\" says how. The proxy then sees what they send, tokens included."));
    if (!config->cache.disk.count)
        buf_printf(remedy_sentence(&remedy->caveat), "Files over %s also need a disk tier.",
                   units_format_size(situation_max_object(situation)).text);
    if (item->finding.preset &&
        own_rule_comes_first(config, item->first->url.host, remedy->yaml.arena))
        buf_add(remedy_sentence(&remedy->caveat),
                STR("An entry of your cache.refresh matches this site and comes before the "
                    "preset's, which then have no effect until you narrow it."));
}

void remedy_add_bump(struct remedy *remedy, const struct advice_case *item,
                     struct diagnosis *diagnosis)
{
    const struct situation *situation = diagnosis->situation;
    const struct preset *preset = item->finding.preset;
    if (!preset)
        buf_printf(&remedy->title, "Bump %.*s", STR_ARG(item->first->url.host));
    else if (preset->is_in_force)
        buf_printf(&remedy->title, "Bump the sites of the %s preset", preset->name);
    else
        buf_add(&remedy->title, STR(", and bump its sites"));
    if (preset) {
        buf_printf(remedy_sentence(&remedy->cause),
                   "HTTPS passes through tunnels, which cannot be cached, to sites that the %s "
                   "preset knows.",
                   preset->name);
        buf_add(remedy_sentence(&remedy->cure),
                STR("A bump lets the cache see the files, and saves each download but the first."));
    }
    add_caveats(remedy, item, situation);

    struct buf acl = {.arena = diagnosis->arena};
    buf_add(&acl, STR(BUMP_RULES_ACL_PREFIX));
    quote_in_name(&acl, remedy->subject);
    write_sites(&remedy->yaml, buf_str(&acl), item, diagnosis->evidence);
    write_rules(&remedy->yaml, buf_str(&acl), situation->config);
    remedy->yaml.failed |= acl.failed;
    remedy->needs_ca = !situation->config->tls.ca.cert;
}
