/* The command line of the tool that controls the daemon. */
#include "cmd/webcachectl.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    EXIT_USAGE = 2
};

static void print_help(FILE *out)
{
    fputs("usage: webcachectl [-f FILE] [--json] COMMAND\n\nControls a running webcache.\n\n", out);
    for (const struct command *command = commands; command->name; command++)
        fprintf(out, "  %s %s\n        %s\n", command->name, command->synopsis, command->help);
}

static bool run(struct invocation *call, struct arena *arena, struct error *error)
{
    const char *socket_path = call->flags[FLAG_SOCKET];
    if (!socket_path && !(socket_path = locate_socket(call->flags[FLAG_CONFIG], arena, error)))
        return false;
    return ask_daemon(socket_path, call, error);
}

int main(int argc, const char **argv)
{
    struct invocation call;
    struct error error;
    if (!command_parse(commands, argv + 1, argc ? (size_t)argc - 1 : 0, &call, &error)) {
        diag(DIAG_ERROR, "%s", error.text);
        return EXIT_USAGE;
    }
    if (!call.command) {
        print_help(stderr);
        return EXIT_USAGE;
    }
    struct arena arena = {0};
    bool ok = run(&call, &arena, &error);
    if (!ok && error.text[0])
        diag(DIAG_ERROR, "%s", error.text);
    arena_clear(&arena);
    return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}
