#include "proxy/why.h"

#include "proxy/host_lookup.h"
#include "proxy/pages/error_page.h"
#include "proxy/why_words.h"
#include "rules/list_entry.h"

static struct request *whole_of(const struct request_info *info)
{
    return CONTAINER_OF((struct request_info *)info, struct request, info);
}

void why_note_allowed(const struct request_info *request, const struct rule *rule)
{
    whole_of(request)->why.allowed_by = rule;
}

static void cite(struct record_why *why, const struct rule *rule)
{
    why->rule = str_from(rule->text);
    why->rule_file = str_from(rule->file);
    why->rule_line = rule->line;
}

static bool keep_text(struct arena *arena, struct str *text)
{
    return !text->len || arena_keep(arena, text);
}

/* A copy, since a reload or a list's update may come before the request ends. */
static void keep_refusal(struct request *request, struct record_why refusal)
{
    struct arena *arena = &request->arena;
    struct record_why *kept = arena_alloc(arena, sizeof *kept);
    bool ok = kept && keep_text(arena, &refusal.rule) && keep_text(arena, &refusal.rule_file) &&
              keep_text(arena, &refusal.list) && keep_text(arena, &refusal.entry);
    if (ok)
        *kept = refusal;
    request->why.refusal = ok ? kept : NULL;
}

void why_note_refusal(const struct request_info *request, const struct rule *rule,
                      const struct facts *facts, const char *cause)
{
    struct record_why refusal = {STR("deny (no rule matches)"), .cause = str_from(cause)};
    if (rule) {
        struct list_entry entry = list_entry_find(&rule->when, facts, &whole_of(request)->arena);
        bool is_masked = entry.is_about_client && request->config->log.hidden_client_bits &&
                         !request->is_dry_run;
        cite(&refusal, rule);
        refusal.list = entry.list;
        refusal.entry = is_masked ? STR("") : entry.value;
    }
    keep_refusal(whole_of(request), refusal);
}

void why_note_doubt(const struct request_info *request, const struct rule *rule, bool lacks_login,
                    const char *cause)
{
    struct record_why refusal = {.lacks_login = lacks_login, .cause = str_from(cause)};
    struct buf text = {.arena = &whole_of(request)->arena};
    cite(&refusal, rule);
    buf_printf(&text, "%s (%s)", rule->text, lacks_login ? "needs a login" : "cannot be checked");
    if (!text.failed)
        refusal.rule = buf_str(&text);
    keep_refusal(whole_of(request), refusal);
}

void why_note_diversion(const struct request_info *request, const char *option, const char *name,
                        const char *cause)
{
    struct buf text = {.arena = &whole_of(request)->arena};
    buf_printf(&text, "%s%s%s", option, name ? " " : "", name ? name : "");
    keep_refusal(whole_of(request),
                 (struct record_why){text.failed ? str_from(option) : buf_str(&text),
                                     .cause = str_from(cause)});
    whole_of(request)->why.is_diverted = true;
}

enum step why_broken(struct request *request, enum breakage breakage, const char *detail)
{
    if (!request->why.breakage) {
        request->why.breakage = breakage;
        request->why.detail = detail;
    }
    return STEP_BROKEN;
}

static struct timings timings_of(struct request *request)
{
    stopwatch_stop(&request->report.stopwatch, loop_now());
    struct timings timings = request->report.stopwatch.timings;
    if (request->info.host_lookups)
        timings.phases[PHASE_DNS] += host_lookups_time(request->info.host_lookups);
    return timings;
}

void why_inherit(struct request *request, struct request *subrequest)
{
    struct fetch_report *report = &request->report;
    struct timings timings = timings_of(subrequest);
    for (enum phase phase = 0; phase < PHASE_COUNT; phase++)
        report->stopwatch.timings.phases[phase] += timings.phases[phase];
    report->attempts += subrequest->report.attempts;
    if (subrequest->report.tried.port)
        report->tried = subrequest->report.tried;
    if (subrequest->report.tried.port && subrequest->error.problem) {
        report->hierarchy = subrequest->report.hierarchy;
        report->peer_name = subrequest->report.peer_name;
    }
    if (why_refusal(subrequest))
        keep_refusal(request, *why_refusal(subrequest));
}

