/* explain: what the proxy does with a URL, and why. */
#include "admin/commands/command.h"
#include "admin/commands/contact.h"
#include "admin/commands/copy.h"
#include "admin/commands/inquiry.h"
#include "admin/commands/route.h"
#include "admin/web/stats_json.h"
#include "report/trial_log.h"
#include "rules/gaps.h"

#include <inttypes.h>
#include <math.h>

#define LABEL EXPLAIN_LABEL

static const char *const tls_actions[] = {
    [TLS_SPLICE] = "splice", [TLS_BUMP] = "bump", [TLS_TERMINATE] = "terminate"};

enum {
    MAX_BUMP_FAILURES = 10,
    MAX_USER_LEN = 256,
};

/* What becomes of the tunnel for an https:// URL. */
struct tunnel_finding {
    const char *action, *exception;
    const struct rule *rule;
    struct bump_failure failures[MAX_BUMP_FAILURES]; /* for its host */
    size_t failure_count;
};

static bool find_tunnel(struct session *session, const struct inquiry *inquiry,
                        struct tunnel_finding *tunnel)
{
    const struct request_trace *trace = &inquiry->run.trace;
    const char *exception = trace->tls.exception;
    tunnel->rule = trace->tls.ruling.rule;
    tunnel->exception = trace->tls.is_decided ? exception : "its CONNECT is refused";
    tunnel->action = tls_actions[!trace->tls.is_decided ? TLS_TERMINATE
                                 : exception            ? TLS_SPLICE
                                                        : trace->tls.ruling.action];
    if (trace->tls.shows_block_page) {
        tunnel->action = tls_actions[TLS_BUMP];
        tunnel->exception = "its CONNECT is refused, and the client gets the block page";
    }
    tunnel->failure_count =
        bump_failures_list(session->proxy->bump_failures, inquiry->target.url.host,
                           tunnel->failures, COUNT_OF(tunnel->failures));
    return str_equal(inquiry->target.url.scheme, STR("https"));
}

static void print_tunnel(struct session *session, const struct tunnel_finding *tunnel)
{
    struct buf *line = &session->line;
    buf_printf(line, LABEL "%s", "TLS:", tunnel->action);
    if (tunnel->exception) {
        buf_printf(line, ", since %s", tunnel->exception);
    } else {
        buf_add(line, STR(", by "));
        target_cite_rule(line, tunnel->rule);
    }
    session_end_line(session);
    for (size_t i = 0; i < tunnel->failure_count; i++) {
        const struct bump_failure *failure = &tunnel->failures[i];
        session_print(session,
                      LABEL "%s refused our certificate %" PRIu64 " time%s, last %s ago: %s",
                      "Refusal:", address_format_ip(&failure->client).text, failure->count,
                      PLURAL(failure->count), copy_format_time(clock_wall() - failure->last).text,
                      failure->reason);
    }
}

/* A rule that needs what the dry run did not have. */
struct doubt {
    const struct rule *rule; /* NULL for max_body.reply */
    const char *needs;       /* NULL if there is no doubt */
};

/* The first that was consulted, and may go by what the login's helper says of the user. */
static const struct rule *find_rule_about_groups(const struct internal_request *run)
{
    for (const struct rule *rule = run->generation->config->access->first; rule;
         rule = rule->next) {
        if (rule->when.needs & ACL_NEEDS_NOTES)
            return rule;
        if (rule == run->trace.access.rule)
            break;
    }
    return NULL;
}

static struct doubt find_doubt(const struct internal_request *run)
{
    const struct request_trace *trace = &run->trace;
    if (trace->access.lacks_groups && find_rule_about_groups(run))
        return (struct doubt){find_rule_about_groups(run),
                              "the groups of a user who has not logged in since the start"};
    bool lacks_login = trace->access.wants_login && trace->access.rule && !trace->user.len;
    if (!trace->access.allows)
        return (struct doubt){trace->access.rule, lacks_login ? GAP_LOGIN : NULL};
    const struct filter_settings *filter = &run->generation->config->filter;
    const struct rule *rule = filter->reply_access->first;
    while (rule && rule->action->value != VERDICT_DENY)
        rule = rule->next;
    bool was_judged =
        trace->cache.has_response || trace->status.hit || str_equal(trace->method, STR("CONNECT"));
    bool is_open = !was_judged && (rule || filter->reply_body_limits.count);
    return (struct doubt){rule, is_open ? "the response" : NULL};
}

