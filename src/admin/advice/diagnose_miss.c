/* Why a URL was fetched again: it was not stored, or found no room, or had gone stale. */
#include "admin/advice/diagnosis.h"

#include "admin/advice/file_names.h"
#include "admin/advice/known_sites.h"
#include "http/volatile.h"

static struct finding found(enum cause cause)
{
    return (struct finding){.cause = cause};
}

static bool cures(const struct http_refresh_rule *rule, enum cause symptom)
{
    if (!rule)
        return false;
    switch (symptom) {
    case CAUSE_RELOADS:
        return rule->reload_into_ims || rule->ignore_reload;
    case CAUSE_CLIENT_NO_STORE:
        return rule->ignore_client_no_store;
    case CAUSE_CREDENTIALS: /* each client still needs the origin's consent */
        return rule->guard_authorized && rule->immutable;
    case CAUSE_DYNAMIC:
        return rule->immutable || (rule->min > 0 && !rule->revalidate);
    default:
        return rule->immutable;
    }
}

static bool came_to_another_client(const struct sighting *miss)
{
    for (const struct sighting *earlier = miss->same_url; earlier; earlier = earlier->same_url)
        if (!sightings_share_client(earlier, miss))
            return true;
    return false;
}

/* A site that hands out private files may forget to mark some. */
static bool has_private_neighbours(const struct diagnosis *diagnosis, const struct sighting *miss)
{
    const struct evidence_site *site = &diagnosis->evidence->sites[miss->site];
    enum cause cause;
    if (known_site_is_spared(site->name, &cause) && cause == CAUSE_PERSONAL_SITE)
        return true;
    for (size_t i = 0; i < site->costs.count; i++) {
        cause = cause_of_refusal(site->costs.items[i].not_stored);
        if (cause == CAUSE_PRIVATE || cause == CAUSE_CREDENTIALS)
            return true;
    }
    return false;
}

/* The cure that a new entry of cache.refresh would be, or else the symptom. */
static enum cause find_new_rule(const struct diagnosis *diagnosis, const struct sighting *miss,
                                enum cause symptom)
{
    struct str url = miss->url.text;
    if (symptom == CAUSE_RELOADS)
        return str_find(url, '?') ? CAUSE_QUERIES : symptom;
    if ((symptom != CAUSE_DYNAMIC && symptom != CAUSE_EXPIRED) ||
        http_path_is_volatile(miss->url.path) ||
        !file_is_published(url, miss->request->media_type) ||
        has_private_neighbours(diagnosis, miss))
        return symptom;
    if (diagnosis_is_versioned(diagnosis, url))
        return CAUSE_VERSIONED_FILES;
    return symptom == CAUSE_DYNAMIC && came_to_another_client(miss) ? CAUSE_NO_LIFETIME : symptom;
}

static struct finding find_rule(struct diagnosis *diagnosis, const struct sighting *miss,
                                enum cause symptom)
{
    struct facts facts = sighting_facts(miss);
    const struct http_refresh_rule *rule =
        refresh_find(diagnosis->situation->config->cache.refresh, &facts);
    if (cures(rule, symptom))
        return found(CAUSE_COVERED);
    /* Any rule in force comes before those of a new preset. */
    for (size_t i = 0; !rule && i < diagnosis->preset_count; i++) {
        const struct preset *preset = &diagnosis->presets[i];
        if (!preset->is_in_force &&
            cures(refresh_find(preset->config->cache.refresh, &facts), symptom))
            return (struct finding){CAUSE_NO_PRESET, .preset = preset};
    }
    enum cause cause = find_new_rule(diagnosis, miss, symptom);
    return found(cause_has_yaml(cause) && !diagnosis_rule_is_general(rule) ? CAUSE_OWN_RULE
                                                                           : cause);
}

static enum cause find_room(const struct situation *situation, const struct sighting *miss)
{
    bool has_disk = situation->config->cache.disk.count > 0;
    if (!has_disk && miss->same_url->request->finished < situation->started)
        return CAUSE_RESTARTED;
    if (!situation_is_short_of(situation, miss->request->bytes_sent))
        return CAUSE_GONE;
    if (situation->lacks_space)
        return CAUSE_FULL_FILE_SYSTEM;
    /* What-if looks no further than four times the size, and a first disk is far larger. */
    return has_disk && situation->knows_gains && !situation_gains_by_growing(situation)
               ? CAUSE_BEYOND_GROWTH
               : CAUSE_EVICTED;
}

