/* auto: measures when objects like this one came back, and keeps those that promise the most for
 * their space.
 *
 * Each reference puts its object in a group: by kind, size and circumstance the first time, and
 * afterwards by how often and at what mean gap it was requested. Evicted and refused objects stay
 * in the history, so what is measured does not depend on what was kept. The life table records
 * when each group is reused, counting age in requests, and the forecast turns that into the hits
 * that an object can still bring per request held. An object's score is that times its cost per
 * byte. The victim has the lowest score of a sample and of the runners-up of earlier samples. A
 * newcomer is admitted only if enough bytes score lower than it does. auto_net.h bounds what
 * that can lose to LRU and LFUDA. */
#include "policy/auto_net.h"
#include "policy/pool.h"

#include <math.h>

enum {
    TICK_BITS = 33,
    MAX_GAP_OCTAVES = 40,
    EXPIRED_PENALTY = 128 * SCORE_UNIT, /* more than any two other scores differ by */
    MAX_REFERENCES = 63,
    MAX_SAVED_REFERENCES = 255,
    GAP_UNIT = 1024,    /* a mean gap is held as its logarithm to base 2, times this */
    GAPS_AVERAGED = 16, /* the most recent */
    REQUESTS_IN_NOVELTY = 8,
    SHORTLIST_SIZE = 8,
    REFUSAL_TICKS = 8, /* for so long, a shortlist is enough to refuse a newcomer */
    /* The forecast is renewed often while little is known, and seldom once much is. */
    FIRST_PERIOD = 64,
    USUAL_PERIOD = 4096,
    MATURE_PERIOD = 1 << 14,
    LONGEST_PERIOD = 1 << 16,
};

struct state {
    uint64_t tick : TICK_BITS; /* of the last reference */
    uint64_t marks : MARK_BITS;
    uint64_t frequency : 6; /* in the shadow of LFUDA */
    uint64_t references : 6;
    uint64_t detail : 16; /* after one reference the group, and after more the mean gap */
} PACKED;

struct item {
    policy_id id;
    uint32_t tick;
    uint8_t group;
    uint8_t on_trial : 1, may_expire : 1, frequency : 6;
    int16_t worth; /* the part of its score that age does not change */
};

struct scored {
    policy_id id;
    int32_t score;
};

/* The lowest scores last seen in a queue, lowest first, and its last newcomer. An id that leaves is
 * struck off, so that no choice depends on how the caller reuses ids. */
struct shortlist {
    struct scored lowest[SHORTLIST_SIZE];
    unsigned count;
    policy_id newcomer;
    uint64_t fresh_at; /* the tick at which `lowest[0]` is the victim, or 0 */
};

struct shared {
    uint64_t next_forecast;
    float novelty; /* the share of the last few requests that were for unknown objects */
    struct shortlist shortlists[POLICY_MAX_CLASSES];
    struct net net;
    struct life_table table;
    struct forecast forecast;
};

static uint64_t age_of(const struct shared *shared, const struct state *state)
{
    return (shared->table.now - state->tick) & (((uint64_t)1 << TICK_BITS) - 1);
}

static uint64_t tick_of(const struct shared *shared, const struct state *state)
{
    return shared->table.now - age_of(shared, state);
}

static inline unsigned group_of(const struct state *state)
{
    return state->references == 1 ? state->detail
                                  : group_of_repeat(state->references, state->detail / GAP_UNIT);
}

/* In a miniature each key counts as all those that it stands for, in reuses, bytes and costs.
 * With sample_ticks, ages, the pace of learning and the rivals' shadows are then those of the whole
 * cache. */
static inline uint32_t count_of(const struct policy *policy, uint64_t key)
{
    return policy->sample ? sample_count(policy->sample, key) : 1;
}

static inline double weight_of(const struct policy *policy, const struct record *record)
{
    return policy->sample ? sample_weight(policy->sample, record->key) : 1;
}

static inline uint64_t room_of(const struct policy *policy, const struct record *record)
{
    return policy->sample ? (uint64_t)((double)record->size * weight_of(policy, record))
                          : record->size;
}

static inline uint64_t whole_capacity(const struct policy *policy)
{
    return policy->sample ? policy->sample->capacity : policy->capacity;
}

static uint64_t spare_room(const struct policy *policy)
{
    uint64_t capacity = whole_capacity(policy);
    return capacity - MIN(policy->sample ? policy->sample->used : policy->used, capacity);
}

