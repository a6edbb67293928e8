#include "config/presets.h"

#include "base/spelling.h"
#include "base/text.h"
#include "config/config.h"
#include "config/types/types.h"
#include "config/yaml/tree.h"

/* A new array in the snapshot that holds the bytes of both. */
static void *join(struct reader *reader, const void *first, size_t first_size, const void *second,
                  size_t second_size)
{
    char *both = reader_alloc(reader, first_size + second_size);
    if (both && first)
        memcpy(both, first, first_size);
    if (both && second)
        memcpy(both + first_size, second, second_size);
    return both;
}

/* Appends to a list that has `items` and `count`. */
#define APPEND(reader, list, more)                                                      \
    ((list)->items = join(reader, (list)->items, (list)->count * sizeof *(list)->items, \
                          (more)->items, (more)->count * sizeof *(list)->items),        \
     (list)->count += (more)->count, (list)->items != NULL)

static struct mirror_group *find_group(const struct mirror_groups *groups,
                                       struct spelling *spelling)
{
    for (size_t i = 0; i < groups->count; i++)
        if (spelling_try(spelling, str_from(groups->items[i].name)))
            return &groups->items[i];
    return NULL;
}

static bool take_rules(struct reader *reader, struct config *config, const struct config *preset)
{
    for (size_t i = 0; i < preset->cache.keys.count; i++) {
        const char *name = preset->cache.keys.items[i].name;
        if (find_group(&config->cache.keys, &(struct spelling){.given = str_from(name)}))
            return error_set(reader->error,
                             "this preset's mirrors named \"%s\" are defined already; to add to "
                             "them, write mirrors: {%s: [HOST/FOLDER]}",
                             name, name);
    }
    ASSERT(preset->cache.refresh);
    struct refresh_list *refresh = (struct refresh_list *)config->cache.refresh;
    refresh->reads_digests |= preset->cache.refresh->reads_digests;
    config->acl_needs |= preset->acl_needs;
    config->included_presets |= preset->included_presets;
    config->preset_refresh_count += preset->cache.refresh->count;
    return APPEND(reader, &config->cache.keys, &preset->cache.keys) &&
           APPEND(reader, &config->steered.listed, &preset->steered.listed) &&
           APPEND(reader, refresh, preset->cache.refresh);
}

/* The usual advice would point to keys that only the main file may hold. */
static bool check_keys(const struct node *map, const char *allowed, struct error *error)
{
    for (const struct node *value = map && map->kind == NODE_MAP ? map->first : NULL; value;
         value = value->next)
        if (str_word_index(allowed, value->key->text) < 0)
            return NODE_ERROR(value->key, error,
                              "unknown key \"%.*s\"; a preset holds only acls, cache.refresh, "
                              "cache.keys, presets and steered.names",
                              STR_ARG(str_take(value->key->text, 100)));
    return true;
}

/* A preset has ACLs of its own, so its names never clash with the administrator's. */
static bool read_text(struct reader *outer, struct str text, const char *file,
                      struct config *preset)
{
    struct arena tree = {0};
    const char *folder = arena_strdup(&tree, str_between(file, strrchr(file, '/')));
    struct reader reader = {
        .subscriptions = outer->subscriptions,
        .root = yaml_tree_parse(text, file, &tree, outer->error),
        .folder = folder,
        .arena = outer->arena,
        .scope = {.arena = outer->arena},
        .error = outer->error,
        .problems = outer->problems,
    };
    bool ok = (folder || error_set(outer->error, "out of memory")) && reader.root &&
              check_keys(reader.root, "acls cache presets steered", outer->error) &&
              check_keys(node_get(reader.root, STR("cache")), "refresh keys", outer->error) &&
              options_read(&reader, outer->option->file_options, reader.root, preset);
    scope_free(&reader.scope);
    arena_clear(&tree);
    return ok;
}

static bool read_own(struct reader *reader, const struct node *item, struct config *preset)
{
    struct buf text = {0};
    const char *path = type_path_resolve(reader, item->text);
    bool ok = path && text_read_file(path, CONFIG_MAX_FILE_SIZE, &text, reader->error)
                  ? read_text(reader, buf_str(&text), path, preset)
                  : place_error(item->place, reader->error);
    buf_free(&text);
    return ok;
}

