/* webcache-sim: tries the daemon's replacement policies on a log, before the daemon does. */
#include "sim/command.h"

#include <stdio.h>

static const struct command *const commands[] = {&command_run, &command_analyze, &command_gen};

static void print_usage(FILE *out)
{
    fputs("Usage: webcache-sim COMMAND [OPTION]... [TRACE]...\n\n", out);
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        fprintf(out, "  %-9s %s\n", commands[i]->name, commands[i]->summary);
    fputs("\nStart with: webcache-sim run /var/log/squid/access.log*\n"
          "webcache-sim COMMAND --help lists a command's options.\n",
          out);
}

int main(int argc, char **argv)
{
    const char *name = argc > 1 ? argv[1] : "";
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        if (strcmp(name, commands[i]->name) == 0)
            return (int)command_execute(commands[i], argc - 1, argv + 1);
    if (strcmp(name, "--version") == 0) {
        puts("webcache-sim " PACKAGE_VERSION);
        return COMMAND_DONE;
    }
    if (strcmp(name, "--help") == 0 || strcmp(name, "-h") == 0 || strcmp(name, "help") == 0) {
        print_usage(stdout);
        return COMMAND_DONE;
    }
    if (argc > 1)
        diag(DIAG_ERROR, "there is no command \"%.64s\"", name);
    print_usage(stderr);
    return COMMAND_MISUSED;
}
