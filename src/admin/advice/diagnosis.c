#include "admin/advice/diagnosis.h"

#include "admin/advice/file_names.h"
#include "config/config.h"
#include "config/presets.h"
#include "rules/regex_set.h"

#include <time.h>

static usec_t cpu_time(void)
{
    struct timespec spent;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &spent);
    return SECONDS(spent.tv_sec) + spent.tv_nsec / 1000;
}

static void release_config(void *config)
{
    config_release(config);
}

/* A preset cannot be added if the administrator has a group of mirrors with a name of its. */
static bool clashes(const struct config *preset, const struct config *running)
{
    if (preset->included_presets & running->included_presets)
        return false;
    for (size_t i = 0; i < preset->cache.keys.count; i++)
        for (size_t j = 0; j < running->cache.keys.count; j++)
            if (str_equal_nocase(str_from(preset->cache.keys.items[i].name),
                                 str_from(running->cache.keys.items[j].name)))
                return true;
    return false;
}

static bool add_preset(struct diagnosis *diagnosis, size_t number)
{
    const struct config *running = diagnosis->situation->config;
    const char *name = builtin_presets[number].name;
    struct buf text = {.arena = diagnosis->arena};
    struct error error;
    buf_printf(&text, "presets: [%s]", name);
    struct config *config = text.failed ? NULL : config_parse(buf_str(&text), NULL, &error);
    if (!config || !arena_defer(diagnosis->arena, release_config, config))
        return false;
    if (clashes(config, running))
        return true;
    /* One that includes others comes after them, so that the narrowest is advised. */
    size_t at = diagnosis->preset_count++;
    for (; at && __builtin_popcountll(diagnosis->presets[at - 1].config->included_presets) >
                     __builtin_popcountll(config->included_presets);
         at--)
        diagnosis->presets[at] = diagnosis->presets[at - 1];
    diagnosis->presets[at] = (struct preset){name, config, running->included_presets >> number & 1};
    return true;
}

struct diagnosis *diagnosis_new(const struct situation *situation, const struct evidence *evidence,
                                struct arena *arena)
{
    struct diagnosis *diagnosis = arena_alloc(arena, sizeof *diagnosis);
    struct regex_set *versioned = set_new(&regex_set_type, arena);
    struct error error;
    if (!diagnosis || !versioned ||
        !regex_set_type.add(versioned, STR("^" FILE_NAME_VERSIONED "\\.[^.]+$"), &error) ||
        !regex_set_type.seal(versioned))
        return NULL;
    *diagnosis = (struct diagnosis){situation, evidence, arena, .versioned = versioned};
    for (size_t i = 0; builtin_presets[i].name; i++)
        if (!add_preset(diagnosis, i))
            return NULL;
    diagnosis->cpu_deadline = cpu_time() + DIAGNOSIS_MAX_CPU_TIME;
    return diagnosis;
}

bool diagnosis_is_overdue(const struct diagnosis *diagnosis)
{
    return cpu_time() > diagnosis->cpu_deadline;
}

struct stored_copy diagnosis_find_copy(struct diagnosis *diagnosis, const struct sighting *miss)
{
    const struct situation *situation = diagnosis->situation;
    for (size_t i = 0; i < diagnosis->copy_count; i++) {
        const struct sighting *known = diagnosis->copies[i].sighting;
        if (known->site == miss->site &&
            str_equal(file_extension_of(known->url.text), file_extension_of(miss->url.text)))
            return diagnosis->copies[i].copy;
    }
    if (diagnosis->copy_count == DIAGNOSIS_MAX_COPIES || diagnosis->waited > DIAGNOSIS_MAX_WAIT)
        return (struct stored_copy){0};
    struct facts facts = sighting_facts(miss);
    struct str key = config_cache_key(situation->config, &facts, diagnosis->arena);
    usec_t began = clock_monotonic();
    struct stored_copy copy = situation->find_copy(situation, key);
    diagnosis->waited += clock_monotonic() - began;
    diagnosis->copies[diagnosis->copy_count++] = (struct known_copy){miss, copy};
    return copy;
}

bool diagnosis_is_versioned(const struct diagnosis *diagnosis, struct str url)
{
    return regex_set_search(diagnosis->versioned, file_name_of(url)) == ACL_YES;
}

bool diagnosis_rule_is_general(const struct http_refresh_rule *rule)
{
    return !rule || (rule->max > 0 &&
                     !(rule->read_digests || rule->immutable || rule->revalidate ||
                       rule->override_expire || rule->override_lastmod || rule->reload_into_ims ||
                       rule->ignore_reload || rule->refresh_ims || rule->ignore_no_store ||
                       rule->ignore_client_no_store || rule->ignore_private || rule->store_stale ||
                       rule->stale_on_error || rule->share_authorized || rule->guard_authorized ||
                       rule->follow_redirects || rule->digest_in_url || rule->span_ranges ||
                       rule->has_max_stale || rule->stale_in_outage || rule->fail_fast ||
                       rule->not_html || rule->recheck || rule->index_set));
}
