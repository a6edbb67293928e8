#include "store/disk/pool.h"
#include "unit/store/disk/rig.h"

#include <stdatomic.h>

enum {
    HASHES = 20,
    JOBS = 4000,
};

struct test_job {
    struct disk_job job;
    unsigned number;
};

static struct disk_pool pool;
static struct test_job jobs[JOBS];
static unsigned done[HASHES];
static atomic_uint started;
static atomic_bool released;

static void submit(unsigned number, uint64_t hash, void (*run)(struct disk_job *job))
{
    jobs[number] = (struct test_job){{.run = run}, number};
    disk_pool_submit(&pool, hash, &jobs[number].job);
}

static unsigned number_of(struct disk_job *job)
{
    return CONTAINER_OF(job, struct test_job, job)->number;
}

static void check_turn(struct disk_job *job)
{
    unsigned number = number_of(job);
    if (number % 101 == 0)
        rig_nap();
    ASSERT(done[number % HASHES]++ == number / HASHES);
}

TEST(jobs_with_one_hash_run_in_order)
{
    ck_assert(disk_pool_start(&pool));
    for (unsigned i = 0; i < JOBS; i++)
        submit(i, i % HASHES, check_turn);
    disk_pool_stop(&pool);
    for (unsigned i = 0; i < HASHES; i++)
        ck_assert_uint_eq(done[i], JOBS / HASHES);
}

static void pass_on(struct disk_job *job)
{
    unsigned next = number_of(job) + 1;
    started++;
    if (next < JOBS)
        submit(next, next, pass_on);
}

TEST(stopping_finishes_the_jobs_that_jobs_submit)
{
    ck_assert(disk_pool_start(&pool));
    submit(0, 0, pass_on);
    disk_pool_stop(&pool);
    ck_assert_uint_eq(started, JOBS);
}

static void stall(struct disk_job *job UNUSED)
{
    started++;
    while (!released)
        rig_nap();
}

TEST(stalled_jobs_do_not_hold_up_other_hashes)
{
    ck_assert(disk_pool_start(&pool));
    for (unsigned i = 0; i < DISK_THREADS / 2; i++)
        submit(i, i, stall);
    for (unsigned i = DISK_THREADS / 2; i < DISK_THREADS; i++) {
        RIG_AWAIT(started == i);
        submit(i, i, stall);
    }
    RIG_AWAIT(started == DISK_THREADS);
    released = true;
    disk_pool_stop(&pool);
}
