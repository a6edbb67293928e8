/* SIGKILL, at chosen moments and at random ones. */
#include "base/hash.h"
#include "store/disk/format.h"
#include "unit/store/disk/rig.h"

#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

static void store_purge_and_leave_unfinished(struct rig *rig)
{
    rig_fill(rig, 10, 20, KB(16));
    struct rig_object purged = rig_object(0, KB(16)), replaced = rig_object(1, KB(300));
    replaced.version = 1;
    ASSERT(rig_purge(rig, &purged) == 1 && rig_put(rig, &replaced));
    struct rig_object partial = rig_object(20, MB(1)), endless = rig_object(21, MB(1));
    ASSERT(rig_write(rig_create(rig, &partial, true), &partial, 3));
    ASSERT(rig_write(rig_create(rig, &endless, false), &endless, 0));
}

TEST(everything_written_is_served_before_the_scan_reaches_it)
{
    struct rig *rig = rig_start(MB(8));
    rig_fill(rig, 0, 10, KB(16));
    rig_crash_after(rig, store_purge_and_leave_unfinished);
    rig_fault(1 << DISK_FS_LIST, 0);
    rig_open(rig);
    struct rig_object replaced = rig_object(1, KB(300)), partial = rig_object(20, MB(1));
    replaced.version = 1;
    ck_assert(rig_count(rig, 0, 2, KB(16)) == 0 && rig_has(rig, &replaced));
    ck_assert_uint_eq(rig_count(rig, 2, 19, KB(16)), 17);
    struct disk_file *file = rig_find(rig, &partial);
    ck_assert(disk_file_has_block(file, 3) && !disk_file_has_block(file, 2) && !rig_verify(file));
    disk_file_close(file);
    struct rig_object unseen = rig_object(19, KB(16));
    ck_assert(rig_purge(rig, &unseen) == 1 && disk_status(rig->disk).scanning);

    rig_fault(0, 0);
    rig_await_scan(rig);
    struct rig_text paths[30];
    rig_reopen(rig);
    ck_assert_uint_eq(disk_status(rig->disk).objects, 19);
    ck_assert_uint_eq(rig_list_files(rig, paths, COUNT_OF(paths)), 19 + 3);
}

static void store_and_await_journal(struct rig *rig)
{
    rig_fill(rig, 10, 30, 100);
    struct rig_object purged = rig_object(0, 100), pinned = rig_object(1, 100);
    ASSERT(rig_purge(rig, &purged) == 1 && rig_pin(rig, &pinned, true));
    struct stat journal;
    RIG_AWAIT(stat(rig_path(rig, DISK_JOURNAL_NAME).text, &journal) == 0 &&
              journal.st_size >= 23L * DISK_RECORD_SIZE + DISK_FRAME_HEADER_SIZE);
}

TEST(the_journal_restores_the_index_without_the_scan)
{
    struct rig *rig = rig_start(MB(8));
    rig_fill(rig, 0, 10, 100);
    rig_crash_after(rig, store_and_await_journal);
    rig_fault(1 << DISK_FS_LIST, 0);
    rig_open(rig);
    struct tier_status status = disk_status(rig->disk);
    rig_fault(0, 0);
    ck_assert(status.objects == 29 && status.pinned_bytes == KB(4));
}

static atomic_uint entries_opened;

static int count_entries_opened(enum disk_fs_call call, const char *name)
{
    entries_opened += call == DISK_FS_OPEN && name[0] && name[1] == '/' && name[0] != '.';
    return 0;
}

static void pin_one(struct rig *rig)
{
    struct rig_object object = rig_object(3, 100);
    ASSERT(rig_pin(rig, &object, true));
}

TEST(a_scan_reads_only_what_changed_since_the_index_was_saved)
{
    struct rig *rig = rig_start(MB(8));
    rig_fill(rig, 0, 20, 100);
    for (unsigned i = 0; i < 20; i++) {
        struct rig_object object = rig_object(i, 100);
        const struct timespec long_ago[2] = {{.tv_sec = 1000}, {.tv_sec = 1000}};
        ck_assert_int_eq(utimensat(AT_FDCWD, rig_path_of(rig, &object, 0).text, long_ago, 0), 0);
    }
    rig_crash_after(rig, pin_one);
    struct rig_object deleted = rig_object(4, 100);
    rig_delete(rig_path_of(rig, &deleted, 0).text);
    rig_delete(rig_path(rig, DISK_JOURNAL_NAME).text);
    disk_fs_set_hook(count_entries_opened);
    rig_open(rig);
    rig_await_scan(rig);
    struct tier_status status = disk_status(rig->disk);
    ck_assert(entries_opened == 1 && status.pinned_bytes == KB(4) && status.objects == 19);
}

/* The random test. Jobs note each change in memory that outlives the process. */

enum {
    KEYS = 60,
    CHAINS = 6,
};

struct promise {
    _Atomic uint32_t newest;    /* the last edition begun */
    _Atomic uint32_t gone_upto; /* this edition and all before were purged or replaced */
    _Atomic uint32_t stored;    /* an edition that is whole and was not touched since, or 0 */
};

struct chain {
    struct disk_job job;
    struct rig *rig;
    uint64_t seed;
    unsigned key;
};

static struct promise *promises;
static atomic_long jobs_left;

static struct rig_object object_of(unsigned key, uint32_t version)
{
    uint64_t seed = key * 1000 + version, length = rig_random(&seed);
    struct rig_object object = rig_object(key, length % (key % 4 ? KB(20) : KB(400)));
    object.version = version;
    return object;
}