static void renew_forecast(struct policy *policy, uint32_t objects)
{
    struct shared *shared = policy->shared;
    if (policy->sample)
        objects = (uint32_t)MIN(MAX(policy->sample->objects, objects), UINT32_MAX);
    /* The room that a newcomer takes is not refilled at once when it leaves, and a sample needs
     * time to find it. Without a least stay, a brief burst of reuse would justify any eviction. */
    float least_stay = MAX(MIN((float)objects / 2, 64), (float)objects / 8);
    forecast_update(&shared->forecast, &shared->table, least_stay);
    /* From when it was due, so that a miniature, whose clock jumps, keeps the whole cache's times.
     */
    while (shared->next_forecast <= shared->table.now) {
        uint64_t due = shared->next_forecast;
        uint64_t least = MIN(MAX(due / 32, USUAL_PERIOD), MATURE_PERIOD);
        uint64_t period = MIN(MAX(objects / 16, least), LONGEST_PERIOD);
        shared->next_forecast = due + MIN(MAX(due / 8, FIRST_PERIOD), period);
    }
}

static void note_gap(struct state *state, float gap)
{
    int32_t step = (1 << AGE_FRACTION_BITS) / GAP_UNIT;
    float mean = linear_exp2(state->detail * step);
    mean += (gap - mean) / (float)MIN((unsigned)state->references, GAPS_AVERAGED);
    state->detail = (uint16_t)((linear_log2(MAX(mean, 1)) + step / 2) / step);
}

/* The cost of a miss. What a class loses by its low weight is no fault of the forecast. */
static inline double cost_of(struct policy *policy, const struct record *record)
{
    double cost =
        cost_per_byte(policy, record, (double)(int64_t)record->size) * weight_of(policy, record);
    if (policy->queue_count == 1)
        return cost;
    double heaviest = 0;
    for (unsigned i = 0; i < policy->queue_count; i++)
        heaviest = MAX(heaviest, policy->queues[i].weight);
    return cost * queue_of(policy, record)->weight / heaviest;
}

static inline struct net_object net_object_of(struct policy *policy, const struct record *record,
                                              const struct state *state)
{
    return (struct net_object){.tick = tick_of(policy->shared, state),
                               .size = record->size,
                               .room = room_of(policy, record),
                               .cost = cost_of(policy, record),
                               .references = state->references,
                               .frequency = state->frequency,
                               .marks = state->marks};
}

static void refer(struct policy *policy, const struct record *record, struct state *state,
                  bool is_hit)
{
    struct shared *shared = policy->shared;
    struct life_table *table = &shared->table;
    uint32_t count = count_of(policy, record->key);
    uint32_t ticks = policy->sample ? sample_ticks(policy->sample) : 1;
    life_tick(table, ticks);
    struct net_object object = net_object_of(policy, record, state);
    if (state->references) {
        life_end(table, group_of(state), object.tick, count, true);
        note_gap(state, (float)(int64_t)(table->now - object.tick));
    } else {
        state->detail = group_of_first(record->kind, record->size, shared->novelty);
    }
    /* Aims at a little above 0, since a subnormal number would be slow. */
    shared->novelty += ((state->references ? 1e-6F : 1) - shared->novelty) / REQUESTS_IN_NOVELTY;
    if (policy->sample)
        net_pass(&shared->net, &object, count, ticks - 1);
    net_refer(&shared->net, &object, table->now, is_hit, whole_capacity(policy));
    *state = (struct state){.tick = table->now,
                            .marks = object.marks,
                            .frequency = object.frequency,
                            .references = MIN(object.references + 1, MAX_REFERENCES),
                            .detail = state->detail};
    life_begin(table, group_of(state), table->now, count);
    if (table->now >= shared->next_forecast) {
        float weight = policy->sample ? 1 / policy->sample->sampling.by_count : 1;
        float unforeseen = life_settle(table, shared->forecast.rates, weight);
        if (policy->sample)
            policy->sample->unforeseen += (double)unforeseen * unforeseen;
        renew_forecast(policy, policy->count);
    }
}

/* policy_admits has counted the reference, unless it was not asked. */
static void enter(struct policy *policy, const struct record *record, struct state *state)
{
    if (!state->references)
        refer(policy, record, state, false);
    bool is_arriving = state->marks & MARK_UNSHADOWED;
    state->marks &= ~MARK_UNSHADOWED;
    struct net_object object = net_object_of(policy, record, state);
    if (is_arriving)
        net_adjust(&policy->shared->net, &object, (int64_t)object.room, 0);
    else
        net_adjust(&policy->shared->net, &object, 0, -object.cost);
    state->marks = net_marks_at_size(&object);
}

static void hit(struct policy *policy, const struct record *record, struct state *state)
{
    refer(policy, record, state, true);
}

