#include "policy/miniature.h"

#include "base/mem.h"
#include "base/table.h"
#include "policy/type.h"

enum {
    FIRST_BUCKETS = 64,
    MISSES_AVERAGED = 1024,
    MAX_GRANULES = 1 << 15, /* bits in a block bitmap; beyond 2 GB, each is several blocks */
};

struct entry {
    uint64_t key;
    policy_id next; /* in its bucket, or among the free */
    uint32_t expires;
    float length;
    float room; /* its size over its chance */
    uint16_t version;
    uint16_t scale : 6, class_id : 8;
    bool present : 1, partial : 1;
    uint8_t marks;
} PACKED;

/* The block bitmap of a partial object. */
struct parts {
    struct table_node node;
    size_t bytes; /* of this struct */
    uint32_t granules, held;
    uint8_t map[];
};

struct miniature {
    struct policy *policy;
    struct key_sample sample;
    uint64_t class_used[POLICY_MAX_CLASSES];
    struct class_space spaces[POLICY_MAX_CLASSES];
    bool has_spaces;
    struct array entries; /* by policy_id */
    policy_id id_limit, first_free;
    policy_id *buckets;
    size_t bucket_count, count;
    struct table parts;
    size_t parts_bytes;
    double miss_weight; /* moving average of 1 / chance over the misses */
};

static struct entry *entry_at(const struct miniature *miniature, policy_id id)
{
    return array_at(&miniature->entries, id, sizeof(struct entry));
}

static policy_id *bucket_of(const struct miniature *miniature, uint64_t key)
{
    return &miniature->buckets[key >> 32 & (miniature->bucket_count - 1)];
}

static void chain(struct miniature *miniature, policy_id id)
{
    struct entry *entry = entry_at(miniature, id);
    entry->next = *bucket_of(miniature, entry->key);
    *bucket_of(miniature, entry->key) = id;
}

/* Keeps the old number of buckets if memory is short. */
static void rehash(struct miniature *miniature)
{
    size_t count = FIRST_BUCKETS;
    while (count < miniature->count)
        count *= 2;
    policy_id *buckets = mem_resize(miniature->buckets, count, sizeof *buckets);
    if (buckets) {
        miniature->buckets = buckets;
        miniature->bucket_count = count;
    }
    for (size_t i = 0; i < miniature->bucket_count; i++)
        miniature->buckets[i] = NO_ID;
    for (policy_id id = 0; id < miniature->id_limit; id++)
        if (entry_at(miniature, id)->present)
            chain(miniature, id);
}

static policy_id find(const struct miniature *miniature, uint64_t key)
{
    policy_id id = *bucket_of(miniature, key);
    while (id != NO_ID && entry_at(miniature, id)->key != key)
        id = entry_at(miniature, id)->next;
    return id;
}

/* Returns how many there are, and in `oldest` the one that came first. */
static size_t find_variants(const struct miniature *miniature, uint64_t key, policy_id *oldest)
{
    size_t count = 0;
    for (policy_id id = *bucket_of(miniature, key); id != NO_ID;
         id = entry_at(miniature, id)->next) {
        if (entry_at(miniature, id)->key >> 32 == key >> 32) {
            *oldest = id;
            count++;
        }
    }
    return count;
}

static struct parts *parts_of(const struct miniature *miniature, const struct entry *entry)
{
    return CONTAINER_OF(table_find(&miniature->parts, entry->key), struct parts, node);
}

static void drop_parts(struct miniature *miniature, struct entry *entry)
{
    if (!entry->partial)
        return;
    struct parts *parts = parts_of(miniature, entry);
    table_remove(&miniature->parts, &parts->node);
    miniature->parts_bytes -= parts->bytes;
    mem_free(parts);
    entry->partial = false;
}

static void set_room(struct miniature *miniature, struct entry *entry, float room)
{
    miniature->sample.used += (uint64_t)room - (uint64_t)entry->room;
    miniature->class_used[entry->class_id] += (uint64_t)room - (uint64_t)entry->room;
    entry->room = room;
}

