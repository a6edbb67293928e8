#include "rules/text_set.h"

#include "base/hash.h"
#include "base/table.h"
#include "rules/sid.h"

#include <stdio.h>

enum {
    HARDWARE_BYTES = 6,
    HARDWARE_TEXT_SIZE = HARDWARE_BYTES * 3 + 1
};

struct entry {
    struct table_node node;
    struct str text;
    size_t position;
};

struct text_set {
    struct arena arena;
    struct table entries;
    bool has_all, ignores_case;
};

static bool add(void *self, struct str value, struct error *error)
{
    struct text_set *set = self;
    struct entry *entry = arena_alloc(&set->arena, sizeof *entry);
    if (!entry || !arena_keep(&set->arena, &value))
        return error_set(error, "out of memory");
    entry->text = value;
    entry->position = set->entries.count;
    table_add(&set->entries, &entry->node, hash_keyed_nocase(value));
    return true;
}

static bool add_user(void *self, struct str value, struct error *error)
{
    struct text_set *set = self;
    if (str_equal(value, STR("REQUIRED")))
        set->has_all = true;
    else if (str_equal(value, STR("-i")) || str_equal(value, STR("+i")))
        set->ignores_case = value.data[0] == '-';
    else
        return add(set, value, error);
    return true;
}

static bool add_group(void *self, struct str value, struct error *error)
{
    if (!str_starts_with(value, STR("S-1-")))
        return add(self, value, error);
    struct buf sid = {.arena = &((struct text_set *)self)->arena};
    if (!sid_encode(&sid, value))
        return error_set(error, "\"%.*s\" is not a SID such as S-1-5-21-1-2-3-513",
                         STR_ARG(str_take(value, 100)));
    return sid.failed ? error_set(error, "out of memory")
                      : add(self, value, error) && add(self, buf_str(&sid), error);
}

static bool cut_byte(struct str *rest, char separator, int *byte)
{
    struct str digits = str_cut(rest, separator);
    *byte = digits.len == 1 ? ascii_hex_value(digits.data[0]) : str_hex_byte(digits);
    return digits.len <= 2 && *byte >= 0;
}

static bool spell_hardware(struct str value, char text[static HARDWARE_TEXT_SIZE])
{
    char separator = str_find(value, '-') ? '-' : ':';
    struct str rest = value;
    int byte;
    size_t count = 0;
    for (; count < HARDWARE_BYTES && cut_byte(&rest, separator, &byte); count++)
        snprintf(text + count * 3, 4, "%02x:", (uint8_t)byte);
    return count == HARDWARE_BYTES && !rest.len;
}

bool text_set_is_hardware(struct str value)
{
    char text[HARDWARE_TEXT_SIZE];
    return spell_hardware(value, text);
}

static bool add_hardware(void *set, struct str value, struct error *error)
{
    char text[HARDWARE_TEXT_SIZE];
    if (!spell_hardware(value, text))
        return error_set(error, "\"%.*s\" is not an Ethernet address such as 00:1a:2b:3c:4d:5e",
                         STR_ARG(str_take(value, 100)));
    return add(set, (struct str){text, HARDWARE_BYTES * 3 - 1}, error);
}

static void free_set(void *self)
{
    struct text_set *set = self;
    table_free(&set->entries);
    arena_clear(&set->arena);
}

const struct set_type text_set_type = {sizeof(struct text_set), add, NULL, free_set, NULL};
const struct set_type user_set_type = {sizeof(struct text_set), add_user, NULL, free_set, NULL};
const struct set_type user_group_set_type = {sizeof(struct text_set), add_group, NULL, free_set,
                                             NULL};
const struct set_type hardware_set_type = {sizeof(struct text_set), add_hardware, NULL, free_set,
                                           NULL};

bool text_set_has(const struct text_set *set, struct str text)
{
    if (!text.len || set->has_all)
        return text.len > 0;
    return text_set_position(set, text) != SIZE_MAX;
}

size_t text_set_position(const struct text_set *set, struct str text)
{
    TABLE_EACH_WITH(entry, &set->entries, hash_keyed_nocase(text), struct entry, node)
        if (set->ignores_case ? str_equal_nocase(entry->text, text) : str_equal(entry->text, text))
            return entry->position;
    return SIZE_MAX;
}

size_t text_set_count(const struct text_set *set)
{
    return set->entries.count;
}