static bool leave(struct policy *policy, const struct record *record, struct state *state,
                  bool evicted)
{
    struct net_object object = net_object_of(policy, record, state);
    if (evicted && !has_expired(policy, record)) {
        net_adjust(&policy->shared->net, &object, 0, object.cost);
    } else {
        net_adjust(&policy->shared->net, &object, -(int64_t)object.room, 0);
        state->marks |= MARK_UNSHADOWED;
    }
    return true;
}

static void forget(struct policy *policy, uint64_t key, const struct state *state)
{
    life_end(&policy->shared->table, group_of(state), tick_of(policy->shared, state),
             count_of(policy, key), false);
}

static void fill_item(const struct policy *policy, const struct record *record,
                      const struct state *state, struct item *item)
{
    unsigned group = group_of(state);
    int32_t worth = score_of_real((float)cost_per_byte(policy, record, 1));
    if (state->references > 1) {
        /* Within a band of gaps, the shorter ones may be worth more. */
        int band = OCTAVES_PER_GAP_BAND * GAP_UNIT, above_middle = state->detail % band - band / 2;
        worth -= above_middle * policy->shared->forecast.gap_slope[group] / GAP_UNIT;
    }
    *item = (struct item){.id = item->id,
                          .tick = (uint32_t)state->tick,
                          .group = (uint8_t)group,
                          .on_trial = (state->marks & MARK_ON_TRIAL) != 0,
                          .may_expire = record->expires != 0,
                          .frequency = state->frequency,
                          .worth = (int16_t)worth};
}

/* `record` is NULL for a present object, whose record is only read if it may have expired. */
static int32_t corrected_score(const struct policy *policy, const struct record *record,
                               const struct item *item, int32_t age, int32_t index)
{
    const struct shared *shared = policy->shared;
    if (item->may_expire && has_expired(policy, record ? record : record_of(policy, item->id)))
        return index + item->worth - EXPIRED_PENALTY;
    if (item->on_trial)
        index = net_trial_index(&shared->net, index, age, item->group >= FIRST_GROUPS);
    return net_score(&shared->net, index + item->worth, shared->table.now - (uint64_t)age,
                     item->frequency);
}

static inline int32_t score_of(const struct policy *policy, const struct record *record,
                               const struct item *item)
{
    const struct shared *shared = policy->shared;
    int32_t age = (int32_t)(((uint32_t)shared->table.now - item->tick) & MAX_AGE);
    int32_t index = forecast_index(&shared->forecast, item->group, age);
    if (item->on_trial || item->may_expire || shared->net.followed)
        return corrected_score(policy, record, item, age, index);
    return index + item->worth;
}

static int32_t score_of_state(const struct policy *policy, const struct record *record,
                              const struct state *state)
{
    struct item item = {0};
    fill_item(policy, record, state, &item);
    return score_of(policy, record, &item);
}

static double value(const struct policy *policy, const struct record *record,
                    const struct state *state)
{
    return exp2((double)score_of_state(policy, record, state) / SCORE_UNIT);
}

static struct shortlist *shortlist_of(const struct policy *policy, const struct queue *queue)
{
    return &policy->shared->shortlists[queue - policy->queues];
}

static bool is_listed(const struct shortlist *list, policy_id id)
{
    bool listed = false;
    for (unsigned i = 0; i < list->count; i++)
        listed |= list->lowest[i].id == id;
    return listed;
}

/* Returns the score that the next must be below. */
static int32_t consider(struct shortlist *list, struct scored object)
{
    if (!is_listed(list, object.id)) {
        unsigned place = list->count < SHORTLIST_SIZE ? list->count++ : SHORTLIST_SIZE - 1;
        for (; place > 0 && object.score < list->lowest[place - 1].score; place--)
            list->lowest[place] = list->lowest[place - 1];
        list->lowest[place] = object;
    }
    return list->count < SHORTLIST_SIZE ? INT32_MAX : list->lowest[SHORTLIST_SIZE - 1].score;
}

static int32_t reconsider(struct policy *policy, struct queue *queue, policy_id id, int32_t limit)
{
    const struct item *items = queue->slots.items;
    int32_t score = score_of(policy, NULL, &items[record_of(policy, id)->slot]);
    return score < limit ? consider(shortlist_of(policy, queue), (struct scored){id, score})
                         : limit;
}

/* Returns the sample that it drew. */
static struct pool_sample renew_shortlist(struct policy *policy, struct queue *queue)
{
    struct pool_sample sample = pool_sample(policy, queue);
    struct shortlist *list = shortlist_of(policy, queue), old = *list;
    *list = (struct shortlist){.newcomer = NO_ID, .fresh_at = policy->shared->table.now};
    int32_t limit = INT32_MAX;
    for (unsigned i = 0; i < old.count; i++)
        limit = reconsider(policy, queue, old.lowest[i].id, limit);
    if (old.newcomer != NO_ID)
        limit = reconsider(policy, queue, old.newcomer, limit);

