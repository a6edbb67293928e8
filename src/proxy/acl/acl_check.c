#include "proxy/acl/acl_check.h"

#include "proxy/acl/acl_lookups.h"
#include "proxy/why.h"

static void walk(struct acl_check *check, const struct request *request,
                 const struct rule_list *list, struct acl_cursor start)
{
    check->cursor = start;
    check->facts.acl_cursor = &check->cursor;
    check->cursor.marks_client = true;
    check->facts.notes = request->info.facts.notes;
    check->facts.findings = request->info.facts.findings;
    check->rule = rules_find(list, &check->facts, &check->undecided);
}

/* Walks the list until it wants nothing more that can be found out without the server. */
static enum io pursue(struct acl_check *check, struct request *request,
                      const struct rule_list *list, struct acl_cursor start)
{
    for (;;) {
        walk(check, request, list, start);
        if (!check->cursor.want || check->cursor.needs_server)
            return IO_DONE;
        enum io outcome = acl_lookups_pursue(request, &check->facts, &check->cursor);
        if (outcome != IO_DONE)
            return outcome;
    }
}

void acl_check_keep_labels(const struct acl_check *check, struct request *request)
{
    if (request->info.facts.notes && check->cursor.notes)
        request->info.facts.notes->current = check->cursor.notes;
    if (!request->acl_lookups)
        return;
    request->acl_lookups->findings.labels = check->cursor.labels;
    if (!request->acl_lookups->findings.login.len && check->cursor.labels.user.len)
        request->info.facts.user = check->cursor.labels.user;
}

enum io acl_check_access(struct acl_check *check, struct request *request)
{
    check->facts = request->info.facts;
    check->facts.response_settled = true;
    enum io outcome = pursue(check, request, request->info.config->access, ACCESS_CURSOR);
    request->info.access_needs_server = outcome == IO_DONE && check->undecided;
    return outcome;
}

enum io acl_check_each_address(struct acl_check *check, struct request *request)
{
    struct address_set servers;
    enum io outcome = host_find_servers(&request->info, acl_host_asker(request), &servers);
    for (size_t i = 0; outcome == IO_DONE && i < MAX(servers.count, 1); i++) {
        if (servers.count)
            check->server = servers.items[i];
        check->facts = facts_with_server(&check->facts, servers.count ? &check->server : NULL);
        outcome = pursue(check, request, request->info.config->access, ACCESS_CURSOR);
        if (acl_check_allows(check))
            break;
    }
    return outcome;
}

enum io acl_check_list(struct acl_check *check, struct request *request,
                       const struct rule_list *list, const struct facts *facts)
{
    struct acl_cursor start = {.round = ACL_NEXT_ROUND};
    if (request->acl_lookups)
        start = (struct acl_cursor){request->acl_lookups->round,
                                    .labels = request->acl_lookups->findings.labels};
    start.notes = notes_seen(&request->info.facts);
    check->facts = *facts;
    enum io outcome = pursue(check, request, list, start);
    if (outcome == IO_WAIT)
        return IO_WAIT;
    if (outcome == IO_FAILED) {
        check->facts.acl_cursor = NULL;
        check->rule = rules_find(list, &check->facts, &check->undecided);
    }
    acl_check_keep_labels(check, request);
    if (request->acl_lookups)
        request->acl_lookups->round++;
    return IO_DONE;
}

static enum io decide(struct request *request, const struct rule_list *list,
                      const struct facts *facts, struct acl_check *check)
{
    struct facts known = facts_without_response(facts, request_original_dst(&request->info));
    known.server_settled = known.server != NULL;
    struct address_set servers;
    enum io outcome = acl_check_list(check, request, list, &known);
    if (outcome == IO_DONE && check->undecided &&
        (outcome = host_find_servers(&request->info, acl_host_asker(request), &servers)) ==
            IO_DONE) {
        if (servers.count)
            check->server = servers.items[0];
        known = facts_with_server(&known, servers.count ? &check->server : NULL);
        outcome = acl_check_list(check, request, list, &known);
    }
    if (outcome != IO_DONE)
        check->rule = NULL;
    return outcome;
}

enum io acl_check_decide(struct request *request, const struct rule_list *list,
                         const struct facts *facts, const struct rule **rule)
{
    struct acl_check check;
    enum io outcome = decide(request, list, facts, &check);
    *rule = check.rule;
    return outcome;
}

enum io acl_check_strictly(struct acl_check *check, struct request *request,
                           const struct rule_list *list, const struct facts *facts)
{
    const struct note_list *notes = notes_seen(&request->info.facts);
    enum io outcome = acl_check_list(check, request, list, facts);
    const struct acl_lookups *lookups = request->acl_lookups;
    if (outcome == IO_DONE && lookups)
        walk(check, request, list,
             (struct acl_cursor){lookups->round - 1, true, .labels = lookups->findings.labels,
                                 notes});
    return outcome;
}

enum io acl_check_is_denied(struct request *request, const struct facts *facts, bool *denied)
{
    return acl_check_find_denial(request, facts, denied, &(struct str){0});
}

enum io acl_check_find_denial(struct request *request, const struct facts *facts, bool *denied,
                              struct str *acl)
{
    struct acl_check check;
    enum io outcome = decide(request, request->info.config->access, facts, &check);
    *denied = outcome == IO_DONE && (!check.rule || check.rule->action->value == VERDICT_DENY);
    *acl = check.cursor.last_acl;
    if (*denied)
        why_note_refusal(&request->info, check.rule, &check.facts, WHY_ACCESS);
    return outcome;
}
