#include "store/catalog.h"

#include "base/hash.h"
#include "http/stored.h"
#include "store/internal.h"
#include "store/metadata.h"

#include <semaphore.h>
#include <stdlib.h>

struct memory_status catalog_memory_status(struct store *store)
{
    const struct memory_tier *tier = &store->memory;
    store_lock(store);
    struct memory_status status = {.size = tier->size,
                                   .used = policy_used(tier->policy) + tier->pinned_bytes,
                                   .objects = tier->resident_count,
                                   .pinned_bytes = tier->pinned_bytes,
                                   .evictions = tier->evictions,
                                   .history_bytes = policy_history_bytes(tier->policy)};
    store_unlock(store);
    return status;
}

size_t catalog_volume_count(const struct store *store)
{
    return store->volumes.count;
}

struct volume_status catalog_volume_status(struct store *store, size_t number)
{
    struct volume *volume = &store->volumes.items[number];
    return (struct volume_status){volume->path, disk_status(volume->disk)};
}

/* The disks come first. An entry that memory holds too is listed as both, and its body's number is
 * noted so that the walk through memory can pass it by. */
struct walk {
    struct store *store;
    struct volume *volume;
    catalog_visit_fn *visit;
    void *context;
    struct buf listed;
    bool stopped;
};

static int compare_ids(const void *a, const void *b)
{
    uint64_t left = *(const uint64_t *)a, right = *(const uint64_t *)b;
    return (left > right) - (left < right);
}

static void sort_listed(struct walk *walk)
{
    if (walk->listed.len)
        qsort(walk->listed.data, walk->listed.len / sizeof(uint64_t), sizeof(uint64_t),
              compare_ids);
}

static bool was_listed(const struct walk *walk, const struct object *object)
{
    return walk->listed.len &&
           bsearch(&object->body_id, walk->listed.data, walk->listed.len / sizeof(uint64_t),
                   sizeof(uint64_t), compare_ids);
}

static bool is_resident(const struct object *object)
{
    return object->resident_id != OBJECT_NOT_RESIDENT;
}

static void add_memory_copy(struct store *store, const struct object *object,
                            struct listing *listing)
{
    listing->is = object->is;
    listing->content_type = object->content_type;
    listing->length = listing->stored_bytes = object->blob->len;
    listing->charge = memory_charge(&object->is, object->blob->len);
    store_lock(store);
    listing->pinned |= memory_is_pinned(&store->memory, object);
    store_unlock(store);
}

static bool visit_object(void *context, struct object *object)
{
    struct walk *walk = context;
    if (!walk->stopped && is_resident(object) && !was_listed(walk, object)) {
        struct listing listing = {0};
        add_memory_copy(walk->store, object, &listing);
        walk->stopped = !walk->visit(walk->context, &listing);
    }
    return !walk->stopped;
}

static bool visit_entry(void *context, const struct disk_listing *found)
{
    struct walk *walk = context;
    struct listing listing = {.length = found->entry.length,
                              .stored_bytes = found->stored_bytes,
                              .directory = walk->volume->path,
                              .pinned = found->pinned};
    if (walk->stopped || !metadata_decode(&found->entry, &listing.is))
        return !walk->stopped;
    listing.content_type = http_stored_value(description_fields(&listing.is), HTTP_CONTENT_TYPE);
    struct object_set variants;
    index_variants(&walk->store->index, key_from(listing.is.key), &variants);
    for (size_t i = 0; i < variants.count; i++) {
        const struct object *object = variants.items[i];
        if (is_resident(object) && str_equal(object->is.variant, listing.is.variant)) {
            add_memory_copy(walk->store, object, &listing);
            buf_add_bytes(&walk->listed, &object->body_id, sizeof object->body_id);
        }
    }
    walk->stopped = !walk->visit(walk->context, &listing);
    object_set_release(&variants);
    return !walk->stopped;
}

bool catalog_each(struct store *store, catalog_visit_fn *visit, void *context)
{
    struct walk walk = {.store = store, .visit = visit, .context = context};
    for (size_t i = 0; i < store->volumes.count && !walk.stopped; i++) {
        walk.volume = &store->volumes.items[i];
        disk_each(walk.volume->disk, visit_entry, &walk);
    }
    sort_listed(&walk);
    bool whole =
        !walk.stopped && !walk.listed.failed && index_each(&store->index, visit_object, &walk);
    buf_free(&walk.listed);
    return whole;
}

/* A disk job on each of a key's files, which the caller waits for. */
struct errand {
    struct disk_job job;
    sem_t done;
    struct volume *volume;
    struct str key;
    void (*use)(struct errand *errand, struct disk_file *file); /* may be NULL */
    void *context;
    uint64_t seen[DISK_MAX_VARIANTS];
    size_t seen_count;
};

static bool is_unseen(void *context, struct str variant)
{
    const struct errand *errand = context;
    for (size_t i = 0; i < errand->seen_count; i++)
        if (errand->seen[i] == hash_keyed(variant))
            return false;
    return true;
}

static void run_errand(struct disk_job *job)
{
    struct errand *errand = CONTAINER_OF(job, struct errand, job);
    struct disk_file *file;
    while (errand->use && errand->seen_count < DISK_MAX_VARIANTS &&
           (file = disk_find(errand->volume->disk, errand->key, is_unseen, errand))) {
        errand->seen[errand->seen_count++] = hash_keyed(disk_file_entry(file)->variant);
        errand->use(errand, file);
        disk_file_close(file);
    }
    sem_post(&errand->done);
}

