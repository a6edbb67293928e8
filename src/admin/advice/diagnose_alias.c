/* Whether two URLs of one file could share a cache key. */
#include "admin/advice/diagnosis.h"

#include "admin/advice/file_names.h"
#include "config/config.h"

static struct str key_of(struct diagnosis *diagnosis, const struct config *config,
                         const struct sighting *sighting)
{
    struct facts facts = sighting_facts(sighting);
    return config_cache_key(config, &facts, diagnosis->arena);
}

static bool share_key(struct diagnosis *diagnosis, const struct config *config,
                      const struct sighting *a, const struct sighting *b)
{
    struct str key = key_of(diagnosis, config, a);
    return mirrors_key_is_shared(key) && str_equal(key, key_of(diagnosis, config, b));
}

/* Whether `other` would be in the group of `listed`, were its folder added to that. */
static bool find_mirror(struct diagnosis *diagnosis, const struct config *config,
                        const struct sighting *listed, const struct sighting *other,
                        struct finding *finding)
{
    struct str path = key_of(diagnosis, config, listed);
    if (!mirrors_key_is_shared(path) || str_find(listed->url.text, '?') ||
        mirrors_key_is_shared(key_of(diagnosis, config, other)))
        return false;
    str_cut_prefix(&path, STR(MIRROR_KEY_PREFIX));
    struct str group = str_cut(&path, '/');

    /* The key has no escapes, so the folder is found by counting slashes. */
    struct str folder = file_folder_of(other->url.text);
    for (size_t i = 0; i < path.len && folder.len; i++)
        if (path.data[i] == '/')
            folder = file_folder_of(str_take(folder, folder.len - 1));
    struct mirror mirror;
    struct error error;
    if (folder.len <= other->url.text.len - other->url.path.len || str_find(folder, '*') ||
        !mirror_parse(folder, diagnosis->arena, &mirror, &error))
        return false;
    for (size_t i = 0; i < config->cache.keys.count; i++) {
        struct mirror_group trial = config->cache.keys.items[i];
        if (!str_equal(group, str_from(trial.name)))
            continue;
        trial.mirrors = (struct mirror_list){&mirror, 1};
        struct facts facts = sighting_facts(other);
        finding->group = group;
        finding->mirror = str_take(folder, folder.len - 1);
        return str_equal(mirrors_key(&(struct mirror_groups){&trial, 1}, &facts, diagnosis->arena),
                         key_of(diagnosis, config, listed));
    }
    return false;
}

static bool find_either_mirror(struct diagnosis *diagnosis, const struct config *config,
                               const struct sighting *a, const struct sighting *b,
                               struct finding *finding)
{
    return find_mirror(diagnosis, config, a, b, finding) ||
           find_mirror(diagnosis, config, b, a, finding);
}

static bool is_signed(const struct sighting *sighting)
{
    struct str query = sighting->url.text;
    str_cut(&query, '?');
    return file_query_is_signature(query);
}

/* A group in cache.keys takes only plain paths. */
static bool has_plain_path(struct diagnosis *diagnosis, const struct sighting *miss)
{
    struct str rest = miss->url.text, link = str_cut(&rest, '?');
    struct error error;
    return !str_find(link, '*') &&
           mirror_parse(link, diagnosis->arena, &(struct mirror){0}, &error);
}

static enum cause diagnose_queries(struct diagnosis *diagnosis, const struct sighting *miss)
{
    if (str_ends_with(miss->url.text, STR("?")))
        return CAUSE_HIDDEN_QUERIES;
    return is_signed(miss) && is_signed(miss->same_path) && has_plain_path(diagnosis, miss) &&
                   file_is_published(miss->url.text, miss->request->media_type)
               ? CAUSE_SIGNED_LINKS
               : CAUSE_QUERIES;
}

struct finding diagnose_alias(struct diagnosis *diagnosis, const struct sighting *miss)
{
    const struct config *running = diagnosis->situation->config;
    const struct sighting *earlier = miss->same_path ? miss->same_path : miss->same_name;
    struct finding finding = {.cause = CAUSE_UNLISTED_MIRROR};
    if (share_key(diagnosis, running, miss, earlier))
        return (struct finding){.cause = CAUSE_COVERED};
    if (find_either_mirror(diagnosis, running, miss, earlier, &finding))
        return finding;
    for (size_t i = 0; i < diagnosis->preset_count; i++) {
        const struct preset *preset = &diagnosis->presets[i];
        finding = (struct finding){CAUSE_NO_PRESET, .preset = preset};
        if (!preset->is_in_force &&
            (share_key(diagnosis, preset->config, miss, earlier) ||
             find_either_mirror(diagnosis, preset->config, miss, earlier, &finding)))
            return finding;
    }
    if (miss->same_path)
        return (struct finding){.cause = diagnose_queries(diagnosis, miss)};
    return (struct finding){.cause = diagnosis_is_versioned(diagnosis, miss->url.text)
                                         ? CAUSE_OTHER_HOSTS
                                         : CAUSE_FIRST_FETCH};
}