static void print_access(struct session *session, const struct internal_request *run)
{
    const struct request_trace *trace = &run->trace;
    struct doubt doubt = find_doubt(run);
    struct buf *line = &session->line;
    buf_printf(line, LABEL "%s by ", "Access:", trace->access.allows ? "allowed" : "denied");
    if (trace->access.list)
        buf_printf(line, "%s%s", trace->access.list, trace->access.rule ? ", " : "");
    if (!trace->access.list || trace->access.rule)
        target_cite_rule(line, trace->access.rule);
    if (trace->access.saw_server)
        buf_printf(line, ", with the server at %s", address_format_ip(&trace->server).text);
    session_end_line(session);
    if (trace->notes.len)
        session_print(session, LABEL "%.*s", "Notes:", STR_ARG(trace->notes));
    if (!doubt.needs)
        return;
    buf_printf(line, LABEL, "Doubt:");
    if (doubt.rule)
        target_cite_rule(line, doubt.rule);
    else
        buf_add(line, STR("max_body.reply"));
    buf_printf(line, " needs %s, so a real request may fare otherwise", doubt.needs);
    if (strcmp(doubt.needs, GAP_LOGIN) == 0)
        buf_add(line, STR("; try --user NAME"));
    session_end_line(session);
}

static void print_copy(struct session *session, const struct inquiry *inquiry,
                       const struct listing *copy)
{
    struct buf *line = &session->line;
    struct http_verdict verdict = copy_judge(session->config, &inquiry->target.facts, copy);
    buf_printf(line, LABEL "%s", "Stored:", units_format_size(copy->length).text);
    if (copy->charge)
        buf_printf(line, " in memory%s", copy->directory ? " and" : "");
    if (copy->directory)
        buf_printf(line, " on disk in %s", copy->directory);
    buf_printf(line, ", %s old, ", copy_format_time(verdict.age).text);
    if (verdict.reuse == HTTP_REUSE_FRESH)
        buf_printf(line, "fresh for %s", copy_format_time(verdict.ttl).text);
    else if (copy->meta.freshness.flags & HTTP_SIGNED_URL)
        buf_add(line, STR("guarded; each use needs its origin's consent"));
    else if (inquiry->run.trace.status.hit && inquiry->copy_count == 1)
        buf_printf(line, "stale for %s, but still served", copy_format_time(verdict.ttl).text);
    else
        buf_printf(line, "stale for %s; its next use %s it", copy_format_time(verdict.ttl).text,
                   http_can_validate(&copy->meta.freshness) ? "validates" : "replaces");
    copy_add_notes(line, copy, ", ");
    session_end_line(session);
}

static void print_digest(struct session *session, const struct request_trace *trace)
{
    const struct expected_content *expected = &trace->cache.expected;
    if (expected->source)
        session_print(session, LABEL "sha256:%s, by %s",
                      "Digest:", sha256_format(&expected->digest).text,
                      expected->source == EXPECTED_BY_URL ? "its URL"
                      : expected->is_doubted              ? "an index that may be out of date"
                                                          : "an index");
    if (trace->cache.holder.len)
        session_print(session, LABEL "%.*s, whose body is served if this origin agrees",
                      "Holder:", STR_ARG(trace->cache.holder));
}

static void print_trials(struct session *session, const struct trials *trials)
{
    for (enum trial_list list = 0; list < TRIAL_LIST_COUNT; list++) {
        if (!trials->of[list].action)
            continue;
        buf_printf(&session->line, LABEL, "Trial:");
        trial_log_describe(&session->line, &trials->of[list], list);
        session_end_line(session);
    }
}

