#include "admin/advice/cases.h"

#include "admin/advice/file_names.h"

_Static_assert(CAUSE_COUNT <= 64 && EVIDENCE_MAX_SITES <= 64, "each has a bit");

static bool is_about_files(enum cause cause)
{
    return cause_is_of_freshness(cause) || cause == CAUSE_SIGNED_LINKS;
}

static bool belongs(const struct advice_case *item, const struct exhibit *exhibit)
{
    const struct finding *a = &item->finding, *b = &exhibit->finding;
    if (cause_is_of_storage(a->cause))
        return cause_is_of_storage(b->cause);
    /* Of two entries of cache.refresh for the same files, only the first would apply. */
    if (a->cause != b->cause &&
        !(cause_is_of_freshness(a->cause) && cause_is_of_freshness(b->cause)))
        return false;
    const struct sighting *first = item->first, *other = exhibit->sighting;
    if (is_about_files(a->cause))
        return http_url_same_origin(&first->url, &other->url) &&
               str_equal(file_extension_of(first->url.text), file_extension_of(other->url.text));
    switch (a->cause) {
    case CAUSE_NO_PRESET:
        return a->preset == b->preset;
    case CAUSE_UNLISTED_MIRROR:
        return str_equal(a->mirror, b->mirror);
    case CAUSE_NOT_BUMPED:
        return first->site == other->site;
    default:
        return a->cause != CAUSE_OTHER || str_equal(a->reason, b->reason);
    }
}

static void widen_folder(struct advice_case *item, struct str url)
{
    struct str folder = file_folder_of(url);
    if (!item->folder.len)
        item->folder = folder;
    item->has_subfolders |= !str_equal(folder, item->folder);
    while (!str_starts_with(folder, item->folder))
        item->folder = file_folder_of(str_take(item->folder, item->folder.len - 1));
}

static void add_parameters(struct advice_case *item, struct str query)
{
    for (str_cut(&query, '?'); query.len;) {
        struct str parameter = str_cut(&query, '&'), name = str_cut(&parameter, '=');
        size_t at = 0;
        while (at < item->parameter_count && !str_equal(item->parameters[at], name))
            at++;
        if (at == item->parameter_count && at < COUNT_OF(item->parameters))
            item->parameters[item->parameter_count++] = name;
    }
}

static bool add_mirror(struct advice_case *item, const struct finding *finding)
{
    for (size_t i = 0; i < item->mirror_count; i++)
        if (str_equal(item->mirrors[i].folder, finding->mirror))
            return true;
    if (item->mirror_count == CASE_MAX_MIRRORS)
        return false;
    item->mirrors[item->mirror_count++] = (struct case_mirror){finding->group, finding->mirror};
    return true;
}

static void add_details(struct advice_case *item, enum cause cause, const struct sighting *sighting)
{
    uint64_t size = sighting->request->bytes_sent;
    if (sighting->request->outcome == OUTCOME_TUNNEL)
        item->tunnelled_sites |= (uint64_t)1 << sighting->site;
    if (is_about_files(cause))
        widen_folder(item, sighting->url.text);
    if (cause == CAUSE_SIGNED_LINKS) {
        add_parameters(item, sighting->url.text);
        add_parameters(item, sighting->same_path->url.text);
    }
    if (cause == CAUSE_TOO_LARGE)
        item->largest = MAX(item->largest, size);
    if (cause_is_of_storage(cause) && sighting->same_url &&
        (cause == CAUSE_PARTS || !sighting->same_url->same_url))
        *(cause == CAUSE_TOO_LARGE ? &item->large_bytes : &item->evicted_bytes) += size;
}

static bool can_be_quoted(const struct exhibit *exhibit)
{
    struct str url = is_about_files(exhibit->finding.cause) ? exhibit->sighting->url.text : STR("");
    return file_folder_of(url).len + file_extension_of(url).len <= CASE_MAX_FOLDER &&
           exhibit->finding.mirror.len <= CASE_MAX_FOLDER;
}

/* NULL if it is beyond a limit, or memory is short. */
static struct advice_case *find_case(struct cases *cases, struct diagnosis *diagnosis,
                                     const struct exhibit *exhibit)
{
    enum cause cause = exhibit->finding.cause;
    if (!can_be_quoted(exhibit))
        return NULL;
    for (size_t i = 0; i < cases->count; i++)
        if (belongs(cases->items[i], exhibit))
            return cases->items[i];
    if (cases->count >= CASES_MAX && (cause_has_yaml(cause) || cause == CAUSE_OTHER))
        return NULL;
    struct advice_case *item = arena_alloc(diagnosis->arena, sizeof *item);
    diagnosis->failed |= !item;
    if (item) {
        *item = (struct advice_case){exhibit->finding, .first = exhibit->sighting};
        cases->items[cases->count++] = item;
    }
    return item;
}

void cases_add(struct cases *cases, struct diagnosis *diagnosis, struct exhibit exhibit)
{
    struct advice_case *item = find_case(cases, diagnosis, &exhibit);
    if (!item || (exhibit.finding.mirror.len && !add_mirror(item, &exhibit.finding))) {
        exhibit.finding = (struct finding){.cause = CAUSE_UNJUDGED};
        if (!(item = find_case(cases, diagnosis, &exhibit)))
            return;
    }
    item->causes |= (uint64_t)1 << exhibit.finding.cause;
    item->is_presumed |= exhibit.finding.is_presumed;
    item->sites |= (uint64_t)1 << exhibit.site;
    item->requests += exhibit.requests;
    item->bytes += exhibit.bytes;
    item->site_bytes[exhibit.site] += exhibit.bytes;
    if (exhibit.sighting)
        add_details(item, exhibit.finding.cause, exhibit.sighting);
}

static bool covers(const struct advice_case *item, const struct diagnosis *diagnosis,
                   struct str url)
{
    return !str_find(url, '?') && str_starts_with(url, item->folder) &&
           (item->has_subfolders || file_folder_of(url).len == item->folder.len) &&
           str_equal(file_extension_of(url), file_extension_of(item->first->url.text)) &&
           (item->causes != (uint64_t)1 << CAUSE_VERSIONED_FILES ||
            diagnosis_is_versioned(diagnosis, url));
}

bool case_overrules(const struct advice_case *item, const struct diagnosis *diagnosis)
{
    const struct evidence_site *site = &diagnosis->evidence->sites[item->first->site];
    for (size_t i = 0; i < site->misses.count; i++) {
        const struct sighting *miss = &site->sightings[i];
        if (!covers(item, diagnosis, miss->url.text))
            continue;
        struct facts facts = sighting_facts(miss);
        if (diagnosis_is_overdue(diagnosis) ||
            !diagnosis_rule_is_general(
                refresh_find(diagnosis->situation->config->cache.refresh, &facts)))
            return true;
    }
    return false;
}