    const struct item *items = queue->slots.items;
    for (const struct pool_run *run = sample.runs; run < sample.runs + SAMPLE_RUNS; run++) {
        for (const struct item *item = items + run->start, *end = items + run->end; item < end;
             item++) {
            int32_t score = score_of(policy, NULL, item);
            if (score < limit) {
                limit = consider(list, (struct scored){item->id, score});
                prefetch(record_of(policy, item->id));
            }
        }
    }
    return sample;
}

static policy_id candidate(struct policy *policy, struct queue *queue)
{
    struct shortlist *list = shortlist_of(policy, queue);
    if (!list->fresh_at || list->fresh_at != policy->shared->table.now)
        renew_shortlist(policy, queue);
    for (;; renew_shortlist(policy, queue)) {
        policy_id id = list->lowest[0].id;
        struct net_object victim =
            net_object_of(policy, record_of(policy, id), state_of(policy, id));
        if (!net_vetoes(&policy->shared->net, &victim))
            return id;
    }
}

/* Estimates how many of the queue's bytes score below `bar`, but stops once there are `enough`. */
static double bytes_below(struct policy *policy, struct queue *queue, int32_t bar, double enough)
{
    const struct shortlist *list = shortlist_of(policy, queue);
    bool is_recent = list->fresh_at && policy->shared->table.now - list->fresh_at < REFUSAL_TICKS;
    if (is_recent && list->lowest[0].score >= bar)
        return 0;
    struct pool_sample sample = renew_shortlist(policy, queue);
    if (list->lowest[0].score >= bar)
        return 0;
    double bytes = 0;
    for (unsigned i = 0; i < list->count && list->lowest[i].score < bar && bytes < enough; i++)
        bytes += (double)room_of(policy, record_of(policy, list->lowest[i].id));

    /* The shortlist is certain. What the sample finds stands for others like it as well. */
    const struct item *items = queue->slots.items;
    for (const struct pool_run *run = sample.runs; run < sample.runs + SAMPLE_RUNS; run++) {
        for (const struct item *item = items + run->start;
             item < items + run->end && bytes < enough; item++) {
            if (score_of(policy, NULL, item) < bar) {
                const struct record *record = record_of(policy, item->id);
                bytes +=
                    (double)room_of(policy, record) *
                    (pool_represented(policy, queue, record->size) - is_listed(list, item->id));
            }
        }
    }
    return bytes;
}

static bool outranks_enough(struct policy *policy, const struct record *record, int32_t score)
{
    uint64_t room = room_of(policy, record), spare = spare_room(policy);
    double needed = room > spare ? (double)(room - spare) : 0;
    for (unsigned i = 0; needed > 0 && i < policy->queue_count; i++) {
        if (!policy->queues[i].count)
            continue;
        double favour = policy->queue_count > 1 ? classes_favour(policy, record, i) : 0;
        needed -=
            bytes_below(policy, &policy->queues[i], score + (int32_t)(SCORE_UNIT * favour), needed);
    }
    return needed <= 0;
}

static bool admits(struct policy *policy, const struct record *record)
{
    struct net *net = &policy->shared->net;
    struct memo_entry *entry = memos_renew(&policy->history, record->key);
    struct state unknown = {0}, *state = entry ? memo_of(entry) : &unknown;
    refer(policy, record, state, false);
    bool is_admitted =
        net->followed || outranks_enough(policy, record, score_of_state(policy, record, state));
    if (is_admitted) { /* `enter` counts it again, at whatever size it then has */
        struct net_object object = net_object_of(policy, record, state);
        net_adjust(net, &object, -(int64_t)object.room, -object.cost);
        state->marks |= MARK_UNSHADOWED;
    }
    if (!entry)
        policy_remember(policy, record->key, state);
    return is_admitted;
}

static void resized(struct policy *policy, struct queue *queue, policy_id id, uint64_t old_size)
{
    struct state *state = state_of(policy, id);
    struct net_object object = net_object_of(policy, record_of(policy, id), state);
    net_adjust(&policy->shared->net, &object,
               (int64_t)(object.room -
                         (uint64_t)((double)old_size * weight_of(policy, record_of(policy, id)))),
               0);
    state->marks = net_marks_at_size(&object);
    pool_resized(policy, queue, id, old_size);
}

