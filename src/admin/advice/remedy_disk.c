/* The cure for want of room: a first cache directory, or a larger one. */
#include "admin/advice/remedy.h"

#include "admin/advice/quoting.h"
#include "base/units.h"

#include <inttypes.h>

#define USUAL_DIRECTORY "/var/cache/webcache"
#define LEAST_FIRST_DISK GB(8)
#define LARGEST_ADVISED GB(1024 * 1024)
#define NEARLY_AS_GOOD 0.8

static uint64_t round_up(uint64_t size)
{
    uint64_t power = KB(64);
    while (power < MIN(size, LARGEST_ADVISED))
        power *= 2;
    return power;
}

/* Exactly, since a directory that is not meant to change must not. */
static void write_size(struct buf *out, const char *key, uint64_t size)
{
    static const char *const units[] = {"", "KB", "MB", "GB", "TB"};
    size_t unit = 0;
    for (; size && size % 1024 == 0 && unit + 1 < COUNT_OF(units); unit++)
        size /= 1024;
    buf_printf(out, ", %s: %" PRIu64 "%s", key, size, units[unit]);
}

static void write_directory(struct buf *out, const struct disk_directory *directory)
{
    buf_add(out, STR("    - {path: "));
    quote_scalar(out, str_from(directory->path));
    write_size(out, "size", directory->size);
    if (directory->max_object != directory->size / 4)
        write_size(out, "max_object", directory->max_object);
    buf_add(out, STR("}\n"));
}

static void add_first_disk(struct remedy *remedy, const struct advice_case *item,
                           const struct situation *situation)
{
    uint64_t needed =
        MAX(4 * MAX(item->largest, situation->size), 2 * (item->large_bytes + item->evicted_bytes));
    uint64_t size = round_up(MAX(needed, LEAST_FIRST_DISK));
    buf_add(&remedy->title, STR("Add a disk tier"));
    buf_printf(&remedy->cure, "A directory of %s keeps files of up to %s, also across restarts.",
               units_format_size(size).text, units_format_size(size / 4).text);
    buf_add(&remedy->caveat, STR("Its file system needs that much free space, and the daemon's "
                                 "user must be able to write there."));
    write_directory(&remedy->yaml,
                    &(struct disk_directory){USUAL_DIRECTORY, size, .max_object = size / 4});
    remedy->needs_restart = true;
}

static uint64_t choose_growth(struct remedy *remedy, const struct advice_case *item,
                              const struct situation *situation)
{
    if (!case_has(item, CAUSE_EVICTED))
        return 1;
    if (!situation_gains_by_growing(situation)) {
        buf_add(&remedy->caveat, STR("What-if cannot price this yet, so the size is a guess."));
        return 2 * item->evicted_bytes > 3 * situation->size ? 4 : 2;
    }
    bool doubles = situation->gain_if_twice >= NEARLY_AS_GOOD * situation->gain_if_four_times;
    buf_printf(&remedy->cure,
               "What-if finds that %s the size would have saved about %.0f%% of the bytes missed "
               "since the start.",
               doubles ? "twice" : "four times",
               100 * (doubles ? situation->gain_if_twice : situation->gain_if_four_times));
    return doubles ? 2 : 4;
}

static void enlarge_disks(struct remedy *remedy, const struct advice_case *item,
                          const struct situation *situation)
{
    const struct disk_list *disks = &situation->config->cache.disk;
    uint64_t growth = choose_growth(remedy, item, situation), before = 0, after = 0;
    size_t biggest = 0;
    for (size_t i = 1; i < disks->count; i++)
        if (disks->items[i].size > disks->items[biggest].size)
            biggest = i;
    for (size_t i = 0; i < disks->count; i++) {
        const struct disk_directory *now = &disks->items[i];
        struct disk_directory next = *now;
        next.size *= growth;
        if (i == biggest && next.size < 2 * item->large_bytes)
            next.size = round_up(2 * item->large_bytes);
        if (now->max_object == now->size / 4)
            next.max_object = next.size / 4;
        if (i == biggest && next.max_object < item->largest)
            next.max_object = round_up(item->largest);
        write_directory(&remedy->yaml, &next);
        before += now->size;
        after += next.size;
    }
    if (item->largest)
        buf_printf(remedy_sentence(&remedy->cure), "The disk tier must take files of %s.",
                   units_format_size(item->largest).text);
    if (after > before) {
        buf_printf(&remedy->title, "Enlarge the disk tier to %s", units_format_size(after).text);
        buf_printf(remedy_sentence(&remedy->caveat), "That takes %s more space.",
                   units_format_size(after - before).text);
    } else {
        buf_add(&remedy->title, STR("Let the disk tier take larger files"));
    }
    if (!remedy->cure.len)
        buf_add(&remedy->cure, STR("Give the disk tier room for them."));
    remedy->replaces_disks = true;
}

void remedy_add_disk(struct remedy *remedy, const struct advice_case *item,
                     const struct situation *situation)
{
    remedy->subject = STR("disk");
    buf_add(&remedy->yaml, STR("cache:\n  disk:\n"));
    if (situation->config->cache.disk.count)
        enlarge_disks(remedy, item, situation);
    else
        add_first_disk(remedy, item, situation);
}