/* An expired copy without a validator is logged as any miss is, so only the store can tell. */
static struct finding diagnose_stored(struct diagnosis *diagnosis, const struct sighting *miss)
{
    const struct history_request *request = miss->request;
    if (str_equal(request->result, record_result_name(RESULT_CLIENT_REFRESH_MISS)))
        return find_rule(diagnosis, miss, CAUSE_RELOADS);
    if (str_equal(request->result, record_result_name(RESULT_REFRESH_MODIFIED)))
        return find_rule(diagnosis, miss, CAUSE_EXPIRED);
    struct stored_copy copy = diagnosis_find_copy(diagnosis, miss);
    const struct history_request *earlier = miss->same_url->request;
    usec_t age =
        copy.freshness.initial_age + request->finished - earlier->finished + earlier->elapsed;
    if (copy.varies)
        return found(CAUSE_VARIANTS);
    if (copy.exists && !http_can_validate(&copy.freshness) &&
        age >= http_lifetime(&copy.freshness, NULL))
        return find_rule(diagnosis, miss, CAUSE_EXPIRED);
    return found(find_room(diagnosis->situation, miss));
}

/* The history does not say which range was asked for, and one client seldom asks for one twice. */
static struct finding diagnose_part(struct diagnosis *diagnosis, const struct sighting *miss,
                                    enum cause symptom)
{
    if (symptom == CAUSE_FIRST_FETCH || !came_to_another_client(miss))
        return diagnose_unseen(diagnosis, miss, symptom);
    if (symptom == CAUSE_TOO_LARGE)
        return found(CAUSE_LARGE_PARTS);
    return found(diagnosis->situation->config->cache.disk.count ? CAUSE_WEAK_PARTS : CAUSE_PARTS);
}

static struct finding diagnose_repeat(struct diagnosis *diagnosis, const struct sighting *miss,
                                      enum cause symptom)
{
    const struct situation *situation = diagnosis->situation;
    if (miss->request->status == 206 && symptom != CAUSE_DYNAMIC && symptom != CAUSE_EVICTED)
        return diagnose_part(diagnosis, miss, symptom);
    if (!sightings_match_in_size(miss, miss->same_url))
        return found(CAUSE_CHANGED);
    switch (symptom) {
    case CAUSE_TOO_LARGE:
        if (miss->request->bytes_sent <= situation_max_object(situation))
            return found(CAUSE_COVERED);
        return found(situation->lacks_space ? CAUSE_FULL_FILE_SYSTEM : CAUSE_TOO_LARGE);
    case CAUSE_EVICTED:
        return found(find_room(situation, miss));
    case CAUSE_FIRST_FETCH:
        return diagnose_stored(diagnosis, miss);
    default:
        return find_rule(diagnosis, miss, symptom);
    }
}

struct finding diagnose_miss(struct diagnosis *diagnosis, const struct sighting *miss)
{
    enum cause symptom = cause_of_refusal(miss->request->not_stored);
    if (symptom == CAUSE_CREDENTIALS || symptom == CAUSE_CLIENT_NO_STORE)
        return miss->same_url ? find_rule(diagnosis, miss, symptom) : found(symptom);
    if (symptom != CAUSE_FIRST_FETCH && symptom != CAUSE_DYNAMIC && !cause_is_of_storage(symptom))
        return (struct finding){symptom, .reason = miss->request->not_stored};
    if (!sighting_is_download(miss))
        return found(miss->url.host.len ? CAUSE_FAILED : CAUSE_UNJUDGED);
    if (miss->same_url)
        return diagnose_repeat(diagnosis, miss, symptom);
    if (symptom == CAUSE_FIRST_FETCH && (miss->same_path || miss->same_name))
        return diagnose_alias(diagnosis, miss);
    struct finding finding = diagnose_unseen(diagnosis, miss, symptom);
    if (finding.is_presumed || !miss->same_path)
        return finding;
    if (symptom == CAUSE_DYNAMIC)
        return found(symptom);
    return found(str_ends_with(miss->url.text, STR("?")) ? CAUSE_HIDDEN_QUERIES : CAUSE_QUERIES);
}