static void link_object(struct policy *policy, struct queue *queue, policy_id id)
{
    pool_link(policy, queue, id);
    shortlist_of(policy, queue)->newcomer = id;
}

static void unlink_object(struct policy *policy, struct queue *queue, policy_id id)
{
    struct shortlist *list = shortlist_of(policy, queue);
    pool_unlink(policy, queue, id);
    if (list->count < SHORTLIST_SIZE) /* one sample serves for two victims */
        list->fresh_at = 0;
    if (list->newcomer == id)
        list->newcomer = NO_ID;
    unsigned kept = 0;
    for (unsigned i = 0; i < list->count; i++)
        if (list->lowest[i].id != id)
            list->lowest[kept++] = list->lowest[i];
    list->count = kept;
    if (kept) /* the likely next victim */
        memos_prefetch(&policy->history, record_of(policy, list->lowest[0].id)->key);
}

static void renumber(struct policy *policy, struct queue *queue, policy_id from, policy_id to)
{
    struct shortlist *list = shortlist_of(policy, queue);
    pool_renumber(policy, queue, from, to);
    if (list->newcomer == from)
        list->newcomer = to;
    for (unsigned i = 0; i < list->count; i++)
        if (list->lowest[i].id == from)
            list->lowest[i].id = to;
}

static void code_state(const struct policy *policy, struct codec *codec, struct state *state)
{
    uint64_t now = policy->shared->table.now;
    state->tick = now - codec_whole(codec, age_of(policy->shared, state), 0, now);
    uint64_t references = codec_whole(codec, state->references, 1, MAX_SAVED_REFERENCES);
    state->references = MIN(references, MAX_REFERENCES);
    state->frequency = 1;
    state->detail =
        codec_whole(codec, state->detail, 0,
                    state->references == 1 ? FIRST_GROUPS - 1 : MAX_GAP_OCTAVES * GAP_UNIT);
    if (codec->version >= 2)
        state->marks = codec_whole(codec, state->marks, 0, (1 << MARK_BITS) - 1);
}

static void code_shared(struct codec *codec, struct shared *shared)
{
    life_code(codec, &shared->table);
    if (codec->version >= 2)
        net_code(codec, &shared->net, shared->table.now);
}

static void adopt(const struct policy *policy, const struct policy *old, struct state *state)
{
    uint64_t now = policy->shared->table.now, age = age_of(old->shared, state);
    state->tick = now - MIN(age, now);
    state->frequency = 1;
}

static void recount_waits(struct policy *policy)
{
    struct shared *shared = policy->shared;
    life_drop_waits(&shared->table);
    for (policy_id id = 0; (id = present_from(policy, id)) != NO_ID; id++) {
        const struct state *state = state_of(policy, id);
        life_begin(&shared->table, group_of(state), tick_of(shared, state),
                   count_of(policy, record_of(policy, id)->key));
    }
    for (struct memo_entry *entry = memos_oldest(&policy->history); entry;
         entry = memos_newer(&policy->history, entry))
        life_begin(&shared->table, group_of(memo_of(entry)), tick_of(shared, memo_of(entry)),
                   count_of(policy, entry->key));
}

static void prepare(struct policy *policy)
{
    struct shared *shared = policy->shared;
    uint32_t objects = 0;
    double cost_held = 0;
    recount_waits(policy);
    for (policy_id id = 0; (id = present_from(policy, id)) != NO_ID; id++, objects++)
        cost_held += cost_of(policy, record_of(policy, id));
    net_rescale(&shared->net, cost_held, whole_capacity(policy));
    for (unsigned i = 0; i < POLICY_MAX_CLASSES; i++)
        shared->shortlists[i] = (struct shortlist){.newcomer = NO_ID};
    shared->next_forecast = shared->table.now;
    renew_forecast(policy, objects);
}

static const struct order by_score = {
    .item_size = sizeof(struct item),
    .link = link_object,
    .unlink = unlink_object,
    .renumber = renumber,
    .touched = pool_refill,
    .resized = resized,
    .candidate = candidate,
    .position = pool_position,
};

const struct policy_type policy_auto = {
    .info = {"auto", "Learns which objects come back, and keeps those worth most for their space.",
             .uses_objective = true},
    .order = &by_score,
    .state_size = sizeof(struct state),
    .shared_size = sizeof(struct shared),
    .state_suits_any_objective = true,
    .enter = enter,
    .hit = hit,
    .leave = leave,
    .forget = forget,
    .fill_item = fill_item,
    .value = value,
    .admits = admits,
    .code_state = code_state,
    .code_shared = code_shared,
    .adopt = adopt,
    .prepare = prepare,
    .reweigh = recount_waits,
};
