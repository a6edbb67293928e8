#include "unit/store/disk/rig.h"

#include "base/hash.h"
#include "store/disk/format.h"

#include <ftw.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    USUAL_METADATA = 200,
    BLOCKS_AT_ONCE = 20,
    OPEN_FOLDERS = 4,
};

static struct rig the_rig;
static struct rig_text scratch_folder;

static void clean_up(void)
{
    disk_fs_set_hook(NULL);
    rig_close(&the_rig);
    rig_delete(scratch_folder.text);
}

struct rig *rig_start(uint64_t size)
{
    const char *temporary = getenv("TMPDIR");
    snprintf(scratch_folder.text, sizeof scratch_folder.text, "%s/webcache-disk-XXXXXX",
             temporary ? temporary : "/tmp");
    ck_assert(mkdtemp(scratch_folder.text));
    atexit(clean_up);
    struct rig *rig = &the_rig;
    snprintf(rig->root.text, sizeof rig->root.text, "%.400s/var/cache", scratch_folder.text);
    rig->settings = (struct disk_settings){.path = rig->root.text, .size = size};
    ck_assert(policy_spec_init(&rig->settings.policy, STR("lru"), &(struct error){0}));
    rig_open(rig);
    return rig;
}

void rig_open(struct rig *rig)
{
    struct error error = {0};
    rig->disk = disk_open(&rig->settings, &error);
    ck_assert_msg(rig->disk, "%s", error.text);
}

void rig_close(struct rig *rig)
{
    if (rig->disk)
        disk_close(rig->disk);
    rig->disk = NULL;
}

void rig_reopen(struct rig *rig)
{
    rig_close(rig);
    rig_open(rig);
}

void rig_resize(struct rig *rig, uint64_t size)
{
    rig->settings.size = size;
    disk_configure(rig->disk, &rig->settings);
}

void rig_await_scan(struct rig *rig)
{
    RIG_AWAIT(!disk_status(rig->disk).scanning);
}