static void print_inquiry(struct session *session, const struct inquiry *inquiry)
{
    const struct request_trace *trace = &inquiry->run.trace;
    struct tunnel_finding tunnel;
    const struct target *target = &inquiry->target;
    session_print(session, LABEL "%.*s %.*s from %s%s%.*s", "Request:", STR_ARG(trace->method),
                  STR_ARG(trace->url), address_format_ip(&target->facts.client).text,
                  trace->user.len ? " as " : "", STR_ARG(trace->user));
    print_access(session, &inquiry->run);
    if (find_tunnel(session, inquiry, &tunnel))
        print_tunnel(session, &tunnel);
    if (trace->why.list.len)
        session_print(session, LABEL "%.*s, in %.*s", "Entry:", STR_ARG(trace->why.entry),
                      STR_ARG(trace->why.list));
    contact_explain(session, inquiry);
    print_trials(session, &trace->trials);
    if (allowed_hops_are_ruled(session->config)) {
        buf_printf(&session->line, LABEL, "Route:");
        route_explain(session, &inquiry->run);
        session_end_line(session);
    }
    struct str unknown = session->config->classes.count
                             ? STR("depends on the server or its response")
                             : STR("none are configured");
    session_print(session, LABEL "%.*s",
                  "Class:", STR_ARG(trace->class_name.len ? trace->class_name : unknown));
    if (trace->icap[ICAP_REQMOD].len)
        session_print(session, LABEL "%.*s, which explain does not ask",
                      "REQMOD:", STR_ARG(trace->icap[ICAP_REQMOD]));
    if (trace->icap[ICAP_RESPMOD].len)
        session_print(session, LABEL "%.*s", "RESPMOD:", STR_ARG(trace->icap[ICAP_RESPMOD]));
    if (trace->index.len)
        session_print(session, LABEL "%.*s", "Index:", STR_ARG(trace->index));
    if (!str_equal(target->key, target->url.text))
        session_print(session, LABEL "%.*s", "Key:", STR_ARG(target->key));
    print_digest(session, trace);
    for (size_t i = 0; i < inquiry->copy_count; i++)
        print_copy(session, inquiry, &inquiry->copies[i]);
    if (!inquiry->copy_count)
        session_print(session, LABEL "no", "Stored:");
    struct outage outage;
    if (outages_find(session->proxy->outages, &target->url, &outage))
        session_print(session, LABEL "the origin %s, since %s ago", "Outage:", outage.cause,
                      copy_format_time(clock_wall() - outage.since).text);
    if (inquiry->reason.len)
        session_print(session, LABEL "%.*s", inquiry->copy_count ? "Unused:" : "Reason:",
                      STR_ARG(buf_str(&inquiry->reason)));
    if (inquiry->cause.len)
        session_print(session, LABEL "%.*s", "Cause:", STR_ARG(buf_str(&inquiry->cause)));
}

static void write_rule(struct json *json, const struct rule *rule)
{
    json_text(json, "rule", str_from(rule ? rule->text : NULL));
    json_text(json, "file", str_from(rule ? rule->file : NULL));
    json_real(json, "line", rule && rule->file ? (double)rule->line : NAN);
}

static void write_access(struct session *session, const struct internal_request *run)
{
    const struct request_trace *trace = &run->trace;
    struct doubt doubt = find_doubt(run);
    json_open(session->json, "access", '{');
    json_bool(session->json, "allowed", trace->access.allows);
    write_rule(session->json, trace->access.rule);
    json_text(session->json, "list", str_from(trace->access.list ? trace->access.list : "access"));
    if (doubt.needs) {
        json_open(session->json, "doubt", '{');
        write_rule(session->json, doubt.rule);
        json_text(session->json, "needs", str_from(doubt.needs));
        json_close(session->json, '}');
    } else {
        json_null(session->json, "doubt");
    }
    json_close(session->json, '}');
}

static void write_tunnel(struct json *json, const struct tunnel_finding *tunnel)
{
    if (!tunnel) {
        json_null(json, "tls");
        return;
    }
    json_open(json, "tls", '{');
    json_text(json, "action", str_from(tunnel->action));
    write_rule(json, tunnel->rule);
    json_text(json, "exception", str_from(tunnel->exception));
    stats_json_add_bump_failures(json, tunnel->failures, tunnel->failure_count);
    json_close(json, '}');
}

