#include "proxy/reply_rules.h"

#include "http/scan_mark.h"
#include "http/write.h"
#include "proxy/acl/acl_check.h"
#include "proxy/acl/trials.h"
#include "proxy/cache/fetch.h"
#include "proxy/icap/choice.h"
#include "proxy/request_trace.h"
#include "proxy/why.h"

static bool is_being_fetched(const struct request *request)
{
    return request->fetch && request->fetch->exchange.has_response;
}

struct facts reply_facts(const struct request *request)
{
    const struct facts *facts = &request->info.facts;
    const struct fetch *fetch = request->fetch;
    if (is_being_fetched(request))
        return exchange_facts(&fetch->exchange);
    if (request->reader.object)
        return stored_facts(facts, request->reader.object);
    return facts_without_response(
        facts, fetch ? facts_known_server(&fetch->exchange.upstream.origin) : NULL);
}

/* A stored head gets back the fields that the cache keeps apart from it. */
static bool find_full_facts(struct request *request, struct facts *facts)
{
    const struct object *object = request->reader.object;
    *facts = reply_facts(request);
    if (is_being_fetched(request) || !object ||
        !(request->info.config->acl_needs & ACL_NEEDS_RESPONSE_HEAD))
        return true;
    struct buf lines = buf_in_arena(&request->arena, object->meta.head.len + KB(1) / 16);
    buf_add(&lines, object->meta.head);
    buf_add(&lines, request->response.own_fields);
    if (object_length(object) != OBJECT_LENGTH_UNKNOWN)
        http_write_number(&lines, HTTP_CONTENT_LENGTH, object_length(object));
    facts->response.fields.lines = buf_str(&lines);
    return !lines.failed;
}

bool reply_rules_find_scanned(struct request *request)
{
    if (!request->info.config->icap.has_method[ICAP_RESPMOD])
        return true;
    const struct object *object = request->reader.object;
    if (!object) /* a dry run stores nothing, where a real fetch would be scanned */
        return request->info.is_dry_run;
    struct facts facts;
    return find_full_facts(request, &facts) &&
           icap_mark_is_current(&request->info, &facts, scan_mark_of(object_fields(object)));
}

bool reply_rules_allow_hit(struct request *request)
{
    if (!reply_rules_find_scanned(request)) {
        trace_cache_refusal(&request->info, "not scanned by the current ICAP services", NULL);
        return false;
    }
    const struct rule_list *rules = request->info.config->filter.send_hit;
    struct facts facts;
    if (!rules->first || !find_full_facts(request, &facts))
        return !rules->first;
    const struct rule *denial = rules_say(rules, &facts, VERDICT_DENY, VERDICT_DENY);
    if (denial)
        trace_cache_refusal(&request->info, FORBIDDEN_BY_SEND_HIT, denial);
    return !denial;
}

/* A limit applies when in doubt, and an exemption does not. */
static uint64_t find_limit(const struct body_limits *limits, const struct facts *facts)
{
    for (size_t i = 0; i < limits->count; i++)
        if (acl_answer_holds(condition_test(&limits->items[i].when, facts), limits->items[i].size))
            return limits->items[i].size;
    return 0;
}

enum io reply_rules_check(struct request *request, uint64_t whole_size, uint64_t *most)
{
    const struct filter_settings *filter = &request->info.config->filter;
    struct facts facts;
    if (!find_full_facts(request, &facts))
        return IO_FAILED;
    *most = find_limit(&filter->reply_body_limits, &facts);
    if (*most && whole_size != LENGTH_UNKNOWN && whole_size > *most &&
        request->info.head.method != HTTP_HEAD) {
        trace_refusal(&request->info, "max_body.reply", NULL);
        http_error_set(&request->error, PROBLEM_REPLY_TOO_LARGE, NULL);
        return IO_END;
    }
    struct acl_check check;
    if (acl_check_strictly(&check, request, filter->reply_access, &facts) == IO_WAIT)
        return IO_WAIT;
    trials_try_reply(request, &facts, check.rule, !check.rule || acl_check_allows(&check));
    if (!check.rule || acl_check_allows(&check))
        return IO_DONE;
    trace_refusal(&request->info, "reply_access", check.rule);
    if (check.undecided)
        why_note_doubt(&request->info, check.rule, false, NULL);
    else
        why_note_refusal(&request->info, check.rule, &facts, NULL);
    request->error = (struct http_error){PROBLEM_REPLY_DENIED, .acl = check.cursor.last_acl};
    return IO_END;
}

void reply_rules_try(struct request *request)
{
    struct facts facts;
    if (find_full_facts(request, &facts))
        trials_try_reply(request, &facts, NULL, true);
}
