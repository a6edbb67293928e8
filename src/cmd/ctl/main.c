/* The command line of the tool that controls the daemon. */
#include "cmd/ctl/webcachectl.h"

#include "admin/commands/control.h"
#include "admin/config_peek.h"
#include "cmd/ctl/ca.h"
#include "config/settings.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    EXIT_USAGE = 2
};

static void print_command(FILE *out, const struct command *command)
{
    fprintf(out, "  %-13s%s\n", command->name, command->help);
    for (struct str rest = str_from(command->synopsis); rest.len;) {
        struct str line = str_cut(&rest, '\n');
        fprintf(out, "  %-13s  %s %.*s\n", "", command->name, STR_ARG(line));
    }
}

static void print_help(FILE *out)
{
    fputs("usage: webcachectl [-f FILE] [--json] COMMAND\n\nControls a running webcache.\n\n", out);
    for (const struct command *command = commands; command->name; command++)
        print_command(out, command);
    ca_print_help(out);
    fputs("\nFlags may come before or after the command:\n", out);
    for (const struct flag_info *flag = flag_table; flag < flag_table + FLAG_COUNT; flag++) {
        char spelling[32];
        if (!flag->help)
            continue;
        if (flag->letter)
            snprintf(spelling, sizeof spelling, "-%c %s", flag->letter,
                     flag->value ? flag->value : "");
        else
            snprintf(spelling, sizeof spelling, "--%s", flag->name);
        fprintf(out, "  %-13s%s\n", spelling, flag->help);
    }
    fputs("\nA PATTERN is text to find in a URL, a whole URL with * for any text, or, if it has\n"
          "a leading ^ or .*, a final $ or a backslash, a regular expression.\n"
          "A TIME or PERIOD is like today, yesterday, 24h, 7d, last-month, 2027-01,\n"
          "2027-01-31, 14:30 or 2027-01-31T14:30Z, or is seconds since 1970.\n",
          out);
}

bool print_output(const struct buf *out, struct error *error)
{
    if (out->failed)
        return error_set(error, "out of memory");
    return (fwrite(out->data, 1, out->len, stdout) == out->len && fflush(stdout) == 0) ||
           error_set(error, "cannot write: %m");
}

static const char *locate_socket(const char *config, struct arena *arena, struct error *error)
{
    if (!config && config_peek_finds_none())
        return CONTROL_DEFAULT_PATH;
    config = config ? config : USUAL_CONFIG;
    struct str value;
    if (!config_peek_path(config, "control_socket", arena, &value, error))
        return NULL;
    return value.len ? config_peek_resolve(config, value, arena, error) : CONTROL_DEFAULT_PATH;
}

static bool run(struct invocation *call, struct arena *arena, struct error *error)
{
    if (call->flags[FLAG_HELP]) {
        print_help(stdout);
        return true;
    }
    if (call->flags[FLAG_VERSION]) {
        puts(PACKAGE_STRING);
        return true;
    }
    if (strcmp(call->command->name, "import-squid") == 0)
        return import_squid(call, arena, error);
    if (strcmp(call->command->name, "replay") == 0)
        return replay_log(call, arena, error);
    if (strcmp(call->command->name, "drop-in") == 0)
        return make_drop_in(call, arena, error);
    const char *socket_path = call->flags[FLAG_SOCKET];
    if (!socket_path && !(socket_path = locate_socket(call->flags[FLAG_CONFIG], arena, error)))
        return false;
    if (call->command->flags & FLAG_BIT(FLAG_INPUT) && !gather_urls(call, arena, error))
        return false;
    if (top_is_live(call))
        return top_watch(socket_path, call, error);
    return ask_daemon(socket_path, call, error);
}

static int finish(bool ok, struct arena *arena, struct error *error)
{
    if (fflush(stdout) != 0 || ferror(stdout))
        ok = error_set(error, "cannot write the output: %m");
    if (!ok && error->text[0])
        diag(DIAG_ERROR, "%s", error->text);
    arena_clear(arena);
    return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int refuse_usage(const struct error *error)
{
    diag(DIAG_ERROR, "%s", error->text);
    return EXIT_USAGE;
}

static int main_of_ca(int argc, char **argv)
{
    struct ca_request request;
    struct arena arena = {0};
    struct error error;
    if (!ca_parse(argc, argv, &request, &error))
        return refuse_usage(&error);
    if (request.wants_help)
        print_help(stdout);
    return finish(request.wants_help || ca_run(&request, &arena, &error), &arena, &error);
}

int main(int argc, char **argv)
{
    if (ca_is_named(argc, argv))
        return main_of_ca(argc, argv);
    struct invocation call;
    struct error error;
    if (!command_parse((const char **)argv + 1, argc ? (size_t)argc - 1 : 0, &call, &error))
        return refuse_usage(&error);
    if (!call.command && !call.flags[FLAG_HELP] && !call.flags[FLAG_VERSION]) {
        print_help(stderr);
        return EXIT_USAGE;
    }
    struct arena arena = {0};
    return finish(run(&call, &arena, &error), &arena, &error);
}