static void forget(void *context, policy_id id)
{
    struct miniature *miniature = context;
    struct entry *entry = entry_at(miniature, id);
    policy_id *link = bucket_of(miniature, entry->key);
    while (*link != id)
        link = &entry_at(miniature, *link)->next;
    *link = entry->next;
    drop_parts(miniature, entry);
    set_room(miniature, entry, 0);
    miniature->sample.objects -= 1 / sampling_chance(miniature->sample.sampling, entry->scale);
    *entry = (struct entry){.next = miniature->first_free};
    miniature->first_free = id;
    miniature->count--;
}

static void remove_entry(struct miniature *miniature, policy_id id, double now)
{
    policy_remove(miniature->policy, id, now);
    forget(miniature, id);
}

struct miniature *miniature_new(const struct policy_spec *spec, uint64_t capacity)
{
    struct miniature *miniature = mem_zalloc(sizeof *miniature);
    if (!miniature)
        return NULL;
    miniature->sample.capacity = capacity;
    miniature->first_free = NO_ID;
    miniature->miss_weight = 1;
    miniature->sample.sampling = (struct sampling){.by_count = 1};
    miniature->policy = policy_new(spec, capacity, forget, miniature);
    rehash(miniature);
    if (miniature->policy && miniature->buckets) {
        miniature->policy->sample = &miniature->sample;
        return miniature;
    }
    miniature_free(miniature);
    return NULL;
}

void miniature_free(struct miniature *miniature)
{
    if (!miniature)
        return;
    for (policy_id id = 0; id < miniature->id_limit; id++)
        drop_parts(miniature, entry_at(miniature, id));
    table_free(&miniature->parts);
    policy_free(miniature->policy);
    array_free(&miniature->entries);
    mem_free(miniature->buckets);
    mem_free(miniature);
}

struct policy *miniature_policy(struct miniature *miniature)
{
    return miniature->policy;
}

void miniature_set_spaces(struct miniature *miniature,
                          const struct class_space spaces[POLICY_MAX_CLASSES])
{
    memcpy(miniature->spaces, spaces, sizeof miniature->spaces);
    policy_set_spaces(miniature->policy, spaces);
    miniature->has_spaces = false;
    for (unsigned i = 0; i < POLICY_MAX_CLASSES; i++)
        miniature->has_spaces |= spaces[i].min > 0 || spaces[i].max > 0;
}

/* The policy counts unweighted sizes, so each class's limits are converted from room to those. */
static void show_capacity(struct miniature *miniature, uint64_t capacity, double now)
{
    if (miniature->has_spaces && capacity) {
        struct class_space spaces[POLICY_MAX_CLASSES];
        for (unsigned i = 0; i < POLICY_MAX_CLASSES; i++) {
            double room = (double)miniature->class_used[i];
            double chance = room > 0 ? (double)policy_class_bytes(miniature->policy, i) / room : 1;
            double scale = chance * (double)miniature->sample.capacity / (double)capacity;
            spaces[i] = (struct class_space){miniature->spaces[i].min * scale,
                                             miniature->spaces[i].max * scale};
        }
        policy_set_spaces(miniature->policy, spaces);
    }
    policy_set_capacity(miniature->policy, capacity, now);
}

/* Evicts one victim at a time, by setting the policy's capacity just below what it holds. */
static void make_room(struct miniature *miniature, uint64_t room, double now)
{
    while (miniature->sample.used + room > miniature->sample.capacity &&
           policy_used(miniature->policy))
        show_capacity(miniature, policy_used(miniature->policy) - 1, now);
}

/* Sets the policy's capacity to what it holds, plus the spare room scaled by this chance. */
static void show_room(struct miniature *miniature, float chance, uint64_t at_least, double now)
{
    uint64_t spare =
        miniature->sample.capacity - MIN(miniature->sample.used, miniature->sample.capacity);
    uint64_t capacity = policy_used(miniature->policy) + (uint64_t)((double)spare * chance);
    show_capacity(miniature, MAX(capacity, at_least), now);
}

