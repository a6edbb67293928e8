#include "policy/what_if.h"

#include "base/mem.h"

#include <math.h>

enum {
    CONTROL = WHAT_IF_CHANGES,
    TRIALS,
    ALL_TRIALS = WHAT_IF_TIERS * TRIALS,
    ERROR_GROUPS = 32,
    MISSES_PER_AUDIT = 64,
    MAX_THINNINGS = 16, /* in one audit */
    FEWEST_FOR_TIER_GAIN = 32,
};

/* The CPU budget, in nanoseconds. Work is charged at fixed prices and not timed, so that the same
 * traffic gives the same sample on any machine. */
enum {
    QUEUE_PRICE = 400, /* for describing a lookup and handing it over */
    PROBE_PRICE = 130, /* for each miniature */
    TICK_PRICE =
        7, /* for each, times the lookups that this one stands for, as it learns at their pace */
    OFFER_PRICE = 500, /* for each that is offered the object */
    MOST_BALANCE = 10000000,
    BALANCE_AFTER_THINNING = 250000,
    /* A worker that sleeps between requests spends several times as much on each. */
    SPARSE_PER_SECOND = 500,
    SPARSE_BONUS = 1000,
    /* Misses, which the figures rest on, draw on a token bucket that fills at 0.1% of a core. */
    GRANT_PER_MISS = 20000,
    GRANTS_PER_SECOND = 1000000,
    MOST_GRANTS = 500000000,
};

#define PROBE_PRICE_PER_BYTE (40.0 / MB(1)) /* a larger sample misses the CPU's caches more */
#define THINNING 0.8F
#define SLACK 0.2 /* of the budget, for what arrays and the heap waste */

/* For luck_of, and fitted to generated traffic. */
#define LUCK_OF_SAMPLE (1.0 / 5)
#define LUCK_OF_MEMORY (1.0 / 3)
#define LEAST_LEVERAGE (1.0 / 6)
#define MOST_LEVERAGE 4

static const struct {
    const char *name;
    double scale;
} changes[TRIALS] = {
    [WHAT_IF_HALF] = {"half", 0.5},
    [WHAT_IF_TWICE] = {"twice", 2},
    [WHAT_IF_FOUR_TIMES] = {"four_times", 4},
    [WHAT_IF_LRU] = {"lru", 1},
    [WHAT_IF_ADAPTOR_OFF] = {"adaptor_off", 1},
    [CONTROL] = {"none", 1},
};

struct trial {
    struct miniature *miniature; /* NULL if it would be the same as the control */
    uint64_t max_object;
    struct what_if_amounts gain;
    double unforeseen; /* by its earlier miniatures */
    double gain_in_tier, group_requests[ERROR_GROUPS], group_bytes[ERROR_GROUPS];
};

struct what_if {
    struct what_if_settings settings;
    double weights[POLICY_MAX_CLASSES];
    struct class_space spaces[POLICY_MAX_CLASSES];
    bool has_weights, is_built;
    struct policy_spec lru;
    struct sampling sampling;
    uint64_t misses, memory_bytes;
    struct what_if_amounts seen;      /* all lookups, as the sample estimates them */
    struct what_if_amounts inherited; /* real hits on what was stored before the miniatures began */
    double balance, grants, probe_price; /* of CPU time */
    uint32_t skipped;                    /* lookups since the last that was sampled */
    uint32_t granted_at, lookups_this_second;
    struct trial trials[ALL_TRIALS]; /* tier by tier */
};

/* Those that have a miniature. */
#define EACH_TRIAL(what_if)                                                                        \
    for (struct trial *trial = (what_if)->trials; trial < (what_if)->trials + ALL_TRIALS; trial++) \
        if (trial->miniature)

static const struct sampling every_key = {.by_count = 1, .by_byte = 1.0F / KB(1)};

const char *what_if_change_name(enum what_if_change change)
{
    return changes[change].name;
}

struct what_if *what_if_new(const struct what_if_settings *settings)
{
    struct what_if *what_if = mem_zalloc(sizeof *what_if);
    struct error error;
    if (!what_if)
        return NULL;
    what_if->settings = *settings;
    what_if->sampling = every_key;
    what_if->balance = MOST_BALANCE;
    what_if->grants = MOST_GRANTS;
    bool is_known = policy_spec_init(&what_if->lru, STR("lru"), &error);
    ASSERT(is_known);
    return what_if;
}

