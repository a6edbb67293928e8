#include "proxy/acl/access.h"

#include "proxy/acl/trials.h"
#include "proxy/request_trace.h"
#include "proxy/why.h"

static bool judge(const struct request_info *request, const struct address *server,
                  struct acl_cursor *cursor, const struct rule **rule)
{
    struct facts facts = facts_without_response(&request->facts, server);
    facts.acl_cursor = cursor;
    return rules_check(request->config->access, &facts, rule) == VERDICT_ALLOW;
}

static bool is_out_of_bounds(const struct request_info *request, const struct address *server)
{
    return request->is_confined && server && address_is_near(server);
}

bool access_allows_server(const struct request_info *request, const struct address *server,
                          struct str *denied_by)
{
    if (is_out_of_bounds(request, server))
        return false;
    if (!request->access_needs_server) {
        trials_try_server(request, server, NULL, true);
        return true;
    }
    struct acl_cursor cursor = ACCESS_CURSOR;
    const struct rule *rule;
    bool allows = judge(request, server, &cursor, &rule);
    trace_access(request, rule, allows, server);
    trials_try_server(request, server, rule, allows);
    if (allows) {
        why_note_allowed(request, rule);
        return true;
    }
    struct facts facts = facts_without_response(&request->facts, server);
    why_note_refusal(request, rule, &facts, WHY_ACCESS);
    *denied_by = cursor.last_acl;
    return false;
}

bool access_would_allow_server(const struct request_info *request, const struct address *server)
{
    const struct rule *rule = NULL;
    bool allows = !is_out_of_bounds(request, server) &&
                  (!request->access_needs_server || judge(request, server, &ACCESS_CURSOR, &rule));
    /* A request that goes on to a parent is not judged again. */
    if (allows && rule)
        why_note_allowed(request, rule);
    return allows;
}

bool access_allows_stored(const struct request_info *request, const struct address *origin)
{
    const struct address *server = address_equal(origin, &SERVER_WITHOUT_ADDRESS) ? NULL : origin;
    if (request->trials && !request->access_needs_server && facts_known_server(origin))
        trials_try_server(request, origin, NULL, true);
    return !request->access_needs_server ||
           (!address_equal(origin, &SERVER_UNRESOLVED) &&
            access_would_allow_server(request, server) &&
            access_allows_server(request, server, &(struct str){0}));
}