void miniature_set_capacity(struct miniature *miniature, uint64_t capacity, double now)
{
    miniature->sample.capacity = capacity;
    make_room(miniature, 0, now);
}

void miniature_vacate(struct miniature *miniature, uint64_t bytes, double now)
{
    make_room(miniature, bytes, now);
}

struct granules {
    uint32_t first, end, total;
};

/* The disk tier fetches and keeps whole blocks. */
static struct granules granules_of(const struct reference *reference)
{
    uint64_t size = MINIATURE_BLOCK * (1 + reference->length / MINIATURE_BLOCK / MAX_GRANULES);
    return (struct granules){(uint32_t)(reference->start / size),
                             (uint32_t)((reference->end + size - 1) / size),
                             (uint32_t)((reference->length + size - 1) / size)};
}

static uint32_t count_absent(const struct parts *parts, struct granules wanted)
{
    uint32_t absent = 0;
    for (uint32_t i = wanted.first; i < MIN(wanted.end, parts->granules); i++)
        absent += !(parts->map[i / 8] >> i % 8 & 1);
    return absent;
}

static void add_granules(struct parts *parts, struct granules fetched)
{
    parts->held += count_absent(parts, fetched);
    for (uint32_t i = fetched.first; i < MIN(fetched.end, parts->granules); i++)
        parts->map[i / 8] |= 1 << i % 8;
}

static bool is_usable(const struct entry *entry, const struct reference *reference)
{
    bool is_same =
        entry->version == reference->version && entry->length == (float)reference->length;
    return !reference->reloads &&
           (reference->time < entry->expires || (is_same && reference->can_validate));
}

bool miniature_look_up(struct miniature *miniature, const struct reference *reference)
{
    sample_advance(&miniature->sample, reference->skipped,
                   sampling_chance(miniature->sample.sampling, sampling_scale(reference->length)));
    policy_id id = find(miniature, reference->object.key);
    if (id == NO_ID)
        return false;
    struct entry *entry = entry_at(miniature, id);
    if (!reference->head_only &&
        (!is_usable(entry, reference) ||
         (entry->partial && count_absent(parts_of(miniature, entry), granules_of(reference)))))
        return false;
    if (reference->time >= entry->expires)
        entry->expires = reference->expires;
    policy_hit(miniature->policy, id, reference->time);
    return true;
}

uint8_t miniature_mark(struct miniature *miniature, uint64_t key, uint8_t marks)
{
    policy_id id = find(miniature, key);
    if (id == NO_ID)
        return 0;
    uint8_t before = entry_at(miniature, id)->marks;
    entry_at(miniature, id)->marks |= marks;
    return before;
}

static uint64_t size_of_part(const struct reference *reference, uint32_t held, uint32_t total)
{
    double absent = (double)reference->length * (1 - (double)held / total);
    return reference->object.size - MIN((uint64_t)absent, reference->object.size - 1);
}

static void extend(struct miniature *miniature, policy_id id, const struct reference *reference,
                   float chance)
{
    struct entry *entry = entry_at(miniature, id);
    struct parts *parts = parts_of(miniature, entry);
    add_granules(parts, granules_of(reference));
    uint64_t size = size_of_part(reference, parts->held, parts->granules);
    if (parts->held == parts->granules)
        drop_parts(miniature, entry);
    set_room(miniature, entry, (float)size / chance);
    policy_hit(miniature->policy, id, reference->time);
    show_capacity(miniature, policy_used(miniature->policy) + size, reference->time);
    policy_resize(miniature->policy, id, size, reference->time);
    make_room(miniature, 0, reference->time);
}

