#include "policy/margins.h"

#include "base/mem.h"
#include "policy/type.h"

#include <float.h>
#include <math.h>

enum {
    GHOST_BITS = 11,
    GHOSTS = 1 << GHOST_BITS, /* of one class; in a large tier they are a sample */
    VICTIMS_AVERAGED = 256,
    VALUES_AVERAGED = 16,
};

/* Under any policy, more weight lengthens a stay in proportion. So a ghost lasts this part of the
 * time for which its object was kept unused. */
#define EXTRA_STAY 0.5

/* What was refused, or left at once, counts as having had this part of the usual stay. */
#define LEAST_STAY 0.125

#define NEARNESS_POWER 3
#define LEAST_NEARNESS 1e-9F

/* A ghost takes the place of one that tells so many times less. */
#define DISPLACING_WEIGHT 8

struct ghost {
    uint32_t tag;
    float size, weight;
    float uncounted; /* the seconds before `until` that are not yet in the exposure */
    double until;
};

struct ghosts {
    struct ghost *tables[POLICY_MAX_CLASSES];
    struct margins seen;
    double since;
    unsigned victims;
    double stay, stay_per_worth; /* means over recent victims */
    double bar;                  /* likewise, of the logarithm of value times weight */
};

/* Keys may be small numbers, so they are spread by Fibonacci hashing. */
static uint64_t spread(uint64_t key)
{
    return key * 0x9e3779b97f4a7c15;
}

static struct ghost *ghost_at(struct ghost *table, uint64_t key)
{
    return &table[spread(key) >> (64 - GHOST_BITS)];
}

static uint32_t tag_of(uint64_t key)
{
    return (uint32_t)(spread(key) >> (32 - GHOST_BITS));
}

static void count_exposure(struct ghosts *ghosts, unsigned owner, struct ghost *ghost, double now)
{
    float left = (float)MAX(ghost->until - now, 0);
    ghosts->seen.exposure[owner] += (double)ghost->weight * ghost->size * (ghost->uncounted - left);
    ghost->uncounted = left;
}

static double log_worth(struct policy *policy, const struct record *record,
                        const struct state *state)
{
    double worth = policy->type->value(policy, record, state) * queue_of(policy, record)->weight;
    return log(MAX(worth, DBL_MIN));
}

/* A victim is at the margin, but most refused objects are far below it, and would hide the few that
 * a little more weight would let in. So each counts by how near it came. */
static float nearness_of(struct policy *policy, const struct record *refused)
{
    struct memo_entry *entry = memos_find(&policy->history, refused->key);
    if (!entry || !policy->ghosts->victims)
        return LEAST_NEARNESS;
    struct record record = *refused;
    record.stamp = policy->stamp;
    double below = policy->ghosts->bar - log_worth(policy, &record, memo_of(entry));
    return MAX((float)exp(-NEARNESS_POWER * MAX(below, 0)), LEAST_NEARNESS);
}

/* A policy that minds sizes keeps an object for a time in proportion to this. */
static double worth_per_byte(const struct policy *policy, const struct record *record)
{
    return policy->type->info.uses_objective ? cost_per_byte(policy, record, 1) : 1;
}

static void add_ghost(struct policy *policy, const struct record *record, double idle, float weight)
{
    struct ghosts *ghosts = policy->ghosts;
    double now = stamp_seconds(policy->stamp), size = (double)(int64_t)record->size;
    ghosts->seen.lost += size;
    struct ghost **table = &ghosts->tables[record->class_id];
    if (!*table && !(*table = mem_zalloc(GHOSTS * sizeof **table)))
        return;
    /* Who finds its place free is a matter of chance, so the sample is fair. */
    struct ghost *ghost = ghost_at(*table, record->key);
    if (ghost->until > now && weight < DISPLACING_WEIGHT * ghost->weight)
        return;
    count_exposure(ghosts, record->class_id, ghost, now);
    double least = LEAST_STAY * ghosts->stay_per_worth * worth_per_byte(policy, record);
    double life = EXTRA_STAY * MAX(idle, MIN(least, ghosts->stay));
    *ghost = (struct ghost){tag_of(record->key), (float)size, weight, (float)life, now + life};
}

