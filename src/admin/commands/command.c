#include "admin/commands/command.h"

#include "base/spelling.h"
#include "net/address.h"

const struct flag_info flag_table[FLAG_COUNT] = {
    [FLAG_CONFIG] = {"config", 'f', "FILE", "the daemon's configuration, which names its socket"},
    [FLAG_SOCKET] = {"socket", 's', "PATH", "the control socket itself"},
    [FLAG_JSON] = {"json", .help = "print JSON"},
    [FLAG_HELP] = {"help", 'h', .help = "print this help"},
    [FLAG_VERSION] = {"version", 'v', .help = "print the version"},
    [FLAG_HOST] = {"host", .value = "HOST"},
    [FLAG_PATTERN] = {"pattern", .value = "PATTERN"},
    [FLAG_CLIENT] = {"client", .value = "ADDRESS"},
    [FLAG_USER] = {"user", .value = "NAME"},
    [FLAG_OFFLINE] = {.name = "offline"},
    [FLAG_INPUT] = {"input", 'i', "FILE"},
    [FLAG_JOBS] = {"jobs", 'j', "COUNT"},
    [FLAG_DIRECTIVES] = {.name = "directives"},
    [FLAG_NO_COMMENTS] = {.name = "no-comments"},
    [FLAG_LOGFORMAT] = {"logformat", .value = "FORMAT"},
    [FLAG_INSTALL] = {.name = "install"},
    [FLAG_ROOT] = {"root", .value = "FOLDER"},
    [FLAG_WAIT] = {.name = "wait"},
    [FLAG_FORCE] = {.name = "force"},
    [FLAG_SINCE] = {"since", .value = "TIME"},
    [FLAG_UNTIL] = {"until", .value = "TIME"},
    [FLAG_BY] = {"by", .value = "WHAT"},
    [FLAG_SITE] = {"site", .value = "HOST"},
    [FLAG_OUTCOME] = {"outcome", .value = "OUTCOME"},
    [FLAG_BLOCKED] = {.name = "blocked"},
    [FLAG_FAILED] = {.name = "failed"},
    [FLAG_WHY] = {.name = "why"},
    [FLAG_SORT] = {"sort", .value = "ORDER"},
    [FLAG_LIMIT] = {"limit", 'n', "COUNT"},
    [FLAG_CSV] = {.name = "csv"},
    [FLAG_CLOSE] = {.name = "close"},
    [FLAG_INTERVAL] = {"interval", .value = "DURATION"},
    [FLAG_SAMPLES] = {"samples", .value = "COUNT"},
};

#define SEARCH_FLAGS                                                                             \
    (FLAG_BIT(FLAG_SINCE) | FLAG_BIT(FLAG_UNTIL) | FLAG_BIT(FLAG_USER) | FLAG_BIT(FLAG_CLIENT) | \
     FLAG_BIT(FLAG_SITE) | FLAG_BIT(FLAG_OUTCOME) | FLAG_BIT(FLAG_BLOCKED) |                     \
     FLAG_BIT(FLAG_LIMIT) | FLAG_BIT(FLAG_CSV))

