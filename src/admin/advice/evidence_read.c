/* The questions that advice puts to the history. Each has a limit, whatever the database holds. */
#include "admin/advice/evidence.h"

static bool is_a_site(struct str name)
{
    return name.len && !str_equal(name, STR(HISTORY_OTHERS)) &&
           !str_equal(name, STR(HISTORY_FORGOTTEN));
}

/* NULL if there is no room for another. */
static struct evidence_site *find_site(struct evidence *evidence, struct str name)
{
    for (size_t i = 0; i < evidence->site_count; i++)
        if (str_equal(evidence->sites[i].name, name))
            return &evidence->sites[i];
    if (evidence->site_count == EVIDENCE_MAX_SITES)
        return NULL;
    evidence->sites[evidence->site_count].name = name;
    return &evidence->sites[evidence->site_count++];
}

static bool add_cost(struct evidence_site *site, const struct history_cost *cost, size_t room,
                     struct arena *arena)
{
    if (!site->costs.items && !(site->costs.items = arena_alloc(arena, room * sizeof *cost)))
        return false;
    site->costs.items[site->costs.count++] = *cost;
    return true;
}

static struct history_requests sample(struct history_reader *reader, struct period period,
                                      const struct evidence_site *site, enum outcome outcome)
{
    struct history_search search = {.period = period,
                                    .site = site->name,
                                    .has_outcome = true,
                                    .outcome = outcome,
                                    .limit = outcome == OUTCOME_MISS ? EVIDENCE_MAX_MISSES
                                                                     : EVIDENCE_MAX_TUNNELS};
    for (size_t i = 0; i < site->costs.count; i++)
        if (site->costs.items[i].outcome == outcome)
            return history_search(reader, &search);
    return (struct history_requests){0};
}

struct evidence *evidence_read(struct history_reader *reader, struct period period, struct str site,
                               struct arena *arena)
{
    struct evidence *evidence = arena_zalloc(arena, sizeof *evidence);
    if (!evidence)
        return NULL;
    period = history_widen(reader, HISTORY_SITE, period);
    if (site.len)
        evidence->sites[evidence->site_count++] = (struct evidence_site){
            site, true, .costs = history_costs(reader, site, period, EVIDENCE_MAX_COSTS)};
    /* Even for one site, since its files may have come from other mirrors before. */
    struct history_costs all = history_costs(reader, STR(""), period, EVIDENCE_MAX_COSTS);
    for (size_t i = 0; i < all.count; i++) {
        struct str name = all.items[i].site;
        struct evidence_site *owner =
            is_a_site(name) && !str_equal(name, site) ? find_site(evidence, name) : NULL;
        if (!owner)
            continue;
        owner->is_asked_about = !site.len;
        if (!add_cost(owner, &all.items[i], all.count - i, arena))
            return NULL;
    }
    for (size_t i = 0; i < evidence->site_count; i++) {
        struct evidence_site *each = &evidence->sites[i];
        each->misses = sample(reader, period, each, OUTCOME_MISS);
        if (each->is_asked_about)
            each->tunnels = sample(reader, period, each, OUTCOME_TUNNEL);
    }
    return evidence_link(evidence, arena) ? evidence : NULL;
}
