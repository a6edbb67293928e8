/* Whether a tunnel's site may be bumped, and is worth it. */
#include "admin/advice/diagnosis.h"

#include "admin/advice/bump_rules.h"
#include "admin/advice/known_sites.h"
#include "net/tls/authority.h"

enum {
    HTTPS_PORT = 443,
    /* What a site that no preset knows must show, to pass for one with downloads. */
    LEAST_TUNNELS = 2,
    LEAST_MEAN_BYTES = 256 << 10,
    LEAST_BYTES_DOWN_FOR_ONE_UP = 20,
};

static bool lists_https(const struct mirror_list *mirrors, struct str host)
{
    struct facts facts = {.scheme = STR("https"), .host = host, .port = HTTPS_PORT};
    for (size_t i = 0; i < mirrors->count; i++) {
        facts.path = mirrors->items[i].folder;
        if (mirror_serves(&mirrors->items[i], &facts))
            return true;
    }
    return false;
}

static const struct preset *find_preset(const struct diagnosis *diagnosis, struct str host)
{
    for (size_t i = 0; i < diagnosis->preset_count; i++) {
        const struct config *config = diagnosis->presets[i].config;
        bool knows = lists_https(&config->steered.listed, host);
        for (size_t j = 0; j < config->cache.keys.count; j++)
            knows |= lists_https(&config->cache.keys.items[j].mirrors, host);
        if (knows)
            return &diagnosis->presets[i];
    }
    return NULL;
}

/* A client that has refused our certificate for another host most likely lacks the CA. */
static bool has_refuser(const struct situation *situation, const struct evidence_site *site)
{
    for (size_t i = 0; i < situation->refusal_count; i++)
        if (str_equal(site->name, str_from(situation->refusals[i].host)))
            return true;
    for (size_t i = site->misses.count; i < site->sighting_count; i++) {
        struct facts facts = sighting_facts(&site->sightings[i]);
        if (bump_rules_judge(situation->config, facts) == BUMP_IS_RULED_OUT)
            continue;
        for (size_t j = 0; j < situation->refusal_count; j++)
            if (address_same_ip(&facts.client, &situation->refusals[j].client))
                return true;
    }
    return false;
}

static bool looks_like_downloads(const struct history_requests *tunnels)
{
    uint64_t down = 0, up = 0;
    for (size_t i = 0; i < tunnels->count; i++) {
        down += tunnels->items[i].bytes_sent;
        up += tunnels->items[i].bytes_received;
    }
    return tunnels->count >= LEAST_TUNNELS && down / tunnels->count >= LEAST_MEAN_BYTES &&
           down / LEAST_BYTES_DOWN_FOR_ONE_UP >= up;
}

static struct finding diagnose_site(const struct diagnosis *diagnosis,
                                    const struct evidence_site *site)
{
    const struct situation *situation = diagnosis->situation;
    struct finding finding = {0};
    if (known_site_is_spared(site->name, &finding.cause))
        return finding;
    if (has_refuser(situation, site))
        finding.cause = CAUSE_REFUSED_CERTIFICATE;
    else if (situation->authority && !authority_covers(situation->authority, site->name))
        finding.cause = CAUSE_BEYOND_CA;
    else if ((finding.preset = find_preset(diagnosis, site->name)))
        finding.cause = CAUSE_NO_PRESET;
    else
        finding.cause =
            looks_like_downloads(&site->tunnels) ? CAUSE_NOT_BUMPED : CAUSE_NOT_DOWNLOADS;
    return finding;
}

struct finding diagnose_tunnel(struct diagnosis *diagnosis, const struct sighting *tunnel)
{
    const struct evidence_site *site = &diagnosis->evidence->sites[tunnel->site];
    const struct http_url *url = &tunnel->url;
    if (!url->host.len)
        return (struct finding){.cause = CAUSE_UNJUDGED};
    if (url->form != HTTP_AUTHORITY_FORM || url->host_kind != HTTP_HOST_NAME ||
        url->port != HTTPS_PORT || !str_equal(url->host, site->name))
        return (struct finding){.cause = CAUSE_NOT_HTTPS};
    if (diagnosis->last_tunnelled.site != site) {
        diagnosis->last_tunnelled.site = site;
        diagnosis->last_tunnelled.finding = diagnose_site(diagnosis, site);
    }
    struct finding finding = diagnosis->last_tunnelled.finding;
    if (!cause_has_yaml(finding.cause))
        return finding;
    enum bump_prospect prospect =
        bump_rules_judge(diagnosis->situation->config, sighting_facts(tunnel));
    if (prospect == BUMP_IS_POSSIBLE)
        return finding;
    return (struct finding){.cause = prospect == BUMP_IS_IN_FORCE ? CAUSE_COVERED
                                                                  : CAUSE_SPLICED_BY_RULE};
}
