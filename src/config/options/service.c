/* The options of the process and its ports. */
#include "config/options/table.h"

#include "base/machine.h"

#include <sys/un.h>
#include <unistd.h>

enum {
    MAX_WORKERS = 256,
    MAX_HOSTNAME_LEN = 253,
    MAX_SOCKET_PATH_LEN = sizeof((struct sockaddr_un){0}.sun_path) - 1,
};

static bool count_cores(struct reader *reader UNUSED, void *record)
{
    uint64_t cores = machine_cores();
    ((struct config *)record)->workers = MIN(cores, MAX_WORKERS);
    return true;
}

static bool name_machine(struct reader *reader, void *record)
{
    char name[HOST_NAME_MAX + 1] = "";
    const char **hostname = &((struct config *)record)->hostname;
    gethostname(name, sizeof name - 1);
    return type_name.parse(reader, str_from(name), hostname) ||
           type_name.parse(reader, STR("webcache"), hostname);
}

// clang-format off
const struct option service_options[] = {
    {"listen", &type_ports, CONFIG(listen), .members = port_options, .preset = "3128", .min = 1,
     .max = MAX_PORTS,
     .help = "Where clients connect. Each entry is an address, or a map of these keys."},
    {"workers", &type_number, CONFIG(workers), .derive = count_cores, .min = 1, .max = MAX_WORKERS,
     .needs_restart = true,
     .help = "The threads that serve requests. They share one cache. The default is one for each "
             "core that the process may use, within its cgroup's CPU quota."},
    {"user", &type_name, CONFIG(user), .preset = "proxy", .max = LOGIN_NAME_MAX - 1,
     .needs_restart = true,
     .help = "The user that the daemon becomes if it is started as root."},
    {"group", &type_name, CONFIG(group), .max = LOGIN_NAME_MAX - 1, .needs_restart = true,
     .help = "The group that it then takes, in place of that user's own."},
    {"pid_file", &type_optional_path, CONFIG(pid_file), .max = MAX_PATH_LEN,
     .needs_restart = true,
     .help = "Where the daemon writes its process ID, or none, which is the default."},
    {"control_socket", &type_path, CONFIG(control_socket), .preset = CONTROL_DEFAULT_PATH,
     .max = MAX_SOCKET_PATH_LEN, .needs_restart = true,
     .help = "The socket on which webcachectl reaches the daemon."},
    {"state_dir", &type_path, CONFIG(state_dir), .preset = DEFAULT_STATE_DIR, .max = MAX_PATH_LEN,
     .help = "Where the daemon keeps its history, subscribed lists, and the weights of classes "
             "when there is no disk tier. A daemon that cannot write there still serves."},
    {"hostname", &type_name, CONFIG(hostname), .derive = name_machine, .max = MAX_HOSTNAME_LEN,
     .help = "The proxy's name in Via, X-Cache, Cache-Status and error pages. The default is the "
             "machine's name."},
    {0},
};
// clang-format on