static void each_file_of(struct store *store, struct str key,
                         void (*use)(struct errand *, struct disk_file *), void *context)
{
    for (size_t i = 0; i < store->volumes.count; i++) {
        struct errand errand = {.job.run = run_errand,
                                .volume = &store->volumes.items[i],
                                .key = key,
                                .use = use,
                                .context = context};
        sem_init(&errand.done, 0, 0);
        disk_submit(errand.volume->disk, hash_stable(key), &errand.job);
        while (sem_wait(&errand.done) != 0)
            continue;
        sem_destroy(&errand.done);
    }
}

void catalog_await(struct store *store, struct str key)
{
    each_file_of(store, key, NULL, NULL);
}

static void visit_file(struct errand *errand, struct disk_file *file)
{
    struct walk *walk = errand->context;
    struct disk_listing found = {.entry = *disk_file_entry(file),
                                 .pinned = disk_file_is_pinned(file)};
    uint64_t length = found.entry.length;
    if (length == DISK_LENGTH_UNKNOWN)
        return;
    for (uint64_t at = 0; at < length; at += DISK_BLOCK_SIZE)
        if (disk_file_has_block(file, at / DISK_BLOCK_SIZE))
            found.stored_bytes += MIN(length - at, DISK_BLOCK_SIZE);
    walk->volume = errand->volume;
    visit_entry(walk, &found);
}

void catalog_each_of(struct store *store, struct str key, catalog_visit_fn *visit, void *context)
{
    struct walk walk = {.store = store, .visit = visit, .context = context};
    each_file_of(store, key, visit_file, &walk);
    sort_listed(&walk);
    struct object_set variants;
    index_variants(&store->index, key_from(key), &variants);
    for (size_t i = 0; i < variants.count; i++)
        visit_object(&walk, variants.items[i]);
    object_set_release(&variants);
    buf_free(&walk.listed);
}

bool catalog_is_in_transit(struct store *store, struct str key)
{
    struct object_set variants;
    bool found = false;
    index_variants(&store->index, key_from(key), &variants);
    for (size_t i = 0; i < variants.count; i++)
        found |= variants.items[i]->spool != NULL;
    object_set_release(&variants);
    return found;
}

struct sweep {
    struct store *store;
    const struct selection *selection;
    uint64_t count;
};

static bool goes_on(const struct sweep *sweep)
{
    return sweep->selection->goes_on(sweep->selection->context);
}

/* Waiting for each keeps the queues short, and keeps a key from being counted once a tier. */
static bool sweep_key(struct sweep *sweep, struct str key)
{
    if (sweep->selection->matches(sweep->selection->context, key)) {
        sweep->count += store_purge(sweep->store, key);
        catalog_await(sweep->store, key);
    }
    return goes_on(sweep);
}

static bool sweep_object(void *context, struct object *object)
{
    /* Another variant may have taken it along. */
    return !object->shard || sweep_key(context, object->is.key);
}

static bool sweep_entry(void *context, const struct disk_listing *found)
{
    return sweep_key(context, found->entry.key);
}

static bool sweep_disk(struct sweep *sweep, struct disk *disk)
{
    while (disk_status(disk).scanning && goes_on(sweep))
        nanosleep(&(struct timespec){.tv_nsec = MILLISECONDS(50) * 1000}, NULL);
    disk_each(disk, sweep_entry, sweep);
    return goes_on(sweep);
}

bool catalog_purge(struct store *store, const struct selection *selection, uint64_t *count)
{
    struct sweep sweep = {store, selection, 0};
    flights_outdate_matching(store, selection->matches, selection->context);
    bool whole = index_each(&store->index, sweep_object, &sweep);
    for (size_t i = 0; whole && i < store->volumes.count; i++)
        whole = sweep_disk(&sweep, store->volumes.items[i].disk);
    /* Meanwhile an entry may have been read into memory, and evicted from its disk. */
    if (whole && store->volumes.count)
        whole = index_each(&store->index, sweep_object, &sweep);
    *count = sweep.count;
    return whole;
}

struct pin {
    bool pinned;
    size_t found, refused;
    disk_ref on_disk[DISK_MAX_VARIANTS];
};

static void pin_file(struct errand *errand, struct disk_file *file)
{
    struct pin *pin = errand->context;
    pin->on_disk[pin->found++ % DISK_MAX_VARIANTS] = disk_file_ref(file);
    pin->refused += !disk_file_pin(file, pin->pinned);
}

static bool is_on_disk(const struct pin *pin, const struct object *object)
{
    for (size_t i = 0; i < DISK_MAX_VARIANTS; i++)
        if (pin->on_disk[i] && pin->on_disk[i] == object_twin(object))
            return true;
    return false;
}

enum pinning catalog_pin(struct store *store, struct str key, bool pinned)
{
    struct pin pin = {.pinned = pinned};
    each_file_of(store, key, pin_file, &pin);
    struct object_set variants;
    store_lock(store);
    index_variants(&store->index, key_from(key), &variants);
    for (size_t i = 0; i < variants.count; i++) {
        struct object *object = variants.items[i];
        if (!is_resident(object) || (pinned && is_on_disk(&pin, object)))
            continue;
        pin.found++;
        pin.refused += !memory_pin(&store->memory, object, pinned);
    }
    store_unlock(store);
    object_set_release(&variants);
    return !pin.found ? PINNING_NOT_STORED : pin.refused ? PINNING_NO_ROOM : PINNING_DONE;
}