const struct command commands[] = {
    {"status", "", "show what the daemon holds and has served", .run = command_status,
     .is_quick = true},
    {"list", "[PATTERN | --host HOST]", "list the stored objects", .run = command_list,
     .max_operands = 1, .flags = FLAG_BIT(FLAG_HOST) | FLAG_BIT(FLAG_PATTERN),
     .logs_progress = true},
    {"purge", "URL... | --host HOST | --pattern PATTERN", "remove objects, with all their variants",
     .run = command_purge, .max_operands = SIZE_MAX,
     .flags = FLAG_BIT(FLAG_HOST) | FLAG_BIT(FLAG_PATTERN), .logs_progress = true},
    {"fetch", "[-j COUNT] [-i FILE] [URL | FILE | -]...", "preload URLs, or files that list them",
     .run = command_fetch, .max_operands = SIZE_MAX,
     .flags = FLAG_BIT(FLAG_INPUT) | FLAG_BIT(FLAG_JOBS)},
    {"pin", "URL...", "keep objects from being evicted", .run = command_pin, .min_operands = 1,
     .max_operands = SIZE_MAX},
    {"unpin", "URL...", "let them be evicted again", .run = command_unpin, .min_operands = 1,
     .max_operands = SIZE_MAX},
    {"explain", "URL [--client ADDRESS] [--user NAME] [--offline]",
     "say what happens to a request, and why", .run = command_explain, .min_operands = 1,
     .max_operands = 1,
     .flags = FLAG_BIT(FLAG_CLIENT) | FLAG_BIT(FLAG_USER) | FLAG_BIT(FLAG_OFFLINE)},
    {"advice", "[SITE] [--since TIME] [--until TIME]",
     "say what costs most, and what would cure it", .run = command_advice, .max_operands = 1,
     .flags = FLAG_BIT(FLAG_SINCE) | FLAG_BIT(FLAG_UNTIL)},
    {"classes", "", "show each class against its target", .run = command_classes, .is_quick = true},
    {"connections", "[--close] [ID...] [--user NAME] [--client ADDRESS] [--csv]",
     "list the open client connections, or close some", .run = command_connections,
     .max_operands = SIZE_MAX,
     .flags =
         FLAG_BIT(FLAG_CLOSE) | FLAG_BIT(FLAG_USER) | FLAG_BIT(FLAG_CLIENT) | FLAG_BIT(FLAG_CSV),
     .is_quick = true},
    {"top", "[--sort bytes|requests] [--interval DURATION]\n[--samples COUNT] [--limit COUNT]",
     "watch the busiest clients, users and sites", .run = command_top,
     .flags = FLAG_BIT(FLAG_SORT) | FLAG_BIT(FLAG_INTERVAL) | FLAG_BIT(FLAG_SAMPLES) |
              FLAG_BIT(FLAG_LIMIT)},
    {"report",
     "[PERIOD | --since TIME --until TIME] [--csv]\n"
     "[--by user|client|site|rule|list|class|outcome|hour|day]\n"
     "[--user NAME] [--client ADDRESS] [--site HOST]\n"
     "[--blocked | --outcome OUTCOME]\n"
     "[--sort bytes|requests|saved|failures] [--limit COUNT]",
     "sum up the history: who used what, and what was saved", .run = command_report,
     .max_operands = 1, .flags = SEARCH_FLAGS | FLAG_BIT(FLAG_BY) | FLAG_BIT(FLAG_SORT)},
    {"requests",
     "[REFERENCE | ID] [--since TIME] [--until TIME]\n"
     "[--user NAME] [--client ADDRESS] [--site HOST]\n"
     "[--blocked | --outcome OUTCOME] [--failed]\n"
     "[--why | --csv] [--limit COUNT]",
     "find single requests, and say why each went as it did", .run = command_requests,
     .max_operands = 2, .flags = SEARCH_FLAGS | FLAG_BIT(FLAG_FAILED) | FLAG_BIT(FLAG_WHY)},
    {"forget", "--user NAME | --client ADDRESS", "delete a user or a client from the history",
     .run = command_forget, .flags = FLAG_BIT(FLAG_USER) | FLAG_BIT(FLAG_CLIENT)},
    {"reload", "", "read the configuration again", .run = command_reload},
    {"update-lists", "[--force] [ACL | URL]...", "fetch the subscribed lists now",
     .run = command_update_lists, .max_operands = SIZE_MAX, .flags = FLAG_BIT(FLAG_FORCE)},
    {"rotate", "", "reopen the access log", .run = command_rotate},
    {"upgrade", "", "hand over to the installed binary", .run = command_upgrade},
    {"drain", "[--wait]", "fail /healthz, so that a load balancer sends no more",
     .run = command_drain, .flags = FLAG_BIT(FLAG_WAIT)},
    {"resume", "", "pass /healthz again", .run = command_resume},
    {"dns-records", "dnsmasq|unbound|pihole [ADDRESS...]",
     "print the records that steer clients here", .run = command_dns_records, .min_operands = 1,
     .max_operands = 1 + ADDRESS_SET_SIZE},
    {"import-squid", "FILE [--no-comments] | --directives",
     "print a squid.conf as YAML, or Squid's directives", .max_operands = 1,
     .flags = FLAG_BIT(FLAG_DIRECTIVES) | FLAG_BIT(FLAG_NO_COMMENTS)},
    {"drop-in", "FILE [--install] [--root FOLDER]",
     "check a configuration, and make the systemd unit serve it", .min_operands = 1,
     .max_operands = 1, .flags = FLAG_BIT(FLAG_INSTALL) | FLAG_BIT(FLAG_ROOT)},
    {"replay", "FILE LOG... [--logformat FORMAT]",
     "list the logged decisions that a configuration would change", .min_operands = 2,
     .max_operands = SIZE_MAX, .flags = FLAG_BIT(FLAG_LOGFORMAT)},
    {0},
};