void margins_note_victim(struct policy *policy, policy_id id)
{
    struct ghosts *ghosts = policy->ghosts;
    if (!ghosts)
        return;
    const struct record *record = record_of(policy, id);
    double idle = idle_seconds(policy, record);
    ghosts->victims += ghosts->victims < VICTIMS_AVERAGED;
    ghosts->stay += (idle - ghosts->stay) / ghosts->victims;
    ghosts->stay_per_worth +=
        (idle / worth_per_byte(policy, record) - ghosts->stay_per_worth) / ghosts->victims;
    if (policy->type->admits)
        ghosts->bar += (log_worth(policy, record, state_of(policy, id)) - ghosts->bar) /
                       MIN(ghosts->victims, VALUES_AVERAGED);
    ghosts->seen.evicted += (double)(int64_t)record->size;
    add_ghost(policy, record, idle, 1);
}

void margins_note_refusal(struct policy *policy, const struct record *record)
{
    if (policy->ghosts)
        add_ghost(policy, record, 0, nearness_of(policy, record));
}

void margins_note_request(struct policy *policy, const struct policy_object *object)
{
    struct ghosts *ghosts = policy->ghosts;
    double now = stamp_seconds(policy->stamp);
    for (unsigned owner = 0; ghosts && owner < POLICY_MAX_CLASSES; owner++) {
        if (!ghosts->tables[owner])
            continue;
        struct ghost *ghost = ghost_at(ghosts->tables[owner], object->key);
        if (ghost->until <= now || ghost->tag != tag_of(object->key))
            continue;
        struct margin_returns *returns = &ghosts->seen.returns[owner][object->class_id];
        double misses = object->is_copy ? 0 : ghost->weight;
        returns->requests += misses;
        returns->bytes += misses * ghost->size;
        count_exposure(ghosts, owner, ghost, now);
        *ghost = (struct ghost){0};
    }
}

void policy_add_margins(struct policy *policy, struct margins *sum, double now)
{
    policy_advance(policy, now);
    now = stamp_seconds(policy->stamp);
    if (!policy->ghosts && policy->queue_count > 1 &&
        (policy->ghosts = mem_zalloc(sizeof *policy->ghosts)))
        policy->ghosts->since = now;
    struct ghosts *ghosts = policy->ghosts;
    if (!ghosts)
        return;
    sum->capacity += (double)policy->capacity;
    sum->seconds = MAX(sum->seconds, now - ghosts->since);
    sum->evicted += ghosts->seen.evicted;
    sum->lost += ghosts->seen.lost;
    for (unsigned owner = 0; owner < POLICY_MAX_CLASSES; owner++) {
        for (size_t i = 0; ghosts->tables[owner] && i < GHOSTS; i++)
            count_exposure(ghosts, owner, &ghosts->tables[owner][i], now);
        sum->held[owner] += (double)policy->class_bytes[owner];
        sum->exposure[owner] += ghosts->seen.exposure[owner];
        for (unsigned asker = 0; asker < POLICY_MAX_CLASSES; asker++) {
            sum->returns[owner][asker].requests += ghosts->seen.returns[owner][asker].requests;
            sum->returns[owner][asker].bytes += ghosts->seen.returns[owner][asker].bytes;
        }
    }
    ghosts->seen = (struct margins){0};
    ghosts->since = now;
}

size_t margins_bytes(const struct policy *policy)
{
    if (!policy->ghosts)
        return 0;
    size_t bytes = sizeof *policy->ghosts;
    for (unsigned owner = 0; owner < POLICY_MAX_CLASSES; owner++)
        bytes += policy->ghosts->tables[owner] ? GHOSTS * sizeof(struct ghost) : 0;
    return bytes;
}

void margins_free(struct policy *policy)
{
    for (unsigned owner = 0; policy->ghosts && owner < POLICY_MAX_CLASSES; owner++)
        mem_free(policy->ghosts->tables[owner]);
    mem_free(policy->ghosts);
    policy->ghosts = NULL;
}