void rig_crash_after(struct rig *rig, void (*work)(struct rig *rig))
{
    rig_close(rig);
    pid_t child = fork();
    if (child == 0) {
        rig_open(rig);
        work(rig);
        raise(SIGKILL);
    }
    int status;
    ck_assert_int_eq(waitpid(child, &status, 0), child);
    ck_assert(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
}

void rig_nap(void)
{
    usleep(2000);
}

uint64_t rig_random(uint64_t *state)
{
    ++*state;
    return hash_stable((struct str){(const char *)state, sizeof *state});
}

int rig_rounds(int usual)
{
    uint64_t rounds;
    return str_to_u64(str_from(getenv("WEBCACHE_TEST_ROUNDS")), &rounds) ? (int)rounds : usual;
}

struct rig_object rig_object(unsigned number, uint64_t length)
{
    struct rig_object object = {.variant = "", .length = length};
    snprintf(object.key.text, sizeof object.key.text, "http://origin.test/%u", number);
    return object;
}

struct str rig_metadata(uint32_t version, size_t len)
{
    static _Thread_local char bytes[DISK_MAX_METADATA + 1];
    memset(bytes, (int)(len % 251), len);
    memcpy(bytes, &version, sizeof version);
    return (struct str){bytes, len};
}

uint32_t rig_version_of(const struct disk_file *file)
{
    uint32_t version;
    memcpy(&version, disk_file_entry(file)->metadata.data, sizeof version);
    return version;
}

static struct disk_entry entry_of(const struct rig_object *object)
{
    return (struct disk_entry){.key = str_from(object->key.text),
                               .variant = str_from(object->variant),
                               .metadata = rig_metadata(object->version, USUAL_METADATA),
                               .length = object->length};
}

/* The block lasts until the next call on this thread. */
static struct str block_of(const struct disk_entry *entry, uint32_t version, uint64_t block)
{
    static _Thread_local uint64_t words[DISK_BLOCK_SIZE / sizeof(uint64_t)];
    uint64_t seed = hash_stable(entry->key) + hash_stable(entry->variant) * 3 + block +
                    ((uint64_t)version << 32);
    uint64_t step = rig_random(&seed) | 1;
    size_t len = MIN(DISK_BLOCK_SIZE, entry->length - block * DISK_BLOCK_SIZE);
    for (size_t i = 0; i * sizeof *words < len; i++)
        words[i] = step * (i + 1);
    return (struct str){(const char *)words, len};
}

struct disk_file *rig_create(struct rig *rig, const struct rig_object *object, bool tell_length)
{
    struct disk_entry entry = entry_of(object);
    entry.length = tell_length ? object->length : DISK_LENGTH_UNKNOWN;
    return disk_create(rig->disk, &entry);
}

bool rig_write_block(struct disk_file *file, uint64_t block, struct str data)
{
    return disk_file_write_run(file, block, &data, 1);
}

bool rig_write(struct disk_file *file, const struct rig_object *object, uint64_t block)
{
    struct disk_entry entry = entry_of(object);
    return rig_write_block(file, block, block_of(&entry, object->version, block));
}

bool rig_put(struct rig *rig, const struct rig_object *object)
{
    struct disk_file *file = rig_create(rig, object, true);
    bool stored = file != NULL;
    for (uint64_t block = 0; stored && block < disk_blocks_in(object->length); block++)
        stored = rig_write(file, object, block);
    if (file)
        disk_file_close(file);
    return stored;
}

static bool is_variant(void *wanted, const struct disk_entry *entry)
{
    return str_equal(entry->variant, str_from(wanted));
}

struct disk_file *rig_find(struct rig *rig, const struct rig_object *object)
{
    struct str key = str_from(object->key.text);
    if (!disk_may_have(rig->disk, hash_stable(key)))
        return NULL;
    return disk_find(rig->disk, key, is_variant, (void *)object->variant);
}

size_t rig_purge(struct rig *rig, const struct rig_object *object)
{
    return disk_purge(rig->disk, str_from(object->key.text));
}

bool rig_pin(struct rig *rig, const struct rig_object *object, bool pinned)
{
    struct disk_file *file = rig_find(rig, object);
    ASSERT(file);
    bool done = disk_file_pin(file, pinned);
    disk_file_close(file);
    return done;
}

void rig_touch(struct rig *rig, const struct rig_object *object)
{
    struct disk_file *file = rig_find(rig, object);
    ASSERT(file);
    disk_ref ref = disk_file_ref(file);
    disk_file_close(file);
    disk_touch(rig->disk, &ref, 1);
}

void rig_fill(struct rig *rig, unsigned first, unsigned end, uint64_t length)
{
    for (unsigned number = first; number < end; number++) {
        struct rig_object object = rig_object(number, length);
        if (!rig_put(rig, &object))
            ck_abort_msg("could not store object %u", number);
    }
}

unsigned rig_count(struct rig *rig, unsigned first, unsigned end, uint64_t length)
{
    unsigned count = 0;
    for (unsigned number = first; number < end; number++) {
        struct rig_object object = rig_object(number, length);
        count += rig_has(rig, &object);
    }
    return count;
}

bool rig_verify(struct disk_file *file)
{
    const struct disk_entry *entry = disk_file_entry(file);
    uint32_t version = rig_version_of(file);
    ASSERT(str_equal(entry->metadata, rig_metadata(version, entry->metadata.len)));
    uint64_t blocks = disk_blocks_in(entry->length), verified = 0;
    char *out = malloc(MIN(entry->length, BLOCKS_AT_ONCE * DISK_BLOCK_SIZE) + 1);
    for (uint64_t first = 0, count; first < blocks; first += MAX(count, 1)) {
        for (count = 0; count < BLOCKS_AT_ONCE && disk_file_has_block(file, first + count);)
            count++;
        if (count && !disk_file_read(file, first, count, out))
            break;
        for (uint64_t i = 0; i < count; i++, verified++) {
            struct str expected = block_of(entry, version, first + i);
            ASSERT(memcmp(out + i * DISK_BLOCK_SIZE, expected.data, expected.len) == 0);
        }
    }
    free(out);
    return verified == blocks;
}

bool rig_has(struct rig *rig, const struct rig_object *object)
{
    struct disk_file *file = rig_find(rig, object);
    if (!file)
        return false;
    ASSERT(str_equal(disk_file_entry(file)->key, str_from(object->key.text)));
    bool whole = rig_verify(file) && rig_version_of(file) == object->version &&
                 disk_file_entry(file)->length == object->length;
    disk_file_close(file);
    return whole;
}

struct rig_text rig_path(const struct rig *rig, const char *name)
{
    struct rig_text path;
    snprintf(path.text, sizeof path.text, "%.400s/%.100s", rig->root.text, name);
    return path;
}

struct rig_text rig_path_of(const struct rig *rig, const struct rig_object *object, unsigned slot)
{
    struct disk_place place = {hash_stable(str_from(object->key.text)), slot};
    return rig_path(rig, disk_place_name(place).text);
}

static _Thread_local struct walk {
    uint64_t bytes;
    struct rig_text *paths;
    size_t count, limit;
} walk;

static int note_file(const char *path, const struct stat *status, int type, struct FTW *at UNUSED)
{
    if (type != FTW_NS)
        walk.bytes += (uint64_t)status->st_blocks * 512;
    if (type == FTW_F && walk.count < walk.limit)
        snprintf(walk.paths[walk.count++].text, sizeof walk.paths->text, "%s", path);
    return 0;
}

size_t rig_list_files(const struct rig *rig, struct rig_text *paths, size_t limit)
{
    walk = (struct walk){.paths = paths, .limit = limit};
    nftw(rig->root.text, note_file, OPEN_FOLDERS, FTW_PHYS);
    return walk.count;
}

uint64_t rig_du(const struct rig *rig)
{
    rig_list_files(rig, NULL, 0);
    return walk.bytes;
}

void rig_check_charge(const struct rig *rig)
{
    RIG_AWAIT(rig_du(rig) <= disk_status(rig->disk).used);
}

struct buf rig_read_file(const char *path)
{
    struct buf contents = {0};
    FILE *file = fopen(path, "rb");
    ASSERT(file);
    char part[4096];
    for (size_t got; (got = fread(part, 1, sizeof part, file));)
        buf_add_bytes(&contents, part, got);
    fclose(file);
    return contents;
}

void rig_write_file(const char *path, struct str contents)
{
    int fd = open(path, O_WRONLY | O_CREAT, 0600);
    ASSERT(fd >= 0 && ftruncate(fd, (off_t)contents.len) == 0);
    ASSERT(!contents.len || write(fd, contents.data, contents.len) == (ssize_t)contents.len);
    close(fd);
}

static int delete_one(const char *path, const struct stat *status UNUSED, int type UNUSED,
                      struct FTW *at UNUSED)
{
    return remove(path);
}

void rig_delete(const char *path)
{
    nftw(path, delete_one, OPEN_FOLDERS, FTW_PHYS | FTW_DEPTH);
}

void rig_lose_index(const struct rig *rig)
{
    rig_delete(rig_path(rig, DISK_SNAPSHOT_NAME).text);
    rig_delete(rig_path(rig, DISK_JOURNAL_NAME).text);
}

static _Atomic uint64_t fault; /* the set of calls, and above it the errno */

static int inject_fault(enum disk_fs_call call, const char *name)
{
    /* disk_open lists the directory itself, and must get by. */
    if (strcmp(name, ".") == 0)
        return 0;
    uint64_t now;
    while ((now = fault) >> call & 1 && !(now >> 32))
        rig_nap();
    return now >> call & 1 ? (int)(now >> 32) : 0;
}

void rig_fault(unsigned calls, int error)
{
    fault = (uint64_t)error << 32 | calls;
    disk_fs_set_hook(inject_fault);
}