static bool add_parts(struct miniature *miniature, struct entry *entry, struct granules fetched)
{
    size_t bytes = sizeof(struct parts) + (fetched.total + 7) / 8;
    struct parts *parts = mem_zalloc(bytes);
    if (!parts)
        return false;
    parts->bytes = bytes + MEM_OVERHEAD + sizeof(struct table_node *);
    parts->granules = fetched.total;
    add_granules(parts, fetched);
    table_add(&miniature->parts, &parts->node, entry->key);
    miniature->parts_bytes += parts->bytes;
    entry->partial = true;
    return true;
}

static policy_id take_id(struct miniature *miniature)
{
    policy_id id = miniature->first_free;
    if (id != NO_ID)
        miniature->first_free = entry_at(miniature, id)->next;
    else if (array_reserve(&miniature->entries, miniature->id_limit + 1, sizeof(struct entry)))
        id = miniature->id_limit++;
    return id;
}

static void insert(struct miniature *miniature, const struct reference *reference, float chance)
{
    struct granules fetched = granules_of(reference);
    bool partial = fetched.end - fetched.first < fetched.total;
    struct policy_object object = reference->object;
    double now = reference->time;
    unsigned scale = sampling_scale(reference->length);
    object.key = sample_key(object.key, scale);
    miniature->miss_weight += (1 / chance - miniature->miss_weight) / MISSES_AVERAGED;
    /* As in the disk tier, a part is admitted as if all the rest were to follow. */
    if ((double)object.size > (double)miniature->sample.capacity * chance)
        return;
    show_room(miniature, chance, object.size, now);
    if (!policy_admits(miniature->policy, &object, now))
        return;
    if (partial)
        object.size = size_of_part(reference, fetched.end - fetched.first, fetched.total);
    float room = (float)object.size / chance;
    /* While every key is sampled, the policy evicts by itself, as in the real tier. */
    if (chance < 1 ||
        miniature->sample.used > policy_used(miniature->policy) + miniature->sample.used / 1024) {
        make_room(miniature, (uint64_t)room, now);
        show_room(miniature, chance, policy_used(miniature->policy) + object.size, now);
    }
    policy_id id = take_id(miniature);
    if (id == NO_ID)
        return;
    struct entry *entry = entry_at(miniature, id);
    *entry = (struct entry){.key = reference->object.key,
                            .scale = scale,
                            .class_id = object.class_id,
                            .expires = reference->expires,
                            .length = (float)reference->length,
                            .version = reference->version,
                            .present = true};
    set_room(miniature, entry, room);
    miniature->sample.objects += 1 / chance;
    chain(miniature, id);
    if (++miniature->count > miniature->bucket_count)
        rehash(miniature);
    if ((partial && !add_parts(miniature, entry, fetched)) ||
        !policy_insert(miniature->policy, id, &object, now))
        forget(miniature, id);
}

void miniature_offer(struct miniature *miniature, const struct reference *reference)
{
    float chance = sampling_chance(miniature->sample.sampling, sampling_scale(reference->length));
    if (reference->head_only)
        return;
    policy_id id = find(miniature, reference->object.key);
    if (id != NO_ID) {
        const struct entry *entry = entry_at(miniature, id);
        if (entry->partial && is_usable(entry, reference) &&
            entry->length == (float)reference->length) {
            extend(miniature, id, reference, chance);
            return;
        }
    }
    if (id != NO_ID ||
        find_variants(miniature, reference->object.key, &id) >= MINIATURE_MAX_VARIANTS)
        remove_entry(miniature, id, reference->time);
    insert(miniature, reference, chance);
}

void miniature_purge(struct miniature *miniature, uint64_t key, double now)
{
    for (policy_id id = NO_ID; find_variants(miniature, key, &id);)
        remove_entry(miniature, id, now);
}

