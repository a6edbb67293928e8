/* webcachectl's commands and flags. Each is one row of a table, from which come its parsing, on
 * both sides of the socket, and its help. */
#pragma once

#include "base/diag.h"

enum flag {
    FLAG_CONFIG,
    FLAG_SOCKET,
    FLAG_JSON,
    FLAG_HELP,
    FLAG_VERSION,
    FLAG_HOST,
    FLAG_PATTERN,
    FLAG_CLIENT,
    FLAG_USER,
    FLAG_OFFLINE,
    FLAG_INPUT,
    FLAG_JOBS,
    FLAG_DIRECTIVES,
    FLAG_NO_COMMENTS,
    FLAG_LOGFORMAT,
    FLAG_INSTALL,
    FLAG_ROOT,
    FLAG_WAIT,
    FLAG_FORCE,
    FLAG_SINCE,
    FLAG_UNTIL,
    FLAG_BY,
    FLAG_SITE,
    FLAG_OUTCOME,
    FLAG_BLOCKED,
    FLAG_FAILED,
    FLAG_WHY,
    FLAG_SORT,
    FLAG_LIMIT,
    FLAG_CSV,
    FLAG_CLOSE,
    FLAG_INTERVAL,
    FLAG_SAMPLES,
    FLAG_COUNT,
};

#define FLAG_BIT(flag) ((uint64_t)1 << (flag))

struct flag_info {
    const char *name;
    char letter;
    const char *value; /* what it takes, if anything */
    const char *help;  /* if every command takes it */
};

extern const struct flag_info flag_table[FLAG_COUNT];

struct invocation {
    const struct command *command; /* NULL if none was named */
    const char *flags[FLAG_COUNT]; /* NULL if not given */
    const char **operands;
    size_t operand_count;
};

struct session;

/* Runs in the daemon, on the session's thread. */
typedef bool command_fn(struct session *session, const struct invocation *call);

struct command {
    const char *name, *synopsis, *help; /* a synopsis may have several lines */
    command_fn *run;                    /* NULL if webcachectl carries it out itself */
    size_t min_operands, max_operands;
    uint64_t flags; /* beyond those that every command takes */
    bool is_quick;  /* it has nothing slow to wait for, so a long silence means a stuck daemon */
    bool logs_progress; /* in a long wait, even if stderr is no terminal */
};

/* Ends with a row that has no name. */
extern const struct command commands[];

/* Flags may come anywhere before "--". `call` borrows `words`, and reorders them. */
MUST_CHECK bool command_parse(const char **words, size_t count, struct invocation *call,
                              struct error *error);

command_fn command_status, command_list, command_purge, command_fetch, command_pin, command_unpin,
    command_explain, command_classes, command_connections, command_reload, command_rotate,
    command_upgrade, command_drain, command_resume, command_dns_records;
command_fn command_advice;
command_fn command_update_lists;
command_fn command_top, command_report, command_requests, command_forget;