static const struct builtin_preset *find_builtin(struct reader *reader, const struct node *item)
{
    struct spelling spelling = {.given = item->text};
    for (const struct builtin_preset *builtin = builtin_presets; builtin->name; builtin++)
        if (spelling_try(&spelling, str_from(builtin->name)))
            return builtin;
    spelling_error(&spelling, "preset", reader->error);
    place_error(item->place, reader->error);
    return NULL;
}

static uint64_t bit_of(const struct builtin_preset *builtin)
{
    ASSERT(builtin - builtin_presets < 64);
    return UINT64_C(1) << (builtin - builtin_presets);
}

static bool read_builtin(struct reader *reader, const struct builtin_preset *builtin,
                         struct config *preset, uint64_t *loaded)
{
    *loaded |= bit_of(builtin);
    return read_text(reader, str_from((const char *)builtin->text), builtin->file, preset);
}

static bool read_included(struct reader *reader, const struct node *node, void *bits)
{
    NODE_EACH(item, node) {
        const struct builtin_preset *builtin =
            reader_expect_text(reader, item, "presets") ? find_builtin(reader, item) : NULL;
        if (!builtin)
            return false;
        *(uint64_t *)bits |= bit_of(builtin);
    }
    return true;
}

const struct option_type type_included_presets = {"list", .read = read_included};

/* Those that are only included come last, once each. */
static bool add_included(struct reader *reader, const struct node *list, struct config *config,
                         uint64_t loaded)
{
    for (uint64_t due; (due = config->included_presets & ~loaded);) {
        struct config preset = {0};
        if (!read_builtin(reader, &builtin_presets[__builtin_ctzll(due)], &preset, &loaded))
            return false;
        if (!take_rules(reader, config, &preset))
            return place_error(list->place, reader->error);
    }
    config->included_presets = loaded;
    return true;
}

static bool is_repeated(const struct node *list, const struct node *item)
{
    const struct node *earlier = node_first(list);
    while (!str_equal_nocase(earlier->text, item->text))
        earlier = earlier->next;
    return earlier != item;
}

static bool read_presets(struct reader *reader, const struct node *node, void *config)
{
    if (node_count(node) > reader->option->max)
        return OPTION_ERROR(reader, node, "at most %zu are allowed", (size_t)reader->option->max);
    uint64_t loaded = 0;
    NODE_EACH(item, node) {
        if (!reader_expect_text(reader, item, reader->option->key))
            return false;
        if (is_repeated(node, item))
            return OPTION_ERROR(reader, item, "this one is listed twice");
        struct config preset = {0};
        bool is_path = str_find(item->text, '/') || str_find(item->text, '.');
        const struct builtin_preset *builtin = is_path ? NULL : find_builtin(reader, item);
        if (is_path ? !read_own(reader, item, &preset)
                    : !builtin || !read_builtin(reader, builtin, &preset, &loaded))
            return false;
        if (!take_rules(reader, config, &preset))
            return place_error(item->place, reader->error);
    }
    return add_included(reader, node, config, loaded);
}

const struct option_type type_presets = {"list", .read = read_presets};

static bool add_mirrors(struct reader *reader, const struct node *list,
                        const struct mirror_groups *groups)
{
    if (!groups->count)
        return OPTION_ERROR(reader, list->key,
                            "there is no group to add to; name a preset, as in presets: [apt]");
    struct spelling spelling = {.given = list->key->text};
    struct mirror_group *group = find_group(groups, &spelling);
    if (!group) {
        spelling_error(&spelling, "group of mirrors", reader->error);
        return place_error(list->key->place, reader->error);
    }
    struct mirror_list more = {0};
    return type_mirrors.read(reader, list, &more) && APPEND(reader, &group->mirrors, &more);
}

static bool read_more_mirrors(struct reader *reader, const struct node *node, void *groups)
{
    if (node && node->kind != NODE_MAP)
        return OPTION_ERROR(reader, node,
                            "name the group too, as in {debian: [mirror.example/debian]}");
    for (const struct node *list = node ? node->first : NULL; list; list = list->next)
        if (!add_mirrors(reader, list, groups))
            return false;
    return true;
}

const struct option_type type_more_mirrors = {"map", .read = read_more_mirrors};
