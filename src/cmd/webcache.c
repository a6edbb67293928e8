/* The daemon's command line. */
#include "admin/service.h"

#include <errno.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define CONFIG_DEFAULT_PATH SYSCONFDIR "/webcache.yaml"

enum {
    EXIT_USAGE = 2
};

static const char usage[] = "usage: webcache [-N] [-f FILE] [-k parse] [--stay]\n"
                            "\n"
                            "A forward HTTP caching proxy.\n"
                            "\n"
                            "  -f FILE    the configuration (default: " CONFIG_DEFAULT_PATH ")\n"
                            "  -k parse   check the configuration and exit\n"
                            "  -N         stay in the foreground, as it does anyway\n"
                            "  --stay     after an upgrade, keep this process to pass signals on\n"
                            "  -v         print the version\n"
                            "  -h         print this help\n";

static bool check(const char *path)
{
    struct error error;
    struct config *config = config_load(path, &error);
    bool valid = config != NULL;
    if (valid)
        diag(DIAG_NOTICE, "%s is valid", path);
    else
        diag(DIAG_ERROR, "%s", error.text);
    config_release(config);
    return valid;
}

static int run(struct service_options *options, bool only_parse)
{
    if (!options->config_path &&
        (only_parse || access(CONFIG_DEFAULT_PATH, F_OK) == 0 || errno != ENOENT))
        options->config_path = CONFIG_DEFAULT_PATH;
    if (!options->config_path)
        diag(DIAG_NOTICE, "there is no " CONFIG_DEFAULT_PATH ", so the defaults apply");
    bool ok = only_parse ? check(options->config_path) : service_run(options);
    return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}

int main(int argc, char **argv)
{
    static const struct option long_options[] = {{"help", no_argument, NULL, 'h'},
                                                 {"stay", no_argument, NULL, 's'},
                                                 {"version", no_argument, NULL, 'v'},
                                                 {0}};
    struct service_options options = {.arguments = argv};
    const char *action = NULL;
    for (int option; (option = getopt_long(argc, argv, "Nf:k:vh", long_options, NULL)) != -1;) {
        switch (option) {
        case 'N':
            break;
        case 'f':
            options.config_path = optarg;
            break;
        case 's':
            options.stays = true;
            break;
        case 'k':
            action = optarg;
            break;
        case 'v':
            puts(PACKAGE_STRING);
            return EXIT_SUCCESS;
        case 'h':
            fputs(usage, stdout);
            return EXIT_SUCCESS;
        default:
            fputs(usage, stderr);
            return EXIT_USAGE;
        }
    }
    if (optind < argc)
        diag(DIAG_ERROR, "unexpected \"%s\"; a configuration file goes after -f", argv[optind]);
    else if (action && strcmp(action, "parse") != 0)
        diag(DIAG_ERROR, "-k knows only \"parse\", not \"%s\"; use webcachectl or a signal",
             action);
    else
        return run(&options, action != NULL);
    return EXIT_USAGE;
}
