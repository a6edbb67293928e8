#include "admin/commands/search_terms.h"

#include "admin/commands/flag_values.h"
#include "admin/commands/target.h"
#include "history/batch.h"
#include "report/log_privacy.h"

static bool read_period(const struct invocation *call, const char *named, usec_t usual_span,
                        struct period *period, struct error *error)
{
    if (!named)
        return period_read(call, usual_span, period, error);
    if (call->flags[FLAG_SINCE] || call->flags[FLAG_UNTIL])
        return error_set(error, "give either \"%.64s\" or --since and --until", named);
    if (!period_parse(str_from(named), clock_wall(), period, error))
        return false;
    return period->until > period->since ||
           period_read(&(struct invocation){.flags[FLAG_SINCE] = named}, 0, period, error);
}

/* The totals' own names for the rest can be asked about too. */
static bool is_placeholder(struct str name)
{
    return str_equal(name, STR(HISTORY_OTHERS)) || str_equal(name, STR(HISTORY_FORGOTTEN));
}

static bool read_client(struct session *session, const struct invocation *call, struct str *name)
{
    struct address client;
    *name = str_from(call->flags[FLAG_CLIENT]);
    if (!name->len || is_placeholder(*name))
        return true;
    if (!flag_read_client(call, &client, &session->error))
        return false;
    if (session->config->log.hidden_client_bits)
        log_mask_client(&client, session->config->log.hidden_client_bits);
    *name = str_from(arena_strdup(&session->arena, str_from(address_format_ip(&client).text)));
    return name->len || error_set(&session->error, "out of memory");
}

/* A whole URL will do. */
static bool read_site(struct session *session, const struct invocation *call, struct str *name)
{
    struct target target;
    struct address address;
    *name = str_from(call->flags[FLAG_SITE]);
    if (!name->len || is_placeholder(*name))
        return true;
    if (str_starts_with(*name, STR(".")) || str_starts_with(*name, STR("*")))
        return error_set(&session->error, "--site takes one whole host name");
    if (address_parse_ip(*name, &address)) {
        *name = str_from(arena_strdup(&session->arena, str_from(address_format_ip(&address).text)));
        return name->len || error_set(&session->error, "out of memory");
    }
    if (!target_read(session, *name, &session->arena, &target))
        return error_prefix(&session->error, "--site: ");
    *name = target.url.host;
    return true;
}

static bool read_outcome(const struct invocation *call, struct history_search *terms,
                         struct error *error)
{
    const char *names[OUTCOME_COUNT];
    for (enum outcome outcome = 0; outcome < OUTCOME_COUNT; outcome++)
        names[outcome] = record_outcome_name(outcome);
    size_t choice = OUTCOME_DENIED;
    if (!flag_read_word(call, FLAG_OUTCOME, names, OUTCOME_COUNT, &choice, error))
        return false;
    terms->outcome = (enum outcome)choice;
    terms->has_outcome = call->flags[FLAG_OUTCOME] || call->flags[FLAG_BLOCKED];
    terms->only_failures = call->flags[FLAG_FAILED];
    return !call->flags[FLAG_BLOCKED] || choice == OUTCOME_DENIED ||
           error_set(error, "give either --blocked or --outcome");
}

bool search_terms_have_log(const struct session *session)
{
    const struct config *config = session->config;
    for (size_t i = 0; i < config->log.target_count; i++)
        if (config->log.targets[i].place.medium != LOG_TO_NOWHERE)
            return true;
    return false;
}

void search_terms_warn_of_gaps(struct session *session)
{
    struct history_status status = history_status(session->proxy->history);
    if (status.state == HISTORY_TROUBLED)
        session_warn(session, "warning: the history is not being written: %s", status.reason);
    if (status.state != HISTORY_OFF && !search_terms_have_log(session))
        session_warn(session, "warning: the access log is off, so the history gets no sites, "
                              "clients, users or single requests");
}

bool search_terms_read(struct session *session, const struct invocation *call,
                       const char *named_period, usec_t usual_span, struct history_search *terms)
{
    *terms =
        (struct history_search){.user = str_take(str_from(call->flags[FLAG_USER]), BATCH_MAX_NAME)};
    search_terms_warn_of_gaps(session);
    return read_period(call, named_period, usual_span, &terms->period, &session->error) &&
           read_client(session, call, &terms->client) && read_site(session, call, &terms->site) &&
           read_outcome(call, terms, &session->error);
}

void search_terms_describe(struct buf *out, const struct history_search *terms)
{
    if (terms->user.len)
        buf_printf(out, ", user %.*s", STR_ARG(terms->user));
    if (terms->client.len)
        buf_printf(out, ", client %.*s", STR_ARG(terms->client));
    if (terms->site.len)
        buf_printf(out, ", site %.*s", STR_ARG(terms->site));
    if (terms->has_outcome)
        buf_printf(out, ", %s only",
                   terms->outcome == OUTCOME_DENIED ? "blocked"
                                                    : record_outcome_name(terms->outcome));
}

bool search_terms_each(struct session *session, struct history_search *terms, search_terms_fn *take,
                       void *context, struct history_coverage *coverage)
{
    for (;;) {
        struct arena arena = {0};
        struct history_requests batch = {0};
        struct history_reader *reader = history_reader_open(session->proxy->history, &arena,
                                                            &session->cancelled, &session->error);
        if (reader) {
            *coverage = history_coverage(reader);
            batch = history_search(reader, terms);
        }
        bool ok = reader && history_reader_close(reader, &session->error) &&
                  take(context, &batch) && session_goes_on(session);
        arena_clear(&arena);
        terms->limit -= batch.count;
        terms->period.until = batch.more;
        if (!ok || !terms->limit || !batch.more)
            return ok;
    }
}
