/* A game or an update is thousands of files, so the next client's download of one is seldom within
 * the sample. For the files that a preset knows, an obstacle is enough, with no repeat in sight. */
#include "admin/advice/diagnosis.h"

#include "config/config.h"

/* "mirror:NAME", or nothing. */
static struct str group_of(struct diagnosis *diagnosis, const struct config *config,
                           const struct sighting *sighting)
{
    struct facts facts = sighting_facts(sighting);
    struct str key = config_cache_key(config, &facts, diagnosis->arena);
    return mirrors_key_is_shared(key) ? str_cut(&key, '/') : STR("");
}

static bool has_another_mirror(struct diagnosis *diagnosis, const struct config *config,
                               const struct sighting *miss, struct str group)
{
    for (size_t i = 0; i < diagnosis->evidence->site_count; i++) {
        const struct evidence_site *site = &diagnosis->evidence->sites[i];
        if (i != miss->site && site->misses.count && sighting_is_download(site->sightings) &&
            str_equal(group_of(diagnosis, config, site->sightings), group))
            return true;
    }
    return false;
}

static bool keeps_for_good(const struct preset *preset, const struct facts *facts)
{
    const struct http_refresh_rule *rule = refresh_find(preset->config->cache.refresh, facts);
    return rule && rule->immutable;
}

/* A site's files are mostly of one kind, so only the first few are tried against every preset. */
static const struct preset *find_preset(struct diagnosis *diagnosis, const struct sighting *miss,
                                        const struct facts *facts)
{
    struct site_preset *known = &diagnosis->site_presets[miss->site];
    if (known->preset)
        return keeps_for_good(known->preset, facts) ? known->preset : NULL;
    if (known->tries++ >= DIAGNOSIS_MAX_TRIES)
        return NULL;
    for (size_t i = 0; i < diagnosis->preset_count && !known->preset; i++)
        if (keeps_for_good(&diagnosis->presets[i], facts))
            known->preset = &diagnosis->presets[i];
    struct str group = known->preset ? group_of(diagnosis, known->preset->config, miss) : STR("");
    known->has_another_mirror =
        group.len && has_another_mirror(diagnosis, known->preset->config, miss, group);
    return known->preset;
}

struct finding diagnose_unseen(struct diagnosis *diagnosis, const struct sighting *miss,
                               enum cause symptom)
{
    const struct config *running = diagnosis->situation->config;
    struct facts facts = sighting_facts(miss);
    struct finding first_fetch = {.cause = CAUSE_FIRST_FETCH};
    const struct preset *preset = diagnosis->evidence->sites[miss->site].misses.more
                                      ? find_preset(diagnosis, miss, &facts)
                                      : NULL;
    if (!preset)
        return first_fetch;
    if (symptom == CAUSE_PARTS || symptom == CAUSE_TOO_LARGE)
        return running->cache.disk.count ? first_fetch
                                         : (struct finding){symptom, .is_presumed = true};
    bool would_help = symptom == CAUSE_DYNAMIC
                          ? !refresh_find(running->cache.refresh, &facts)
                          : group_of(diagnosis, preset->config, miss).len &&
                                (str_find(miss->url.text, '?') ||
                                 diagnosis->site_presets[miss->site].has_another_mirror);
    return would_help && !preset->is_in_force
               ? (struct finding){CAUSE_NO_PRESET, preset, .is_presumed = true}
               : first_fetch;
}