static void drop(struct trial *trial)
{
    if (trial->miniature)
        trial->unforeseen += miniature_status(trial->miniature).unforeseen;
    miniature_free(trial->miniature);
    trial->miniature = NULL;
}

void what_if_clear(struct what_if *what_if)
{
    EACH_TRIAL(what_if)
        drop(trial);
    what_if->is_built = false;
    what_if->sampling = every_key;
    what_if->memory_bytes = 0;
}

void what_if_free(struct what_if *what_if)
{
    if (what_if)
        what_if_clear(what_if);
    mem_free(what_if);
}

static uint64_t scaled(uint64_t size, unsigned change)
{
    return (uint64_t)((double)size * changes[change].scale);
}

static const struct policy_spec *policy_for(const struct what_if *what_if, unsigned tier,
                                            unsigned change)
{
    return change == WHAT_IF_LRU ? &what_if->lru : &what_if->settings.tiers[tier].policy;
}

static bool is_asked(const struct what_if *what_if, unsigned tier, unsigned change)
{
    return what_if->settings.tiers[tier].size &&
           (change != WHAT_IF_ADAPTOR_OFF || what_if->has_weights);
}

static bool needs_miniature(const struct what_if *what_if, unsigned tier, unsigned change)
{
    return is_asked(what_if, tier, change) &&
           (change != WHAT_IF_LRU || what_if->has_weights ||
            what_if->settings.tiers[tier].policy.type != what_if->lru.type);
}

static bool build_trial(struct what_if *what_if, unsigned tier, unsigned change, double now)
{
    const struct what_if_tier_settings *settings = &what_if->settings.tiers[tier];
    const struct policy_spec *spec = policy_for(what_if, tier, change);
    struct trial *trial = &what_if->trials[tier * TRIALS + change];
    uint64_t size = scaled(settings->size, change), capacity = size - MIN(size, settings->reserved);
    if (!needs_miniature(what_if, tier, change)) {
        drop(trial);
        return true;
    }
    if (!trial->miniature && !(trial->miniature = miniature_new(spec, capacity)))
        return false;
    trial->max_object = settings->max_object_follows_size ? scaled(settings->max_object, change)
                                                          : settings->max_object;
    trial->max_object = MIN(trial->max_object, size);
    miniature_set_spaces(trial->miniature, what_if->spaces);
    miniature_set_capacity(trial->miniature, capacity, now);
    struct policy *policy = miniature_policy(trial->miniature);
    bool is_weighted =
        what_if->has_weights && change != WHAT_IF_LRU && change != WHAT_IF_ADAPTOR_OFF;
    return policy_switch(policy, spec, now) &&
           policy_set_weights(policy, is_weighted ? what_if->weights : NULL, now);
}

/* A miniature that starts empty beside a full control would seem to lose, so all start anew. */
static bool lacks_miniature(const struct what_if *what_if)
{
    for (unsigned tier = 0; tier < WHAT_IF_TIERS; tier++)
        for (unsigned change = 0; change < TRIALS; change++)
            if (needs_miniature(what_if, tier, change) &&
                !what_if->trials[tier * TRIALS + change].miniature)
                return true;
    return false;
}

static void build(struct what_if *what_if, double now)
{
    if (lacks_miniature(what_if))
        what_if_clear(what_if);
    what_if->is_built = true;
    for (unsigned tier = 0; tier < WHAT_IF_TIERS; tier++)
        for (unsigned change = 0; change < TRIALS && what_if->is_built; change++)
            if (!build_trial(what_if, tier, change, now))
                what_if_clear(what_if);
}

static struct miniature_status total_status(struct what_if *what_if)
{
    struct miniature_status total = {.fixed_bytes =
                                         sizeof *what_if + what_if->settings.other_bytes};
    EACH_TRIAL(what_if) {
        struct miniature_status status = miniature_status(trial->miniature);
        total.fixed_bytes += status.fixed_bytes;
        total.object_bytes += status.object_bytes;
        total.history_bytes += status.history_bytes;
    }
    return total;
}

static size_t sample_budget(const struct what_if *what_if, size_t fixed_bytes)
{
    uint64_t share = what_if->settings.tiers[WHAT_IF_MEMORY].size / WHAT_IF_MEMORY_PARTS;
    uint64_t budget = MAX(share - MIN(share, fixed_bytes), WHAT_IF_LEAST_SAMPLE);
    return (size_t)((double)MIN(budget, WHAT_IF_MOST_SAMPLE) * (1 - SLACK));
}

