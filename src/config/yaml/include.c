#include "config/yaml/include.h"

#include "base/hash.h"
#include "base/table.h"
#include "base/text.h"
#include "config/config.h"
#include "config/yaml/tree.h"

#include <errno.h>
#include <glob.h>
#include <sys/stat.h>

#define INCLUDE STR("include")
#define WILDCARDS "*?["

// NOLINTBEGIN(misc-no-recursion): bounded by YAML_MAX_DEPTH and YAML_MAX_INCLUDE_DEPTH

/* Aliases share their nodes, so the merged tree is made of copies. */
struct copy {
    struct node node;
    struct copy *last;
    struct copy *parent;
    struct table_node by_key;
    size_t count;
};

struct includer {
    const char *sought;
    struct arena *arena, *names;
    struct error *error;
    struct table keys; /* of all maps */
    size_t files, bytes, nodes;
};

struct source {
    const struct source *parent;
    const char *file;
    struct stat status;
    unsigned depth;
};

static bool is_include(const struct node *value)
{
    return str_equal_nocase(value->key->text, INCLUDE);
}

static bool is_included_item(const struct node *item)
{
    return item->kind == NODE_MAP && item->first && !item->first->next && is_include(item->first);
}

static bool has_included_item(const struct node *node)
{
    for (const struct node *child = node->first; child; child = child->next)
        if ((node->kind == NODE_LIST && is_included_item(child)) || has_included_item(child))
            return true;
    return false;
}

static uint64_t hash_of(const struct copy *map, struct str key)
{
    return hash_keyed_nocase(key) ^ hash_keyed((struct str){(const char *)&map, sizeof(void *)});
}

static struct copy *find_key(const struct includer *in, const struct copy *map, struct str key)
{
    TABLE_EACH_WITH(value, &in->keys, hash_of(map, key), struct copy, by_key)
        if (value->parent == map && str_equal_nocase(value->node.key->text, key))
            return value;
    return NULL;
}

/* A node like `model`, without its children, at the end of `parent`. */
static struct copy *append(struct includer *in, const struct source *source, struct copy *parent,
                           const struct node *model)
{
    bool is_keyed = parent->node.kind == NODE_MAP;
    if (source->depth && ++in->nodes > YAML_MAX_INCLUDED_NODES) {
        NODE_ERROR(model, in->error, "the included files may hold at most %d values in all",
                   YAML_MAX_INCLUDED_NODES);
        return NULL;
    }
    if (is_keyed && parent->count++ == YAML_MAX_KEYS) {
        NODE_ERROR(model, in->error, "a map may have at most %d keys", YAML_MAX_KEYS);
        return NULL;
    }
    struct copy *copy = arena_alloc(in->arena, sizeof *copy);
    if (!copy)
        return ERROR_NULL(in->error, "out of memory");
    *copy =
        (struct copy){{model->kind, model->place, model->text, .key = is_keyed ? model->key : NULL},
                      .parent = parent};
    *(parent->last ? &parent->last->node.next : &parent->node.first) = &copy->node;
    parent->last = copy;
    if (is_keyed)
        table_add(&in->keys, &copy->by_key, hash_of(parent, model->key->text));
    return copy;
}

static bool include_all(struct includer *in, const struct source *source, struct copy *into,
                        const struct node *patterns);
static bool merge_value(struct includer *in, const struct source *source, struct copy *map,
                        const struct node *value);

static bool add_items(struct includer *in, const struct source *source, struct copy *list,
                      const struct node *items);

static bool add_children(struct includer *in, const struct source *source, struct copy *into,
                         const struct node *from)
{
    if (into->node.kind == NODE_LIST)
        return add_items(in, source, into, from);
    for (const struct node *value = from->first; value; value = value->next)
        if (!(!into->parent && is_include(value) ? include_all(in, source, into, value)
                                                 : merge_value(in, source, into, value)))
            return false;
    return true;
}

