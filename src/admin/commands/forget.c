/* forget: deletes a user or a client from the history, and says what is left. */
#include "admin/commands/control_session.h"
#include "admin/commands/flag_values.h"
#include "admin/commands/search_terms.h"
#include "admin/web/dashboard.h"
#include "history/history.h"
#include "report/log_privacy.h"

#include <inttypes.h>

struct erasure {
    enum history_dimension dimension;
    struct str name;
    struct address_text client;
    bool is_network; /* the name stands for all the clients that the mask makes alike */
    struct history_forgotten sum;
};

static bool erase(struct session *session, struct erasure *erasure, struct str name)
{
    struct history_forgotten forgotten;
    session_progress(session, "rewriting the history...");
    if (!history_forget(session->proxy->history, erasure->dimension, name, &session->cancelled,
                        &forgotten, &session->error))
        return false;
    erasure->name = name;
    forgotten.requests += erasure->sum.requests;
    forgotten.totalled += erasure->sum.totalled;
    erasure->sum = forgotten;
    return true;
}

/* The whole address may have been kept before the mask was set. */
static bool erase_client(struct session *session, const struct invocation *call,
                         struct erasure *erasure)
{
    struct address whole;
    if (!flag_read_client(call, &whole, &session->error))
        return false;
    uint32_t hidden = session->config->log.hidden_client_bits;
    struct address masked = whole;
    if (hidden)
        log_mask_client(&masked, hidden);
    dashboard_forget_client(session->proxy, &masked, hidden);
    erasure->client = address_format_ip(&masked);
    erasure->is_network =
        hidden && (!address_same_ip(&whole, &masked) || !address_is_loopback(&whole));
    return (address_same_ip(&whole, &masked) ||
            erase(session, erasure, str_from(address_format_ip(&whole).text))) &&
           erase(session, erasure, str_from(erasure->client.text));
}

static void write_json(struct session *session, const struct erasure *erasure)
{
    struct json *json = session->json;
    json_open(json, NULL, '{');
    json_text(json, history_dimension_name(erasure->dimension), erasure->name);
    json_count(json, "requests_deleted", erasure->sum.requests);
    json_count(json, "requests_renamed", erasure->sum.totalled);
    json_bool(json, "scrubbed", erasure->sum.is_scrubbed);
    json_count(json, "set_aside", erasure->sum.copies);
    json_bool(json, "access_log", search_terms_have_log(session));
    json_close(json, '}');
}

static void print_result(struct session *session, const struct erasure *erasure)
{
    const struct history_forgotten *sum = &erasure->sum;
    const char *kind = history_dimension_name(erasure->dimension);
    if (!sum->requests && !sum->totalled)
        session_print(session,
                      "The history has nothing under the %s %.*s; \"report --by %s\" has "
                      "the names.",
                      kind, STR_ARG(erasure->name), kind);
    else
        session_print(session,
                      "Forgot the %s %.*s: deleted %" PRIu64 " single request%s, and the totals of "
                      "%" PRIu64 " are now under \"" HISTORY_FORGOTTEN "\".",
                      kind, STR_ARG(erasure->name), sum->requests, PLURAL(sum->requests),
                      sum->totalled);
    if (erasure->is_network)
        session_print(session, "Under log.client_netmask, that name stands for its whole network.");
    session_print(session, "This does not touch:");
    session_print(session, "  - %s",
                  search_terms_have_log(session) ? "the access log, and its rotated files"
                                                 : "any earlier access log");
    if (sum->copies)
        session_print(session, "  - %u damaged database%s set aside in %s", sum->copies,
                      PLURAL(sum->copies), session->config->state_dir);
    if (!sum->is_scrubbed)
        session_print(session, "  - traces in the history's files, which could not be rewritten; "
                               "try again with more free space and no other reader");
    session_print(session, "  - %s",
                  erasure->dimension == HISTORY_USER
                      ? "the totals of the clients that they used"
                      : "the totals of the users who logged in from there");
    if (erasure->dimension == HISTORY_USER)
        session_print(session,
                      "  - their requests that needed no login; \"forget --client\" deletes those");
    session_print(session, "  - requests that end from now on, unless log.rules leave them out");
}

bool command_forget(struct session *session, const struct invocation *call)
{
    const char *user = call->flags[FLAG_USER];
    if (!user == !call->flags[FLAG_CLIENT])
        return error_set(&session->error, "give either --user or --client");
    struct erasure erasure = {.dimension = user ? HISTORY_USER : HISTORY_CLIENT};
    if (!(user ? erase(session, &erasure, str_from(user)) : erase_client(session, call, &erasure)))
        return false;
    (session->json ? write_json : print_result)(session, &erasure);
    return true;
}