static void thin(struct what_if *what_if, bool by_count, double now)
{
    *(by_count ? &what_if->sampling.by_count : &what_if->sampling.by_byte) *= THINNING;
    EACH_TRIAL(what_if)
        miniature_resample(trial->miniature, what_if->sampling, now);
}

/* The two sampling rates get equal memory: one serves the hit ratio, and one the byte hit ratio. */
static bool takes_more_by_count(struct what_if *what_if)
{
    int64_t excess = 0;
    EACH_TRIAL(what_if)
        excess += miniature_excess_by_count(trial->miniature);
    return excess > 0;
}

/* The tier after which a lookup goes to the origin. */
static unsigned last_tier(const struct what_if *what_if)
{
    return what_if->settings.tiers[WHAT_IF_DISK].size ? WHAT_IF_DISK : WHAT_IF_MEMORY;
}

static struct miniature_status status_of(const struct what_if *what_if, unsigned tier,
                                         unsigned change)
{
    const struct miniature *miniature = what_if->trials[tier * TRIALS + change].miniature;
    return miniature ? miniature_status(miniature) : (struct miniature_status){0};
}

/* Only by thinning: a policy with a shorter history is another policy, and no margin shows that. */
static void keep_memory_budget(struct what_if *what_if, double now)
{
    struct miniature_status total = total_status(what_if);
    size_t budget = sample_budget(what_if, total.fixed_bytes);
    for (unsigned round = 0; round < MAX_THINNINGS; round++) {
        EACH_TRIAL(what_if)
            miniature_limit_history(trial->miniature);
        total = total_status(what_if);
        if (total.object_bytes + total.history_bytes <= budget)
            break;
        thin(what_if, takes_more_by_count(what_if), now);
        total = total_status(what_if);
    }
    size_t sample_bytes = total.object_bytes + total.history_bytes;
    what_if->memory_bytes = total.fixed_bytes + sample_bytes;
    what_if->probe_price = PROBE_PRICE + (double)sample_bytes * PROBE_PRICE_PER_BYTE;
}

void what_if_configure(struct what_if *what_if, const struct what_if_settings *settings, double now)
{
    /* A sample cannot grow back, and one that suited a much larger tier is too thin. */
    for (unsigned tier = 0; tier < WHAT_IF_TIERS; tier++)
        if (settings->tiers[tier].size < what_if->settings.tiers[tier].size / 4 &&
            what_if->sampling.by_count < 1)
            what_if_clear(what_if);
    what_if->settings = *settings;
    if (what_if->is_built)
        build(what_if, now);
    if (what_if->is_built)
        keep_memory_budget(what_if, now);
}

void what_if_set_weights(struct what_if *what_if, const double weights[POLICY_MAX_CLASSES],
                         double now)
{
    what_if->has_weights = weights != NULL;
    if (weights)
        memcpy(what_if->weights, weights, sizeof what_if->weights);
    if (what_if->is_built)
        build(what_if, now);
}

void what_if_set_spaces(struct what_if *what_if,
                        const struct class_space spaces[POLICY_MAX_CLASSES], double now)
{
    memcpy(what_if->spaces, spaces, sizeof what_if->spaces);
    if (what_if->is_built)
        build(what_if, now);
}

/* Which miniatures had the answer to a lookup. */
struct answers {
    bool hits[WHAT_IF_TIERS][TRIALS];
    uint8_t behind; /* a bit for each of memory's trials: the disk behind that one had it */
};

/* Which miniature of the other tier a trial is paired with. */
static unsigned partner_of(unsigned change)
{
    return change == WHAT_IF_ADAPTOR_OFF ? change : CONTROL;
}

/* A bit for each of memory's trials that sends the lookup on to this trial of the disk. */
static uint8_t senders_to(const struct answers *answers, unsigned change)
{
    uint8_t senders = 0;
    for (unsigned own = 0; own < TRIALS; own++)
        if (own == partner_of(change) || partner_of(own) == change)
            senders |= !answers->hits[WHAT_IF_MEMORY][own] << own;
    return senders;
}