static bool add_items(struct includer *in, const struct source *source, struct copy *list,
                      const struct node *items)
{
    NODE_EACH(item, items) {
        struct copy *copy;
        if (is_included_item(item)
                ? !include_all(in, source, list, item->first)
                : !(copy = append(in, source, list, item)) || !add_children(in, source, copy, item))
            return false;
    }
    return true;
}

/* A single value stands for a list of one, so it can be joined to a list. */
static bool turn_into_list(struct includer *in, const struct source *source, struct copy *single)
{
    struct copy was = *single;
    single->node.kind = NODE_LIST;
    single->node.text = STR("");
    single->node.first = NULL;
    single->last = NULL;
    struct copy *item = append(in, source, single, &was.node);
    if (item)
        item->node.first = was.node.first;
    return item != NULL;
}

static bool merge_value(struct includer *in, const struct source *source, struct copy *map,
                        const struct node *value)
{
    struct copy *known = find_key(in, map, value->key->text);
    if (!known)
        return (known = append(in, source, map, value)) && add_children(in, source, known, value);
    struct node *node = &known->node;
    if (value->kind == NODE_EMPTY ||
        (value->kind == NODE_TEXT && node->kind == NODE_TEXT && str_equal(value->text, node->text)))
        return true;
    if (node->kind == NODE_EMPTY)
        *node = (struct node){value->kind, value->place, value->text, .next = node->next,
                              .key = value->key};
    else if (node->kind != NODE_LIST && value->kind == NODE_LIST) {
        if (!turn_into_list(in, source, known))
            return false;
    } else if (node->kind != NODE_LIST && (node->kind != NODE_MAP || value->kind != NODE_MAP)) {
        return (in->sought && !str_equal_nocase(value->key->text, str_from(in->sought))) ||
               NODE_ERROR(value->key, in->error,
                          "\"%.*s\" is already set at %s:%u; only maps and lists add up",
                          STR_ARG(str_take(value->key->text, 100)), node->key->place.file,
                          node->key->place.line);
    }
    return add_children(in, source, known, value);
}

static bool check_source(struct includer *in, struct source *source)
{
    if (stat(source->file, &source->status) != 0)
        return error_set(in->error, "cannot read %s: %m", source->file);
    if (!S_ISREG(source->status.st_mode))
        return error_set(in->error, "%s is not a file%s", source->file,
                         S_ISDIR(source->status.st_mode) ? "; add /*.yaml for those in it" : "");
    for (const struct source *outer = source->parent; outer; outer = outer->parent)
        if (outer->status.st_ino == source->status.st_ino &&
            outer->status.st_dev == source->status.st_dev)
            return error_set(in->error, "%s would include itself", source->file);
    return source->depth <= YAML_MAX_INCLUDE_DEPTH ||
           error_set(in->error, "includes may go at most %d deep", YAML_MAX_INCLUDE_DEPTH);
}

static bool add_file(struct includer *in, const struct source *source, struct copy *into,
                     struct str text)
{
    const struct node *root = yaml_tree_parse(text, source->file, in->arena, in->error);
    if (!root || root->kind == NODE_EMPTY)
        return root != NULL;
    if (root->kind != into->node.kind)
        return NODE_ERROR(root, in->error, "%s",
                          into->node.kind == NODE_LIST
                              ? "this file is included in a list, so it must hold a list"
                              : "this file is included at the top level, so it must hold "
                                "\"key: value\" pairs");
    return add_children(in, source, into, root);
}

static bool may_hold(struct str text, const char *key)
{
    return str_search(text, str_from(key)) || str_search(text, STR("include:"));
}