bool why_keep(struct request *request)
{
    const struct rule *rule = request->why.allowed_by;
    struct arena *arena = &request->arena;
    if (request->error.cause)
        request->error.cause = arena_strdup(arena, str_from(request->error.cause));
    if (!rule || !rule->action) /* then it is a copy already */
        return true;
    struct rule *copy = arena_alloc(arena, sizeof *copy);
    if (!copy)
        return false;
    *copy = (struct rule){.text = arena_strdup(arena, str_from(rule->text)),
                          .file = rule->file ? arena_strdup(arena, str_from(rule->file)) : NULL,
                          .line = rule->line};
    if (!copy->text || (rule->file && !copy->file))
        return false;
    request->why.allowed_by = copy;
    return true;
}

static bool is_denied(const struct request *request)
{
    enum problem problem = request->error.problem;
    return problem == PROBLEM_DENIED || problem == PROBLEM_REPLY_DENIED ||
           request->record.result == RESULT_DENIED;
}

const struct record_why *why_refusal(const struct request *request)
{
    static const struct record_why upload_limit = {.rule = STR_INIT("max_body.request")};
    static const struct record_why reply_limit = {.rule = STR_INIT("max_body.reply")};
    const struct why_notes *notes = &request->why;
    enum problem problem = request->error.problem;
    if (problem == PROBLEM_REQUEST_TOO_LARGE || notes->breakage == BREAKAGE_UPLOAD_TOO_LARGE)
        return &upload_limit;
    if (problem == PROBLEM_REPLY_TOO_LARGE || notes->breakage == BREAKAGE_REPLY_TOO_LARGE)
        return &reply_limit;
    return notes->is_diverted || problem == PROBLEM_HELPER || is_denied(request) ? notes->refusal
                                                                                 : NULL;
}

static struct str join(struct request *request, const char *start, const char *glue,
                       const char *detail)
{
    struct buf text = {.arena = &request->arena};
    if (detail)
        buf_printf(&text, "%s%s%s", start, glue, detail);
    return detail && !text.failed ? buf_str(&text) : str_from(start);
}

/* For a request that was refused, failed or broke off. */
static void describe_trouble(struct request *request, struct record_why *why)
{
    const struct http_error *error = &request->error;
    const struct record_why *refusal = why_refusal(request);
    if (refusal)
        *why = *refusal;
    else if (is_denied(request))
        *why = (struct record_why){.rule = STR("deny (built in)")};
    if (error->problem) {
        why->error = error_page_name(error);
        if (error->cause && error->problem == PROBLEM_DENIED)
            why->cause = str_from(error->cause);
        else if (error->cause || !why->cause.len)
            why->cause = join(request, why_words_of_problem(error->problem), ": ", error->cause);
    } else if (is_denied(request)) {
        why->error = STR("ERR_ACCESS_DENIED");
    } else if (request->record.ending != ENDING_COMPLETE) {
        struct why_words words = why_words_of_breakage(request->why.breakage);
        why->error = str_from(words.error);
        why->cause = join(request, words.cause, ": ", request->why.detail);
    } else if (request->cache.stale_cause) {
        why->cause =
            join(request, "it is stale, since the origin", " ", request->cache.stale_cause);
    }
}

/* For a miss that no step has given a reason for. A gap that was fetched has been stored. */
static struct str why_not_stored(const struct request *request)
{
    enum breakage breakage = request->why.breakage;
    if (request->cache.stored || request->stored) {
        if (breakage == BREAKAGE_WRONG_DIGEST)
            return STR("its digest is wrong");
        if (breakage == BREAKAGE_SERVER_CUT || breakage == BREAKAGE_SERVER_SILENT)
            return STR("its transfer broke off");
        return request->report.gaps_are_private ? STR("a part that is only for this client")
                                                : STR("");
    }
    if (request->error.problem)
        return STR("the request failed");
    if (!request->response.has_begun)
        return STR("the request ended before a response came");
    return request->pull ? STR("a registry's answer that is not an image")
                         : STR("an answer that the cache has no use for");
}

void why_finish(struct request *request)
{
    struct record *record = &request->record;
    const struct fetch_report *report = &request->report;
    if (request->why.allowed_by)
        cite(&record->why, request->why.allowed_by);
    if (request->error.problem || record->ending != ENDING_COMPLETE || request->why.refusal ||
        request->cache.stale_cause || record->result == RESULT_DENIED)
        describe_trouble(request, &record->why);
    record->why.server_tried = report->tried.port ? &report->tried : NULL;
    record->timings = timings_of(request);
    record->not_stored = report->not_stored;
    if (!request->cache.hit && !record->not_stored.len &&
        record_outcome(record->result) == OUTCOME_MISS)
        record->not_stored = why_not_stored(request);
}
