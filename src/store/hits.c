/* Batches each thread's hits for the policies, so that a hit takes no lock that workers share. */
#include "store/internal.h"

enum {
    BATCH_SIZE = 256
};

struct hit {
    policy_id id;
    uint64_t body_id;
    struct volume *volume;
    disk_ref disk_ref;
};

static _Thread_local struct hit batch[BATCH_SIZE];
static _Thread_local size_t batch_count;

void store_note_hit(struct store *store, const struct object *object)
{
    batch[batch_count++] = (struct hit){
        .id = atomic_load_explicit(&object->resident_id, memory_order_relaxed),
        .body_id = object->body_id,
        .volume = object->volume,
        .disk_ref = object->volume ? object_disk_ref(object) : 0,
    };
    if (batch_count == BATCH_SIZE)
        store_flush_hits(store);
}

static void touch_on_disk(struct volume *volume)
{
    disk_ref refs[BATCH_SIZE];
    size_t count = 0;
    for (size_t i = 0; i < batch_count; i++)
        if (batch[i].volume == volume && batch[i].disk_ref)
            refs[count++] = batch[i].disk_ref;
    if (count)
        disk_touch(volume->disk, refs, count);
}

void hits_apply(struct store *store)
{
    if (!batch_count)
        return;
    double now = clock_wall_seconds();
    for (size_t i = 0; i < batch_count; i++)
        memory_prefetch(&store->memory, batch[i].id);
    for (size_t i = 0; i < batch_count; i++)
        if (batch[i].id != OBJECT_NOT_RESIDENT)
            memory_hit(&store->memory, batch[i].id, batch[i].body_id, now);
    for (size_t i = 0; i < store->volumes.count; i++)
        touch_on_disk(&store->volumes.items[i]);
    batch_count = 0;
}

void store_flush_hits(struct store *store)
{
    if (batch_count) {
        store_lock(store); /* applies them */
        store_unlock(store);
    }
}
