/* Shares each site's totals out among the causes that its sample shows. */
#include "admin/advice/advice.h"

#include "admin/advice/remedy.h"

#include <math.h>
#include <stdlib.h>

static bool is_part_of(const struct history_request *request, const struct history_cost *cost)
{
    return request->outcome == cost->outcome &&
           (cost->outcome == OUTCOME_TUNNEL || str_equal(request->not_stored, cost->not_stored));
}

static struct finding judge_by_reason(const struct history_cost *cost)
{
    enum cause cause = cause_of_refusal(cost->not_stored);
    bool needs_requests = cause == CAUSE_FIRST_FETCH || cause_has_yaml(cause);
    return (struct finding){needs_requests ? CAUSE_UNJUDGED : cause, .reason = cost->not_stored};
}

/* A large cache evicts what last came long before the sample began. Only what-if sees that, so its
 * share of a busy site's seemingly first fetches counts as evicted. */
static double share_evicted_unseen(const struct situation *situation,
                                   const struct evidence_site *site, const struct exhibit *exhibit)
{
    const struct sighting *sighting = exhibit->sighting;
    enum cause refusal = cause_of_refusal(sighting->request->not_stored);
    if (exhibit->finding.cause != CAUSE_FIRST_FETCH || !site->misses.more ||
        (refusal != CAUSE_FIRST_FETCH && refusal != CAUSE_EVICTED) || situation->lacks_space ||
        !situation_is_short_of(situation, 0) || !situation_gains_by_growing(situation))
        return 0;
    return MIN(MAX(situation->gain_if_twice, situation->gain_if_four_times), 1);
}

static void add_exhibit(struct cases *cases, struct diagnosis *diagnosis, struct exhibit exhibit)
{
    const struct evidence_site *site = &diagnosis->evidence->sites[exhibit.site];
    double share = share_evicted_unseen(diagnosis->situation, site, &exhibit);
    if (share > 0)
        cases_add(cases, diagnosis,
                  (struct exhibit){{.cause = CAUSE_EVICTED},
                                   exhibit.sighting,
                                   exhibit.site,
                                   share * exhibit.requests,
                                   share * exhibit.bytes});
    exhibit.requests *= 1 - share;
    exhibit.bytes *= 1 - share;
    cases_add(cases, diagnosis, exhibit);
}

static void share_out(struct cases *cases, struct diagnosis *diagnosis, size_t number,
                      const struct history_cost *cost)
{
    const struct evidence_site *site = &diagnosis->evidence->sites[number];
    double requests = 0, bytes = 0;
    for (size_t i = 0; i < site->sighting_count; i++) {
        if (is_part_of(site->sightings[i].request, cost)) {
            requests++;
            bytes += (double)site->sightings[i].request->bytes_sent;
        }
    }
    if (requests == 0) {
        cases_add(cases, diagnosis,
                  (struct exhibit){judge_by_reason(cost), NULL, number, (double)cost->requests,
                                   (double)cost->bytes});
        return;
    }
    for (size_t i = 0; i < site->sighting_count; i++) {
        const struct sighting *sighting = &site->sightings[i];
        if (!is_part_of(sighting->request, cost))
            continue;
        double part = bytes > 0 ? (double)sighting->request->bytes_sent / bytes : 1 / requests;
        struct finding finding =
            diagnosis_is_overdue(diagnosis)   ? (struct finding){.cause = CAUSE_UNJUDGED}
            : cost->outcome == OUTCOME_TUNNEL ? diagnose_tunnel(diagnosis, sighting)
                                              : diagnose_miss(diagnosis, sighting);
        add_exhibit(cases, diagnosis,
                    (struct exhibit){finding, sighting, number, (double)cost->requests / requests,
                                     (double)cost->bytes * part});
    }
}

static struct str text_or_none(const struct buf *text)
{
    return text->len ? buf_str(text) : (struct str){0};
}

static struct advice_item describe(const struct advice_case *found, struct diagnosis *diagnosis)
{
    struct remedy remedy = remedy_for(found, diagnosis);
    struct advice_item item = {.title = buf_str(&remedy.title),
                               .cause = buf_str(&remedy.cause),
                               .cure = buf_str(&remedy.cure),
                               .yaml = text_or_none(&remedy.yaml),
                               .caveat = text_or_none(&remedy.caveat),
                               .requests = (uint64_t)round(found->requests),
                               .bytes_sent = (uint64_t)round(found->bytes)};
    for (uint64_t left = found->sites; left;) {
        size_t costliest = (size_t)__builtin_ctzll(left);
        for (size_t i = costliest; i < EVIDENCE_MAX_SITES; i++)
            if (left >> i & 1 && found->site_bytes[i] > found->site_bytes[costliest])
                costliest = i;
        item.sites[item.site_count++] = diagnosis->evidence->sites[costliest].name;
        left &= ~((uint64_t)1 << costliest);
    }
    return item;
}

static int costliest_first(const void *first, const void *second)
{
    const struct advice_item *a = first, *b = second;
    if (a->bytes_sent != b->bytes_sent)
        return a->bytes_sent > b->bytes_sent ? -1 : 1;
    return (a->yaml.len < b->yaml.len) - (a->yaml.len > b->yaml.len);
}

bool advice_give(const struct situation *situation, const struct evidence *evidence,
                 struct arena *arena, struct advice *advice)
{
    struct diagnosis *diagnosis = diagnosis_new(situation, evidence, arena);
    struct cases cases = {0};
    if (!diagnosis)
        return false;
    for (size_t i = 0; i < evidence->site_count; i++)
        for (size_t j = 0; evidence->sites[i].is_asked_about && j < evidence->sites[i].costs.count;
             j++)
            share_out(&cases, diagnosis, i, &evidence->sites[i].costs.items[j]);
    *advice =
        (struct advice){.items = arena_alloc(arena, (cases.count + 1) * sizeof *advice->items)};
    if (!advice->items)
        return false;
    for (size_t i = 0; i < cases.count; i++)
        if (cases.items[i]->requests >= 0.5)
            advice->items[advice->count++] = describe(cases.items[i], diagnosis);
    qsort(advice->items, advice->count, sizeof *advice->items, costliest_first);
    return !diagnosis->failed;
}

void advice_write_item(struct json *json, const struct advice_item *item)
{
    json_text(json, "title", item->title);
    json_open(json, "sites", '[');
    for (size_t i = 0; i < item->site_count; i++)
        json_text(json, NULL, item->sites[i]);
    json_close(json, ']');
    json_count(json, "requests", item->requests);
    json_count(json, "bytes_sent", item->bytes_sent);
    json_text(json, "cause", item->cause);
    json_text(json, "cure", item->cure);
    json_text(json, "yaml", item->yaml);
    json_text(json, "caveat", item->caveat);
}
