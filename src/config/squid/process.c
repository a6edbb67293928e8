/* The process: its user, its name and its files. */
#include "config/squid/directive.h"

#include <ctype.h>
#include <sys/un.h>

#define DEFAULT_PID_FILE "/run/squid.pid"

struct process_state {
    struct str pid_file;
    int64_t workers;
};

static void translate_pid_file(struct translation *t)
{
    struct str path;
    if (squid_need(t, "a path", &path))
        ((struct process_state *)t->state)->pid_file =
            squid_is(path, "none") ? STR("none") : squid_path(t, path);
}

static void translate_workers(struct translation *t)
{
    int64_t count;
    if (squid_integer(t, &count))
        ((struct process_state *)t->state)->workers = count;
}

/* Squid takes any word, but the name also goes into header fields. */
static void translate_hostname(struct translation *t)
{
    struct str given;
    if (!squid_need(t, "a name", &given))
        return;
    struct str name = squid_format(t, "%.*s", STR_ARG(given));
    for (char *at = (char *)name.data; *at; at++)
        if (!isalnum((unsigned char)*at) && !strchr("-_.", *at))
            *at = '-';
    if (!str_equal(name, given))
        squid_warn(t, "a host's name has fewer signs, so this one becomes %s", name.data);
    squid_set(t, name);
}

static void translate_quoted_values(struct translation *t)
{
    t->quoted_values = squid_is_on(t);
}

/* The control socket of "squid.pid" is "squid.control". */
static void place_pid_file(struct translation *t, struct str path)
{
    if (!path.len && t->purpose != SQUID_TO_IMPORT)
        path = STR(DEFAULT_PID_FILE);
    if (!str_starts_with(path, STR("/")))
        return;
    tree_set(t, t->root, "pid_file", path);
    if (str_ends_with(path, STR(".pid")))
        path.len -= strlen(".pid");
    struct str control = squid_format(t, "%.*s.control", STR_ARG(path));
    if (control.len < sizeof((struct sockaddr_un){0}.sun_path))
        tree_set(t, t->root, "control_socket", control);
    else
        squid_warn(t, "the PID file's path is too long for a control socket beside it");
}

static void finish(struct translation *t)
{
    const struct process_state *state = t->state;
    place_pid_file(t, state->pid_file);
    t->place = t->process_macro;
    if (t->place.line && state->workers > 1)
        squid_warn(t, "the file is read once, as the first worker would read it. Ports, rules and "
                      "directories that are only for the others are left out.");
}

static void translate_state_dir(struct translation *t)
{
    struct str path;
    if (squid_need(t, "a folder", &path))
        squid_set(t, squid_path(t, path));
}

static void translate_period(struct translation *t)
{
    if (squid_cut(t, "none 0"))
        squid_set(t, STR("none"));
    else
        translate_duration(t);
}

static void translate_size(struct translation *t)
{
    uint64_t size;
    if (squid_size(t, &size))
        squid_set(t, squid_size_text(t, size));
}

// clang-format off
static const struct directive directives[] = {
    {"state_dir", HONOURED, "Not one of Squid's. Holds the history, and the copies of subscribed lists.",
     translate_state_dir, .key = "state_dir"},
    {"history_keep_totals", HONOURED, "Not one of Squid's. A time, or none.", translate_period,
     .key = "history.keep_totals"},
    {"history_keep_requests", HONOURED, "Not one of Squid's. A time, or none.", translate_period,
     .key = "history.keep_requests"},
    {"history_max_size", HONOURED, "Not one of Squid's.", translate_size, .key = "history.max_size"},
    {"history_max_rate", HONOURED, "Not one of Squid's.", translate_word, .key = "history.max_rate"},
    {"pid_filename", HONOURED,
     "The control socket lies beside it, with .control for .pid; with none, in its usual place.",
     translate_pid_file, .key = "pid_file"},
    {"cache_effective_user", HONOURED, NULL, translate_word, .key = "user"},
    {"cache_effective_group", HONOURED, "The user's other groups stay.", translate_word,
     .key = "group"},
    {"visible_hostname", HONOURED, NULL, translate_hostname, .key = "hostname"},
    {"unique_hostname hostname_aliases", NOT_DONE,
     .note = "The proxy goes by visible_hostname alone, and finds loops by a token in Via."},
    {"shutdown_lifetime", HONOURED, "The daemon exits as soon as transfers have ended.",
     translate_duration, .key = "timeouts.shutdown"},
    {"configuration_includes_quoted_values", HONOURED, .translate = translate_quoted_values},
    {"workers", HONOURED,
     "One process runs a thread on each core. With several, ${process_number} draws a warning.",
     .translate = translate_workers},
    {"cpu_affinity_map", NO_EFFECT, .note = "The kernel places the threads."},
    {"chroot", UNSUPPORTED, "Confine the daemon with systemd, as the shipped unit does.",
     .harmless = "none"},
    {"umask", NOT_DONE, "Logs get the mode 640 and stored objects 600, less the inherited umask.",
     .harmless = "027"},
    {"coredump_dir max_filedescriptors max_filedesc", NO_EFFECT,
     .note = "Left to the service manager."},
    {0},
};
// clang-format on

const struct topic topic_process = {"The process", directives,
                                    .state_size = sizeof(struct process_state), .finish = finish};
