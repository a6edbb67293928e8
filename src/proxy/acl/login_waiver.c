#include "proxy/acl/login_waiver.h"

#include "proxy/acl/access.h"

/* No list of users can hold a line feed. */
#define STRANGER STR("\n")

static enum acl_answer answer_of(const struct acl *acl, struct facts facts)
{
    struct acl_cursor cursor = ACCESS_CURSOR;
    facts.acl_cursor = &cursor;
    return acl_test(acl, &facts);
}

/* The rule that allows, or NULL. One that would have to wait for a lookup allows nothing. */
static const struct rule *find_permission(const struct config *config, struct facts facts)
{
    struct acl_cursor cursor = ACCESS_CURSOR;
    const struct rule *rule;
    facts.acl_cursor = &cursor;
    return rules_check(config->access, &facts, &rule) == VERDICT_ALLOW && !cursor.want ? rule
                                                                                       : NULL;
}

static struct facts at_any_site(struct facts facts)
{
    facts.host = STR("site.invalid");
    facts.port = 80;
    facts.path = STR("/any");
    facts.url = STR("http://site.invalid/any");
    return facts;
}

static bool singles_out(const struct config *config, const struct rule *rule,
                        const struct facts *page)
{
    bool is_special = false;
    for (const struct term *term = rule->when.terms; term; term = term->next) {
        enum acl_answer answer = answer_of(term->acl, *page);
        if (term->acl == config->manager || answer != answer_of(term->acl, at_any_site(*page)))
            is_special = true;
        else if (answer == (term->negated ? ACL_YES : ACL_NO) &&
                 !(acl_needs(term->acl) & ACL_NEEDS_LOGIN))
            return false; /* it is about other requests, whoever makes them */
    }
    return is_special;
}

static bool is_open_as_any_site(const struct config *config, const struct facts *page)
{
    const struct rule *last = find_permission(config, *page);
    for (const struct rule *rule = config->access->first; last && rule != last->next;
         rule = rule->next)
        if (singles_out(config, rule, page))
            return false;
    return last != NULL;
}

bool login_waiver_covers(struct request *request)
{
    const struct request_info *info = &request->info;
    const struct config *config = info->config;
    struct facts page = facts_without_response(&info->facts, NULL);
    if (!config->lists_managers || http_has(&info->head, HTTP_PROXY_AUTHORIZATION) ||
        !acl_matches(config->manager, &page))
        return false;
    struct findings findings = page.findings ? *page.findings : (struct findings){0};
    findings_mark(&findings, WANT_LOGIN);
    findings.login = STRANGER;
    page.findings = &findings;
    if (!is_open_as_any_site(config, &page))
        return false;

    /* The client chooses Host, so a rule that guards the pages by name counts under any. */
    const struct address *local = session_local(info->session);
    page.port = local->port;
    return facts_set_host(&page, info->worker_config->hostname, &request->arena) &&
           is_open_as_any_site(config, &page) &&
           facts_set_host(&page, str_from(address_format_ip(local).text), &request->arena) &&
           is_open_as_any_site(config, &page);
}