/* Compacts the ids, by moving the highest into the free ones. */
static void pack_ids(struct miniature *miniature)
{
    policy_id from = (policy_id)miniature->count;
    for (policy_id to = 0; to < miniature->count; to++) {
        if (entry_at(miniature, to)->present)
            continue;
        while (!entry_at(miniature, from)->present)
            from++;
        policy_renumber(miniature->policy, from, to);
        *entry_at(miniature, to) = *entry_at(miniature, from++);
    }
    miniature->id_limit = (policy_id)miniature->count;
    miniature->first_free = NO_ID;
    array_trim(&miniature->entries, MAX(miniature->count, 1), sizeof(struct entry));
    policy_trim_ids(miniature->policy);
    rehash(miniature);
}

void miniature_limit_history(struct miniature *miniature)
{
    struct policy *policy = miniature->policy;
    double entries =
        history_limit_for((uint64_t)MAX(miniature->sample.objects, 0), miniature->sample.used) /
        miniature->miss_weight;
    double entries_per_byte = (double)memos_capacity(&policy->history, MB(1)) / MB(1);
    uint64_t bytes = (uint64_t)(entries / entries_per_byte);
    /* Not at every small change, since each cut compacts the history. */
    if (bytes < policy->history_budget / 16 * 15 || bytes / 16 * 15 > policy->history_budget)
        policy_limit_history(policy, bytes);
}

static void resample_history(struct policy *policy)
{
    struct memos *history = &policy->history;
    for (struct memo_entry *entry = memos_oldest(history), *next; entry; entry = next) {
        next = memos_newer(history, entry);
        if (sample_weight(policy->sample, entry->key) == 0)
            policy_forget(policy, entry);
    }
    memos_compact(history);
}

void miniature_resample(struct miniature *miniature, struct sampling sampling, double now)
{
    struct policy *policy = miniature->policy;
    double represented = 0;
    /* First, so that the keys which go weigh nothing, and the rest take over what they counted for.
     */
    miniature->sample.sampling = sampling;
    for (policy_id id = 0; id < miniature->id_limit; id++) {
        struct entry *entry = entry_at(miniature, id);
        if (!entry->present)
            continue;
        float chance = sampling_chance(sampling, entry->scale);
        if (sampling_draw(entry->key) >= chance) {
            remove_entry(miniature, id, now);
        } else {
            set_room(miniature, entry, (float)policy_object_of(policy, id).size / chance);
            represented += 1 / chance;
        }
    }
    miniature->sample.objects = represented;
    resample_history(policy);
    if (policy->type->reweigh)
        policy->type->reweigh(policy);
    make_room(miniature, 0, now);
    pack_ids(miniature);
}

struct miniature_status miniature_status(const struct miniature *miniature)
{
    const struct policy *policy = miniature->policy;
    return (struct miniature_status){
        .used = miniature->sample.used,
        .objects = miniature->count,
        .unforeseen = miniature->sample.unforeseen,
        .fixed_bytes = sizeof *miniature + sizeof *policy + policy->type->shared_size,
        .object_bytes =
            miniature->id_limit * (sizeof(struct entry) + policy_bytes_per_object(policy)) +
            miniature->bucket_count * sizeof(policy_id) + miniature->parts_bytes,
        .history_bytes = policy_history_bytes(policy),
    };
}

static int excess_of(struct sampling sampling, uint64_t key, unsigned scale)
{
    float by_byte = sampling_chance((struct sampling){0, sampling.by_byte}, scale);
    return (sampling_draw(key) < sampling.by_count) - (sampling_draw(key) < by_byte);
}

int64_t miniature_excess_by_count(const struct miniature *miniature)
{
    const struct memos *history = &miniature->policy->history;
    int64_t excess = 0;
    for (policy_id id = 0; id < miniature->id_limit; id++) {
        const struct entry *entry = entry_at(miniature, id);
        excess +=
            entry->present ? excess_of(miniature->sample.sampling, entry->key, entry->scale) : 0;
    }
    for (const struct memo_entry *entry = memos_oldest(history); entry;
         entry = memos_newer(history, entry))
        excess += excess_of(miniature->sample.sampling, entry->key, entry->key & SAMPLE_SCALE_MASK);
    return excess;
}
