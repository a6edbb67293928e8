#include "config/config.h"

#include "base/mem.h"
#include "base/text.h"
#include "config/option.h"
#include "config/squid/squid.h"
#include "config/yaml/include.h"
#include "net/listener.h"

#include <errno.h>
#include <limits.h>
#include <unistd.h>

/* The absolute folder of `path`, so that paths in the snapshot survive a change of directory. */
static bool find_folder(const char *path, struct reader *reader)
{
    char current[PATH_MAX] = "";
    if (path[0] != '/' && !getcwd(current, sizeof current))
        return error_set(reader->error, "cannot find the current directory: %s", strerror(errno));
    const char *slash = strrchr(path, '/');
    struct buf folder = {.arena = reader->arena};
    buf_printf(&folder, "%s/%.*s", current, STR_ARG(str_between(path, slash ? slash : path)));
    reader->folder = folder.data;
    return !folder.failed || error_set(reader->error, "out of memory");
}

static bool read_tree(struct config *config, const struct node *root, struct problems *problems,
                      struct error *error)
{
    struct reader reader = {
        .root = root,
        .arena = &config->arena,
        .scope = {.arena = &config->rules},
        .subscriptions = &config->subscriptions,
        .error = error,
        .problems = problems,
        .translation_problems = problems->count,
    };
    if (!find_folder(config->path ? config->path : "/", &reader))
        return false;
    bool is_whole = options_read(&reader, config_options(), root, config);
    scope_free(&reader.scope);
    ASSERT(is_whole || problems->count);
    return problems_report(problems, error);
}

static bool read_text(struct config *config, struct str text, struct error *error)
{
    struct arena tree = {0};
    struct problems problems = {0};
    const struct node *root;
    config->is_squid_conf = squid_detect(text, config->path);
    if (config->is_squid_conf) {
        root = squid_translate_leniently(text, config->path, SQUID_TO_SERVE, &tree, &config->arena,
                                         &problems);
        if (!root)
            error_set(error, "out of memory");
    } else {
        root = yaml_include_parse(text, config->path, NULL, &tree, &config->arena, error);
    }
    bool ok = root && read_tree(config, root, &problems, error);
    buf_free(&problems.texts);
    arena_clear(&tree);
    return ok;
}

struct config *config_parse(struct str text, const char *path, struct error *error)
{
    struct config *config = mem_zalloc(sizeof *config);
    if (config) {
        atomic_init(&config->references, 1);
        atomic_init(&config->keepers, 1);
        config->path = path ? arena_strdup(&config->arena, str_from(path)) : NULL;
    }
    if (!config || (path && !config->path))
        error_set(error, "out of memory");
    else if (read_text(config, text, error))
        return config;
    config_release(config);
    return NULL;
}

struct config *config_load(const char *path, struct error *error)
{
    struct buf text = {0};
    struct config *config = NULL;
    if (!path || text_read_file(path, CONFIG_MAX_FILE_SIZE, &text, error))
        config = config_parse(buf_str(&text), path, error);
    buf_free(&text);
    return config;
}

struct config *config_hold(const struct config *config)
{
    struct config *held = (struct config *)config;
    atomic_fetch_add_explicit(&held->references, 1, memory_order_relaxed);
    return held;
}

void config_release(const struct config *config)
{
    struct config *held = (struct config *)config;
    if (!held || atomic_fetch_sub_explicit(&held->references, 1, memory_order_acq_rel) > 1)
        return;
    arena_clear(&held->rules);
    config_drop_values(held);
}

void config_keep_values(struct config *config)
{
    atomic_fetch_add_explicit(&config->keepers, 1, memory_order_relaxed);
    config_release(config);
}

void config_drop_values(struct config *config)
{
    if (!config || atomic_fetch_sub_explicit(&config->keepers, 1, memory_order_acq_rel) > 1)
        return;
    arena_clear(&config->arena);
    mem_free(config);
}

const struct port *config_port(const struct config *config, const struct address *local)
{
    static const struct port plain = {.tls_rules = true};
    const struct port *found = &plain;
    for (size_t i = 0; i < config->listen.count; i++) {
        const struct port *port = &config->listen.items[i];
        if (address_equal(&port->address, local))
            return port;
        if (listener_covers(&port->address, local) &&
            (found == &plain || address_is_ipv4(&port->address)))
            found = port;
    }
    return found;
}

bool config_needs_restart(const struct config *running, const struct config *loaded,
                          struct error *names)
{
    names->text[0] = '\0';
    for (const struct option *option = config_options(); option->key; option++) {
        if (!option->needs_restart || option->type->equal((const char *)running + option->offset,
                                                          (const char *)loaded + option->offset))
            continue;
        struct error so_far = *names;
        error_set(names, "%s%s%s", so_far.text, so_far.text[0] ? ", " : "", option->key);
    }
    return names->text[0] != '\0';
}

enum net_admin_need config_net_admin_need(const struct config *config)
{
    const struct route_settings *route = &config->route;
    for (size_t i = 0; i < config->listen.count; i++)
        if (config->listen.items[i].is_tproxy)
            return NET_ADMIN_NEEDED;
    for (size_t i = 0; i < route->outgoing.count; i++)
        if (route->outgoing.items[i].mark > 0)
            return NET_ADMIN_NEEDED;
    for (size_t i = 0; i < route->to_clients.count; i++)
        if (route->to_clients.items[i].mark > 0)
            return NET_ADMIN_WANTED;
    return NET_ADMIN_UNNEEDED;
}