/* Finds the flag in "--name", "--name=value", "-n" or "-nvalue". */
static bool find_flag(const char *word, enum flag *flag, const char **value, struct error *error)
{
    bool is_long = word[1] == '-';
    const char *end = is_long ? strchrnul(word, '=') : word + 2;
    struct spelling spelling = {.given = str_between(word + 1 + is_long, end)};
    *value = *end ? end + is_long : NULL;
    for (*flag = 0; *flag < FLAG_COUNT; ++*flag)
        if (is_long ? spelling_try(&spelling, str_from(flag_table[*flag].name))
                    : word[1] == flag_table[*flag].letter)
            return true;
    return is_long ? spelling_error(&spelling, "flag", error)
                   : error_set(error, "unknown flag \"%s\"", word);
}

/* Moves `*at` on if the value is the next word. */
static bool take_flag(const char **words, size_t count, size_t *at, struct invocation *call,
                      struct error *error)
{
    enum flag flag;
    const char *value;
    if (!find_flag(words[*at], &flag, &value, error))
        return false;
    const struct flag_info *info = &flag_table[flag];
    if (!info->value) {
        call->flags[flag] = "";
        return !value || error_set(error, "--%s takes no value", info->name);
    }
    if (call->flags[flag])
        return error_set(error, "--%s was given twice", info->name);
    if (!value && *at + 1 < count)
        value = words[++*at];
    call->flags[flag] = value;
    return (value && *value) || error_set(error, "--%s needs its %s", info->name, info->value);
}

static bool find_command(const char *name, struct invocation *call, struct error *error)
{
    struct spelling spelling = {.given = str_from(name)};
    for (call->command = commands; call->command->name; call->command++)
        if (spelling_try(&spelling, str_from(call->command->name)))
            return true;
    return spelling_error(&spelling, "command", error);
}

static bool check_usage(const struct invocation *call, struct error *error)
{
    const struct command *command = call->command;
    for (enum flag flag = 0; flag < FLAG_COUNT; flag++)
        if (call->flags[flag] && !flag_table[flag].help && !(command->flags & FLAG_BIT(flag)))
            return error_set(error, "%s does not take --%s", command->name, flag_table[flag].name);
    if (call->flags[FLAG_CSV] && call->flags[FLAG_JSON])
        return error_set(error, "give either --csv or --json");
    if (call->operand_count >= command->min_operands &&
        call->operand_count <= command->max_operands)
        return true;
    error_set(error, "usage: webcachectl %s %s", command->name, command->synopsis);
    for (char *end = error->text; (end = strchr(end, '\n'));)
        *end = ' ';
    return false;
}

bool command_parse(const char **words, size_t count, struct invocation *call, struct error *error)
{
    *call = (struct invocation){.operands = words};
    bool flags_ended = false, ok = true;
    for (size_t at = 0; ok && at < count; at++) {
        const char *word = words[at];
        if (!*word)
            ok = error_set(error, "an argument is empty");
        else if (!flags_ended && strcmp(word, "--") == 0)
            flags_ended = true;
        else if (!flags_ended && word[0] == '-' && word[1])
            ok = take_flag(words, count, &at, call, error);
        else if (call->command)
            call->operands[call->operand_count++] = word;
        else if (strcmp(word, "help") == 0)
            call->flags[FLAG_HELP] = "";
        else
            ok = find_command(word, call, error);
    }
    return ok && (!call->command || call->flags[FLAG_HELP] || check_usage(call, error));
}