static void write_inquiry(struct session *session, const struct inquiry *inquiry)
{
    const struct request_trace *trace = &inquiry->run.trace;
    struct tunnel_finding tunnel;
    const struct target *target = &inquiry->target;
    json_open(session->json, NULL, '{');
    json_text(session->json, "url", target->url.text);
    json_text(session->json, "key", target->key);
    json_text(session->json, "index", trace->index);
    json_text(session->json, "method", trace->method);
    json_text(session->json, "client", str_from(address_format_ip(&target->facts.client).text));
    json_text(session->json, "server",
              str_from(facts_known_server(&trace->server) ? address_format_ip(&trace->server).text
                                                          : NULL));
    json_text(session->json, "user", trace->user);
    write_access(session, &inquiry->run);
    json_text(session->json, "list", trace->why.list.len ? trace->why.list : (struct str){0});
    json_text(session->json, "entry", trace->why.list.len ? trace->why.entry : (struct str){0});
    contact_explain(session, inquiry);
    write_tunnel(session->json, find_tunnel(session, inquiry, &tunnel) ? &tunnel : NULL);
    trial_log_write_json(session->json, "trials", &trace->trials);
    route_explain(session, &inquiry->run);
    json_text(session->json, "notes", trace->notes.len ? trace->notes : (struct str){0});
    json_text(session->json, "reqmod", trace->icap[ICAP_REQMOD]);
    json_text(session->json, "respmod", trace->icap[ICAP_RESPMOD]);
    json_text(session->json, "class", trace->class_name);
    const struct expected_content *expected = &trace->cache.expected;
    json_text(session->json, "sha256",
              str_from(expected->source ? sha256_format(&expected->digest).text : NULL));
    json_text(session->json, "holder",
              trace->cache.holder.len ? trace->cache.holder : (struct str){0});
    json_bool(session->json, "stored", inquiry->copy_count > 0);
    if (inquiry->storable == STORABLE_UNKNOWN)
        json_null(session->json, "storable");
    else
        json_bool(session->json, "storable", inquiry->storable == STORABLE_YES);
    json_text(session->json, "reason", buf_str(&inquiry->reason));
    json_text(session->json, "cause", buf_str(&inquiry->cause));
    struct outage outage;
    stats_json_add_outages(session->json, &outage,
                           outages_find(session->proxy->outages, &target->url, &outage));
    json_open(session->json, "copies", '[');
    for (size_t i = 0; i < inquiry->copy_count; i++) {
        const struct listing *copy = &inquiry->copies[i];
        copy_write_json(session, copy, copy_judge(session->config, &target->facts, copy));
    }
    json_close(session->json, ']');
    json_close(session->json, '}');
}

/* As a login's: a helper reads it within one line. */
static bool read_user(struct session *session, struct str name, struct str *user)
{
    if (name.len > MAX_USER_LEN)
        return error_set(&session->error, "--user takes a name of at most %d bytes", MAX_USER_LEN);
    for (size_t i = 0; i < name.len; i++)
        if ((uint8_t)name.data[i] < ' ' || name.data[i] == '\x7f')
            return error_set(&session->error, "--user takes a name without control characters");
    *user = name;
    return true;
}

bool command_explain(struct session *session, const struct invocation *call)
{
    struct inquiry inquiry = {0};
    const char *client = call->flags[FLAG_CLIENT];
    if (!target_read_operand(session, call->operands[0], &inquiry.target))
        return false;
    if (client && !address_parse_ip(str_from(client), &inquiry.target.facts.client))
        return error_set(&session->error, "--client takes an IP address, not \"%s\"", client);
    if (!read_user(session, str_from(call->flags[FLAG_USER]), &inquiry.run.trace.user))
        return false;
    target_find_port(session, &inquiry.target.facts);
    bool ok = inquiry_make(session, &inquiry, !call->flags[FLAG_OFFLINE]);
    if (ok)
        (session->json ? write_inquiry : print_inquiry)(session, &inquiry);
    config_generation_release(inquiry.run.generation);
    return ok;
}