static void store(struct chain *chain, struct promise *promise)
{
    promise->stored = 0;
    struct rig_object object = object_of(chain->key, ++promise->newest);
    struct disk_file *file = rig_create(chain->rig, &object, rig_random(&chain->seed) % 3);
    if (!file)
        return;
    promise->gone_upto = object.version - 1;
    bool written = true;
    for (uint64_t block = 0; written && block < disk_blocks_in(object.length); block++)
        written = rig_write(file, &object, block);
    if (written && disk_file_finish(file, object.length, 0.1F))
        promise->stored = object.version;
    disk_file_close(file);
}

static void revisit(struct chain *chain, const struct rig_object *object)
{
    struct disk_file *file = rig_find(chain->rig, object);
    if (!file)
        return;
    rig_verify(file);
    disk_touch(chain->rig->disk, &(disk_ref){disk_file_ref(file)}, 1);
    struct str metadata = rig_metadata(rig_version_of(file), 4 + rig_random(&chain->seed) % 9000);
    if (disk_file_set_metadata(file, metadata) && chain->key % 16 == 1)
        ASSERT(disk_file_pin(file, !disk_file_is_pinned(file)));
    disk_file_close(file);
}

static void submit_next(struct chain *chain)
{
    chain->key = rig_random(&chain->seed) % KEYS;
    struct rig_object object = rig_object(chain->key, 0);
    if (jobs_left-- > 0)
        disk_submit(chain->rig->disk, hash_stable(str_from(object.key.text)), &chain->job);
}

static void run_random_job(struct disk_job *job)
{
    struct chain *chain = CONTAINER_OF(job, struct chain, job);
    struct promise *promise = &promises[chain->key];
    struct rig_object object = rig_object(chain->key, 0);
    uint64_t choice = rig_random(&chain->seed) % 10;
    if (choice < 5) {
        store(chain, promise);
    } else if (choice < 9) {
        revisit(chain, &object);
    } else {
        promise->stored = 0;
        rig_purge(chain->rig, &object);
        promise->gone_upto = promise->newest;
    }
    submit_next(chain);
}

/* Slow calls bring more threads in, and widen the moments between steps. */
static int dawdle(enum disk_fs_call call UNUSED, const char *name UNUSED)
{
    static _Thread_local uint64_t seed;
    if (rig_random(&seed) % 16 == 0)
        usleep(1500);
    return 0;
}

static void start_traffic(struct rig *rig, uint64_t seed, long jobs)
{
    static struct chain chains[CHAINS];
    jobs_left = jobs;
    disk_fs_set_hook(dawdle);
    for (size_t i = 0; i < CHAINS; i++) {
        chains[i] = (struct chain){{.run = run_random_job}, rig, rig_random(&seed), 0};
        submit_next(&chains[i]);
    }
}

static void check_promises(struct rig *rig, bool may_evict)
{
    for (unsigned key = 0; key < KEYS; key++) {
        struct rig_object object = object_of(key, promises[key].stored);
        ck_assert_msg(rig_has(rig, &object) || !object.version || may_evict, "lost %u", key);
        struct disk_file *file = rig_find(rig, &object);
        if (file) {
            ck_assert_uint_gt(rig_version_of(file), promises[key].gone_upto);
            disk_file_close(file);
        }
    }
}

static struct rig *start_with_promises(uint64_t size)
{
    promises = mmap(NULL, KEYS * sizeof *promises, PROT_READ | PROT_WRITE,
                    MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    ck_assert(promises != MAP_FAILED);
    return rig_start(size);
}

static uint64_t round_seed;

static void run_for_a_random_time(struct rig *rig)
{
    start_traffic(rig, round_seed, INT32_MAX);
    uint64_t chance = rig_random(&round_seed);
    usleep(chance / 8 % (chance % 8 ? 60000 : 700000));
}

static void kill_at_random(uint64_t size, bool may_evict)
{
    struct rig *rig = start_with_promises(size);
    for (int round = 0; round < rig_rounds(12); round++) {
        round_seed = (uint64_t)round << 32;
        rig_crash_after(rig, run_for_a_random_time);
        ck_assert_uint_le(rig_du(rig), size);
        if (round % 5 == 1)
            rig_delete(rig_path(rig, DISK_JOURNAL_NAME).text);
        if (round % 3 == 0)
            continue;
        rig_open(rig);
        check_promises(rig, may_evict);
        rig_await_scan(rig);
        rig_reopen(rig);
        rig_check_charge(rig);
    }
}

TEST(random_kills_lose_nothing_and_bring_nothing_back)
{
    kill_at_random(MB(64), false);
}

TEST(random_kills_under_eviction_keep_the_quota)
{
    kill_at_random(MB(1), true);
}

TEST(jobs_a_scan_and_reloads_run_side_by_side)
{
    struct rig *rig = start_with_promises(MB(4));
    rig_fill(rig, KEYS, 600, 100);
    rig_close(rig);
    rig_lose_index(rig);
    rig_open(rig);
    start_traffic(rig, 1, 200L * rig_rounds(12));
    for (unsigned turn = 0; jobs_left > 0; turn++) {
        const struct policy_info *info = policy_info_at(turn % 8);
        ASSERT(policy_spec_init(&rig->settings.policy, str_from(info->name), &(struct error){0}));
        rig_resize(rig, MB(1 + turn % 4));
        for (int i = 0; i < 20; i++, rig_nap()) {
            disk_admits(rig->disk, &(struct disk_entry){.length = 100});
            ASSERT(disk_status(rig->disk).used <= MB(4));
        }
    }
    rig_reopen(rig);
    disk_fs_set_hook(NULL);
    check_promises(rig, true);
    ck_assert_uint_eq(disk_status(rig->disk).damaged, 0);
}