static bool include_file(struct includer *in, const struct source *parent, struct copy *into,
                         const struct node *pattern, const char *path)
{
    struct source source = {parent, arena_strdup(in->names, str_from(path)),
                            .depth = parent->depth + 1};
    if (!source.file)
        return error_set(in->error, "out of memory");
    if (++in->files > YAML_MAX_FILES)
        return NODE_ERROR(pattern, in->error, "include: at most %d files may be included",
                          YAML_MAX_FILES);
    struct buf text = {0};
    bool ok = check_source(in, &source) &&
              text_read_file(path, CONFIG_MAX_FILE_SIZE, &text, in->error) &&
              ((in->bytes += text.len) <= YAML_MAX_INCLUDED ||
               error_set(in->error, "the included files may hold at most %d MB in all",
                         YAML_MAX_INCLUDED >> 20));
    if (ok) {
        ok = add_file(in, &source, into, buf_str(&text)) ||
             (in->sought && !may_hold(buf_str(&text), in->sought));
    } else if (in->sought && !text.len && !S_ISREG(source.status.st_mode)) {
        ok = true;
    } else {
        error_prefix(in->error, "include: ");
        place_error(pattern->place, in->error);
    }
    buf_free(&text);
    return ok;
}

/* A folder that cannot be read must not pass for an empty one, since rules would be lost. */
static int stop_unless_no_folder(const char *path UNUSED, int failure)
{
    return failure != ENOTDIR;
}

static bool include_matches(struct includer *in, const struct source *source, struct copy *into,
                            const struct node *pattern, const char *path, const char *escaped)
{
    glob_t found = {0};
    int result = glob(escaped, GLOB_MARK, stop_unless_no_folder, &found);
    bool ok = !result || result == GLOB_NOMATCH || (in->sought && errno == ENOENT) ||
              NODE_ERROR(pattern, in->error, "include: cannot read the folder of %s: %m", path);
    for (size_t i = 0; ok && !result && i < found.gl_pathc; i++)
        if (!str_ends_with(str_from(found.gl_pathv[i]), STR("/")))
            ok = include_file(in, source, into, pattern, found.gl_pathv[i]);
    globfree(&found);
    return ok;
}

static bool include_all(struct includer *in, const struct source *source, struct copy *into,
                        const struct node *patterns)
{
    if (in->sought && into->parent)
        return true;
    NODE_EACH(pattern, patterns) {
        if (pattern->kind != NODE_TEXT || !pattern->text.len)
            return NODE_ERROR(pattern, in->error, "include: expected a path, or a list of paths");
        const char *slash = pattern->text.data[0] == '/' ? NULL : strrchr(source->file, '/');
        struct str folder = str_between(source->file, slash ? slash + 1 : source->file);
        struct buf path = {.arena = in->arena}, escaped = {.arena = in->arena};
        for (size_t i = 0; i < folder.len; i++)
            buf_printf(&escaped, "%s%c", strchr(WILDCARDS "\\", folder.data[i]) ? "\\" : "",
                       folder.data[i]);
        buf_printf(&escaped, "%.*s", STR_ARG(pattern->text));
        buf_printf(&path, "%.*s%.*s", STR_ARG(folder), STR_ARG(pattern->text));
        if (path.failed || escaped.failed)
            return error_set(in->error, "out of memory");
        if (!(strpbrk(path.data + folder.len, WILDCARDS)
                  ? include_matches(in, source, into, pattern, path.data, escaped.data)
                  : include_file(in, source, into, pattern, path.data)))
            return false;
    }
    return true;
}

// NOLINTEND(misc-no-recursion)

const struct node *yaml_include_parse(struct str text, const char *file, const char *sought,
                                      struct arena *arena, struct arena *names, struct error *error)
{
    const struct node *root = yaml_tree_parse(text, file, arena, error);
    if (!root || root->kind != NODE_MAP || (!node_get(root, INCLUDE) && !has_included_item(root)))
        return root;
    struct includer in = {sought, arena, names, .error = error};
    struct source source = {.file = file ? file : ""};
    struct copy *merged = arena_zalloc(arena, sizeof *merged);
    if (!merged)
        return ERROR_NULL(error, "out of memory");
    merged->node = (struct node){NODE_MAP, .place = root->place};
    stat(source.file, &source.status);
    bool ok = add_children(&in, &source, merged, root);
    table_free(&in.keys);
    return ok ? &merged->node : NULL;
}