/* The disk is not offered what memory has served, so each memory would have other objects behind
 * it. One control stands for all those disks: it is offered what any memory misses, and marks each
 * object with the memories that have missed it. */
static void mark_control(struct miniature *control, const struct reference *reference,
                         struct answers *answers)
{
    uint8_t senders = reference->head_only ? 0 : senders_to(answers, CONTROL);
    uint8_t earlier = miniature_mark(control, reference->object.key, senders);
    answers->behind = answers->hits[WHAT_IF_DISK][CONTROL] ? earlier : 0;
    answers->hits[WHAT_IF_DISK][CONTROL] = answers->behind >> CONTROL & 1;
}

/* Memory decides on a body once it has all of it, so even one that it refuses displaces objects. A
 * hit from disk is read only if it is admitted. */
static uint64_t displaced_by(const struct what_if *what_if, const struct what_if_lookup *lookup,
                             unsigned change)
{
    uint64_t allowance = what_if->settings.memory_allowance, length = lookup->reference.length;
    if (!allowance || lookup->reference.head_only ||
        (lookup->was_hit && last_tier(what_if) == WHAT_IF_DISK))
        return 0;
    /* As in memory_overhead, the miniatures count for half of the tier at most. */
    uint64_t size = scaled(what_if->settings.tiers[WHAT_IF_MEMORY].size, change);
    uint64_t taken = MIN(what_if->memory_bytes, size / 2);
    /* Its own length at most: what the miniatures displace by themselves is small and steady. */
    return length - MIN(length, allowance - MIN(taken, allowance));
}

/* Returns whether all of the tier's miniatures had the answer. */
static bool run_tier(struct what_if *what_if, unsigned tier, const struct what_if_lookup *lookup,
                     float chance, struct answers *answers)
{
    struct reference reference = lookup->reference;
    bool is_whole = reference.start == 0 && reference.end == reference.length, all_hit = true;
    bool *hits = answers->hits[tier];
    reference.object.size = reference.length + lookup->overhead[tier];
    reference.skipped = what_if->skipped;
    for (unsigned change = TRIALS; change-- > 0;) {
        struct trial *trial = &what_if->trials[tier * TRIALS + change];
        if (!trial->miniature) {
            hits[change] = hits[CONTROL];
            continue;
        }
        hits[change] = miniature_look_up(trial->miniature, &reference);
        what_if->balance -= what_if->probe_price + TICK_PRICE / chance;
        if (!hits[change] && reference.length <= trial->max_object &&
            (tier == WHAT_IF_MEMORY ? is_whole : senders_to(answers, change) != 0)) {
            if (tier == WHAT_IF_MEMORY)
                miniature_vacate(trial->miniature, displaced_by(what_if, lookup, change),
                                 reference.time);
            miniature_offer(trial->miniature, &reference);
            what_if->balance -= OFFER_PRICE;
        }
        if (tier == WHAT_IF_DISK && change == CONTROL)
            mark_control(trial->miniature, &reference, answers);
        all_hit &= hits[change];
    }
    return all_hit;
}

/* Whether the whole cache would have had the answer. */
static bool would_hit(const struct answers *answers, unsigned tier, unsigned change)
{
    if (tier == WHAT_IF_MEMORY && partner_of(change) == CONTROL)
        return answers->hits[tier][change] || answers->behind >> change & 1;
    return answers->hits[tier][change] || answers->hits[!tier][partner_of(change)];
}

/* The result that a tier's miniatures are compared with: the real one if they disagree. In front of
 * a disk it is always the control's, or the disk miniature's error would count as memory's gain. */
static bool baseline_of(const struct what_if *what_if, const struct what_if_lookup *lookup,
                        const struct answers *answers, unsigned tier)
{
    bool control = would_hit(answers, tier, CONTROL), agree = true;
    for (unsigned change = 0; change < WHAT_IF_CHANGES; change++)
        agree &= would_hit(answers, tier, change) == control;
    return agree || tier != last_tier(what_if) ? control : lookup->was_hit;
}

