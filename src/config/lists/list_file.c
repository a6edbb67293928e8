#include "config/lists/list_file.h"

#include "config/types/types.h"

#include <errno.h>
#include <glob.h>
#include <unistd.h>

/* A folder that cannot be read would silently leave its lists out. */
static int stops_search(const char *path UNUSED, int cause)
{
    return cause != ENOENT && cause != ENOTDIR;
}

/* Wildcards in the name of the configuration's folder are plain characters. */
static const char *make_pattern(struct reader *reader, struct str text)
{
    struct buf pattern = {.arena = reader->arena};
    bool is_relative = text.data[0] != '/';
    for (const char *at = reader->folder; is_relative && *at; at++)
        buf_printf(&pattern, "%s%c", strchr("*?[\\", *at) ? "\\" : "", *at);
    buf_printf(&pattern, "%s%.*s", is_relative ? "/" : "", STR_ARG(text));
    return pattern.failed ? NULL : pattern.data;
}

static bool is_file(const char *marked)
{
    return !str_ends_with(str_from(marked), STR("/"));
}

static bool find_files(const char *pattern, const char *path, glob_t *found, struct error *error)
{
    int outcome = pattern ? glob(pattern, GLOB_MARK, stops_search, found) : GLOB_NOSPACE;
    if (outcome == GLOB_NOSPACE)
        return error_set(error, "out of memory");
    if (outcome == GLOB_ABORTED)
        return error_set(error, "%s: a folder on its way cannot be read", path);
    size_t count = 0;
    for (size_t i = 0; i < found->gl_pathc; i++)
        count += is_file(found->gl_pathv[i]);
    if (count > LIST_MAX_FILES)
        return error_set(error, "%s: it matches more than %d files", path, LIST_MAX_FILES);
    return count || error_set(error, "%s: it matches no file", path);
}

bool list_file_each(struct reader *reader, const struct node *file, list_file_fn *visit,
                    void *context)
{
    const char *path = type_path_resolve(reader, file->text);
    if (!path)
        return place_error(file->place, reader->error);
    struct str text = file->text;
    if (!(str_find(text, '*') || str_find(text, '?') || str_find(text, '[')) ||
        access(path, F_OK) == 0)
        return visit(context, path);
    glob_t found = {0};
    bool ok = find_files(make_pattern(reader, text), path, &found, reader->error) ||
              place_error(file->place, reader->error);
    for (size_t i = 0; ok && i < found.gl_pathc; i++)
        ok = !is_file(found.gl_pathv[i]) || visit(context, found.gl_pathv[i]);
    globfree(&found);
    return ok;
}

struct target {
    struct acl *acl;
    const struct acl_type *type;
};

static bool add_to_acl(void *context, enum list_layer layer UNUSED, struct str value,
                       struct error *error)
{
    const struct target *target = context;
    return acl_add(target->acl, target->type, value, error);
}

struct own_list {
    struct list_slot slot;
    struct list_ref ref;
};

static void free_list(void *list)
{
    value_list_free(list);
}

/* A list's exceptions must not undo the ACL's other values, so it is searched by itself. */
static bool add_apart(struct reader *reader, struct acl *acl, struct list_reader *lines,
                      struct str path, struct str text)
{
    struct value_list *list = published_list_compile(lines, text, reader->error);
    if (!list)
        return false;
    struct arena *arena = reader->scope.arena;
    struct own_list *own =
        arena_defer(arena, free_list, list) ? arena_zalloc(arena, sizeof *own) : NULL;
    if (!own || !arena_keep(arena, &path))
        return error_set(reader->error, "out of memory");
    atomic_init(&own->slot.list, list);
    own->ref = (struct list_ref){.slot = &own->slot, .name = path};
    acl_add_list(acl, lines->format.type, &own->ref);
    return true;
}

bool list_file_add_published(struct reader *reader, struct acl *acl,
                             const struct list_format *format, const char *path, struct str text)
{
    struct list_reader lines = {*format, add_to_acl,
                                .context = &(struct target){acl, format->type}};
    if (!(published_list_may_except(format->type, text)
              ? add_apart(reader, acl, &lines, str_from(path), text)
              : published_list_read(&lines, text, reader->error)))
        return error_prefix(reader->error, "%s: ", path);
    const struct list_tally *tally = &lines.tally;
    if (tally->bad)
        diag(DIAG_WARNING, "%s: %zu bad line%s skipped; the first is line %zu: %s", path,
             tally->bad, tally->bad == 1 ? " is" : "s are", tally->first_bad_line,
             tally->first_bad.text);
    if (tally->ignored)
        diag(DIAG_NOTICE, "%s: %zu of its rules are not about whole domains, and are ignored", path,
             tally->ignored);
    if (!tally->entries)
        diag(DIAG_WARNING, "%s: the list is empty", path);
    return true;
}
