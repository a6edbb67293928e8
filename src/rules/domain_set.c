#include "rules/domain_set.h"

#include "base/buf.h"
#include "base/hash.h"
#include "base/mem.h"
#include "http/host.h"

enum coverage {
    COVERS_SELF = 1,
    COVERS_SUBDOMAINS = 2,
};

struct entry {
    uint8_t coverage, len;
    char name[];
};

/* The tag spares a search from visiting entries that cannot match. It is 0 in an empty slot. */
struct slot {
    uint32_t tag, offset;
};

struct domain_set {
    struct buf entries; /* one after another */
    size_t count;
    struct slot *slots; /* open addressing, at most half full */
    size_t mask;
};

static bool refuse(struct str value, struct error *error)
{
    const char *advice = "write it like example.com, .example.com or *.example.com";
    for (size_t i = 0; i < value.len; i++)
        if ((unsigned char)value.data[i] >= 0x80)
            advice = "write an international name in its xn-- form";
    return error_set(error, "\"%.*s\" is not a domain; %s", STR_ARG(str_take(value, 100)), advice);
}

static bool add(void *self, struct str value, struct error *error)
{
    struct domain_set *set = self;
    struct str name = value;
    enum coverage coverage = COVERS_SELF;
    if (str_cut_prefix(&name, STR("*."))) {
        coverage = COVERS_SUBDOMAINS;
    } else if (str_cut_prefix(&name, STR("."))) {
        coverage |= COVERS_SUBDOMAINS;
    }
    struct http_host host;
    if (!http_host_parse(name, &host))
        return refuse(value, error);
    name = http_host_str(&host);
    if (set->entries.len > UINT32_MAX)
        return error_set(error, "the domains of one ACL may take at most 4GB");
    buf_add_bytes(&set->entries, &(struct entry){coverage, (uint8_t)name.len},
                  sizeof(struct entry));
    buf_add(&set->entries, name);
    set->count++;
    return true;
}

static struct entry *entry_at(const struct domain_set *set, size_t offset)
{
    return (struct entry *)(set->entries.data + offset);
}

static struct str name_of(const struct entry *entry)
{
    return (struct str){entry->name, entry->len};
}

static uint32_t tag_of(uint64_t hash)
{
    return (uint32_t)(hash >> 32) | 1;
}

static bool covers(const struct entry *entry, struct str name, enum coverage needed)
{
    return (entry->coverage & needed) == needed && str_equal(name, name_of(entry));
}

/* The slot that holds `name` with the coverage `needed`, or else the empty one where it belongs. */
static struct slot *find_slot(const struct domain_set *set, struct str name, uint64_t hash,
                              enum coverage needed)
{
    for (size_t index = hash;; index++) {
        struct slot *slot = &set->slots[index & set->mask];
        if (!slot->tag ||
            (slot->tag == tag_of(hash) && covers(entry_at(set, slot->offset), name, needed)))
            return slot;
    }
}

static bool seal(void *self)
{
    struct domain_set *set = self;
    size_t capacity = 2;
    while (capacity < set->count * 2)
        capacity *= 2;
    set->mask = capacity - 1;
    set->slots = mem_zalloc(capacity * sizeof *set->slots);
    if (!set->slots || set->entries.failed)
        return false;
    for (size_t offset = 0; offset < set->entries.len;) {
        const struct entry *entry = entry_at(set, offset);
        uint64_t hash = hash_keyed(name_of(entry));
        struct slot *slot = find_slot(set, name_of(entry), hash, entry->coverage);
        if (!slot->tag)
            *slot = (struct slot){tag_of(hash), (uint32_t)offset};
        offset += sizeof *entry + entry->len;
    }
    return true;
}

static void free_set(void *self)
{
    struct domain_set *set = self;
    buf_free(&set->entries);
    mem_free(set->slots);
}

static size_t next_position(const void *self)
{
    return ((const struct domain_set *)self)->entries.len;
}

const struct set_type domain_set_type = {sizeof(struct domain_set), add, seal, free_set,
                                         next_position};

static const struct slot *search(const struct domain_set *set, struct str host)
{
    for (enum coverage needed = COVERS_SELF; host.len; needed = COVERS_SUBDOMAINS) {
        const struct slot *slot = find_slot(set, host, hash_keyed(host), needed);
        if (slot->tag)
            return slot;
        str_cut(&host, '.');
    }
    return NULL;
}

bool domain_set_has(const struct domain_set *set, struct str host)
{
    return search(set, host) != NULL;
}

bool domain_set_find(const struct domain_set *set, struct str host, struct set_match *match)
{
    const struct slot *slot = search(set, host);
    if (!slot)
        return false;
    const struct entry *entry = entry_at(set, slot->offset);
    if (entry->coverage & COVERS_SUBDOMAINS)
        buf_add(&match->value, entry->coverage & COVERS_SELF ? STR(".") : STR("*."));
    buf_add(&match->value, name_of(entry));
    match->position = slot->offset;
    return true;
}

void domain_set_each(const struct domain_set *set, domain_fn *visit, void *context)
{
    for (size_t offset = 0; offset < set->entries.len && !set->entries.failed;) {
        const struct entry *entry = entry_at(set, offset);
        visit(context, name_of(entry), entry->coverage & COVERS_SUBDOMAINS);
        offset += sizeof *entry + entry->len;
    }
}