static void tally(struct what_if *what_if, const struct what_if_lookup *lookup, double chance,
                  const struct answers *answers)
{
    unsigned group = lookup->reference.object.key % ERROR_GROUPS;
    /* The finite population correction: a key that is sure to be taken adds no error. */
    double correction = sqrt(1 - chance), bytes = (double)lookup->bytes_sent;
    for (unsigned tier = 0; tier < WHAT_IF_TIERS; tier++) {
        bool baseline = baseline_of(what_if, lookup, answers, tier);
        for (unsigned change = 0; change < TRIALS; change++) {
            struct trial *trial = &what_if->trials[tier * TRIALS + change];
            double gain = (would_hit(answers, tier, change) - baseline) / chance;
            trial->gain.requests += gain;
            trial->gain.bytes += gain * bytes;
            trial->gain_in_tier +=
                (answers->hits[tier][change] - answers->hits[tier][CONTROL]) / chance;
            trial->group_requests[group] += gain * correction;
            trial->group_bytes[group] += gain * correction * bytes;
        }
    }
    /* Until it nears its size, the largest miniature has all that it was ever offered. */
    unsigned last = last_tier(what_if), largest = WHAT_IF_FOUR_TIMES;
    if (lookup->was_hit && !would_hit(answers, last, largest) &&
        status_of(what_if, last, largest).used < 3 * what_if->settings.tiers[last].size) {
        what_if->inherited.requests += 1 / chance;
        what_if->inherited.bytes += bytes / chance;
    }
}

/* When the budget is overdrawn, lowers whichever sampling rate took this lookup. */
static void keep_cpu_budget(struct what_if *what_if, const struct what_if_lookup *lookup,
                            float chance)
{
    uint32_t now = lookup->reference.time, seconds = now - MIN(what_if->granted_at, now);
    what_if->granted_at = now;
    what_if->grants = MIN(what_if->grants + (double)seconds * GRANTS_PER_SECOND, MOST_GRANTS);
    what_if->lookups_this_second = seconds ? 0 : what_if->lookups_this_second + 1;
    if (what_if->lookups_this_second < SPARSE_PER_SECOND)
        what_if->balance += SPARSE_BONUS;
    what_if->balance = MIN(what_if->balance - QUEUE_PRICE, MOST_BALANCE);
    if (!lookup->was_hit) {
        double grant = MIN(MIN(what_if->grants, GRANT_PER_MISS), MOST_BALANCE - what_if->balance);
        what_if->grants -= grant;
        what_if->balance += grant;
    }
    if (what_if->balance < 0) {
        thin(what_if, what_if->sampling.by_count >= chance, now);
        keep_memory_budget(what_if, now);
        what_if->balance = BALANCE_AFTER_THINNING;
    }
}

void what_if_look_up(struct what_if *what_if, const struct what_if_lookup *lookup)
{
    const struct reference *reference = &lookup->reference;
    what_if->balance += lookup->earned;
    what_if->skipped += reference->skipped;
    if (!what_if->is_built)
        build(what_if, reference->time);
    float chance = sampling_chance(what_if->sampling, sampling_scale(reference->length));
    if (!what_if->is_built || sampling_draw(reference->object.key) >= chance) {
        what_if->skipped++;
        return;
    }
    struct answers answers = {0};
    bool all_hit = true;
    for (unsigned tier = 0; tier < WHAT_IF_TIERS; tier++)
        all_hit &= run_tier(what_if, tier, lookup, chance, &answers);
    what_if->skipped = 0;
    what_if->seen.requests += 1 / chance;
    what_if->seen.bytes += (double)lookup->bytes_sent / chance;
    if (!all_hit && !lookup->was_shared)
        tally(what_if, lookup, chance, &answers);
    keep_cpu_budget(what_if, lookup, chance);
    if (!all_hit && what_if->misses++ % MISSES_PER_AUDIT == 0)
        keep_memory_budget(what_if, reference->time);
}

void what_if_purge(struct what_if *what_if, uint64_t key, double now)
{
    EACH_TRIAL(what_if)
        miniature_purge(trial->miniature, key, now);
}

/* Two standard errors of the sum (the method of random groups), and `bias` in quadrature. */
static double error_of(const double groups[ERROR_GROUPS], double bias)
{
    double sum = 0, squares = 0;
    for (size_t i = 0; i < ERROR_GROUPS; i++) {
        sum += groups[i];
        squares += groups[i] * groups[i];
    }
    double variance = (ERROR_GROUPS * squares - sum * sum) / (ERROR_GROUPS - 1);
    return hypot(2 * sqrt(MAX(variance, 0)), bias);
}

/* Twice the root of the sum of squares, as for a margin: many small surprises cancel out. */
static double unforeseen_by(const struct what_if *what_if, unsigned tier, unsigned change)
{
    return 2 * sqrt(what_if->trials[tier * TRIALS + change].unforeseen +
                    status_of(what_if, tier, change).unforeseen);
}

/* Whether a policy still has what it did not expect to be reused turns on small things, which hit
 * all keys alike, so the random groups do not show it. `gain` and the result count lookups.
 *
 * Sampling is one such thing. Another memory is one too: it changes what the disk's policy hears
 * of, which the one control cannot show. That may move more hits than the memory itself gains. */
static double luck_of(const struct what_if *what_if, unsigned tier, unsigned change, double gain)
{
    double unforeseen = unforeseen_by(what_if, tier, change);
    if (tier == WHAT_IF_DISK)
        unforeseen = MAX(unforeseen, unforeseen_by(what_if, WHAT_IF_MEMORY, partner_of(change)));
    if (tier != last_tier(what_if))
        return MAX(LUCK_OF_MEMORY * MIN(unforeseen, MOST_LEVERAGE * gain), LEAST_LEVERAGE * gain);
    return LUCK_OF_SAMPLE * MIN(unforeseen, gain) * sqrt(1.0 - what_if->sampling.by_count);
}

/* The last tier's control should gain nothing, so what it does gain estimates the miniatures' bias.
 * That tier's LRU is free of it, since it learns nothing. */
static struct what_if_amounts margin_of(const struct what_if *what_if, unsigned tier,
                                        unsigned change)
{
    const struct trial *trial = &what_if->trials[tier * TRIALS + change];
    struct what_if_amounts bias = what_if->trials[last_tier(what_if) * TRIALS + CONTROL].gain;
    if (change == WHAT_IF_LRU && tier == last_tier(what_if))
        bias = (struct what_if_amounts){0};
    double length = what_if->seen.bytes / MAX(what_if->seen.requests, 1);
    double gain = MAX(fabs(trial->gain.requests), fabs(trial->gain.bytes) / MAX(length, 1));
    double luck = luck_of(what_if, tier, change, gain);
    return (struct what_if_amounts){error_of(trial->group_requests, hypot(bias.requests, luck)),
                                    error_of(trial->group_bytes, hypot(bias.bytes, luck * length))};
}

static struct what_if_gain gain_of(const struct what_if *what_if, unsigned tier, unsigned change)
{
    /* The adaptor is off in both tiers at once, so both show the last tier's figure. */
    unsigned source = change == WHAT_IF_ADAPTOR_OFF ? last_tier(what_if) : tier;
    const struct trial *trial = &what_if->trials[source * TRIALS + change];
    double gain_in_tier = what_if->trials[tier * TRIALS + change].gain_in_tier;
    struct miniature_status control = status_of(what_if, tier, CONTROL);
    bool is_coarse = what_if->sampling.by_count < 1 && control.objects < FEWEST_FOR_TIER_GAIN;
    /* If the tier fills, another size would have inherited hits about in proportion. */
    bool fills = control.used > what_if->settings.tiers[tier].size / 2;
    double unseen = fills && tier == last_tier(what_if) ? fabs(changes[change].scale - 1) : 0;
    struct what_if_amounts error = margin_of(what_if, source, change);
    return (struct what_if_gain){.tier = tier,
                                 .change = change,
                                 .policy = policy_spec_name(policy_for(what_if, tier, change)),
                                 .size = scaled(what_if->settings.tiers[tier].size, change),
                                 .gain = trial->gain,
                                 .error = {error.requests + unseen * what_if->inherited.requests,
                                           error.bytes + unseen * what_if->inherited.bytes},
                                 .is_from_restart = unseen * what_if->inherited.bytes > error.bytes,
                                 .gain_in_tier = is_coarse ? NAN : gain_in_tier};
}

void what_if_read(const struct what_if *what_if, struct what_if_gains *gains)
{
    *gains = (struct what_if_gains){.memory_bytes = what_if->memory_bytes,
                                    .sampling = what_if->sampling};
    for (unsigned tier = 0; tier < WHAT_IF_TIERS; tier++) {
        gains->control_used[tier] = status_of(what_if, tier, CONTROL).used;
        for (unsigned change = 0; change < WHAT_IF_CHANGES; change++)
            if (is_asked(what_if, tier, change))
                gains->items[gains->count++] = gain_of(what_if, tier, change);
    }
}
