#include "admin/advice/bump_rules.h"

#include "rules/gaps.h"

static bool has_type(const struct acl_clause *clause, const char *names)
{
    return str_word_index(names, str_from(clause->type->name)) >= 0;
}

static bool has_only(const struct acl *acl, const char *types)
{
    struct acl_clause clause;
    for (size_t i = 0; acl_clause_at(acl, i, &clause); i++)
        if (!has_type(&clause, types))
            return false;
    return true;
}

/* It says nothing of the site or the client, as "splice all" and "peek step1" do not. */
static bool is_general(const struct rule *rule)
{
    for (const struct term *term = rule->when.terms; term; term = term->next)
        if (!has_only(term->acl, "at_step"))
            return false;
    return true;
}

static bool is_about_clients(const struct term *term)
{
    return !has_only(term->acl, "") &&
           has_only(term->acl, "src arp srcdomain srcdom_regex proxy_auth proxy_auth_regex group "
                               "localip myip localport myport myportname");
}

static bool bumps(const struct rule *rule)
{
    return rule->action->value == TLS_BUMP || rule->action->value == TLS_STARE;
}

static bool holds_at(const struct rule *rule, unsigned step)
{
    return condition_test(&rule->when, &(struct facts){.tls_step = step}) == ACL_YES;
}

static bool looks(const struct rule *rule)
{
    return rule->action->value == TLS_PEEK || rule->action->value == TLS_STARE;
}

/* An exception that earlier advice repeated. Repeating it again would double them each time. */
static bool is_copy(const struct rule *rule)
{
    return !bumps(rule) && rule->when.terms &&
           str_starts_with(acl_name(rule->when.terms->acl), STR(BUMP_RULES_ACL_PREFIX));
}

/* Squid's way to see the ClientHello before deciding. */
static bool only_looks_first(const struct rule *rule)
{
    return looks(rule) && is_general(rule) && !holds_at(rule, 2);
}

/* Whom the rule bumps, whatever the site. */
static enum acl_answer test_clients(const struct rule *rule, const struct facts *facts)
{
    enum acl_answer answer = ACL_YES;
    for (const struct term *term = rule->when.terms; term; term = term->next) {
        struct condition alone = {&(struct term){.acl = term->acl, .negated = term->negated}, 0};
        enum acl_answer one = is_about_clients(term) ? condition_test(&alone, facts) : ACL_YES;
        answer = MIN(answer, one);
    }
    return answer;
}

static bool would_reach_client(const struct rule_list *list, const struct facts *facts)
{
    bool has_bump = false;
    for (const struct rule *rule = list->first; rule; rule = rule->next) {
        if (!bumps(rule) || only_looks_first(rule))
            continue;
        if (test_clients(rule, facts) != ACL_NO)
            return true;
        has_bump = true;
    }
    return !has_bump;
}

static const char *find_lack(const struct gaps *gaps UNUSED, const struct acl_type *type)
{
    static const char kept[] = "src dstdomain dstdom_regex port method proto url_regex "
                               "urlpath_regex url_prefix ssl::server_name ssl::server_name_regex "
                               "at_step time until proxy_auth proxy_auth_regex";
    return str_word_index(kept, str_from(type->name)) >= 0 ? NULL : "what the history lacks";
}

static bool rules_can_be_added(const struct config *config)
{
    size_t count = 0;
    for (const struct rule *rule = config->tls.rules->first; rule; rule = rule->next)
        count += !is_copy(rule);
    bool has_port = !config->listen.count;
    for (size_t i = 0; i < config->listen.count; i++)
        has_port |= config->listen.items[i].tls_rules;
    return has_port && count <= BUMP_RULES_MAX;
}

enum bump_prospect bump_rules_judge(const struct config *config, struct facts facts)
{
    struct gaps gaps = {.lack = find_lack};
    bool is_undecided = false;
    const struct rule *rule;
    if (!rules_can_be_added(config))
        return BUMP_IS_RULED_OUT;
    facts.gaps = &gaps;
    facts.tls_step = 0;
    do {
        facts.tls_step++;
        rule = rules_find(config->tls.rules, &facts, &is_undecided);
    } while (rule && facts.tls_step == 1 && !is_undecided && looks(rule));
    if (rule && !is_undecided && bumps(rule))
        return BUMP_IS_IN_FORCE;
    if (rule && (!is_general(rule) || rule->action->value == TLS_TERMINATE))
        return BUMP_IS_RULED_OUT;
    return would_reach_client(config->tls.rules, &facts) ? BUMP_IS_POSSIBLE : BUMP_IS_RULED_OUT;
}

static struct buf narrow(const struct rule *rule, const char *action, struct str sites,
                         bool only_clients, struct arena *arena)
{
    struct buf text = {.arena = arena};
    buf_printf(&text, "%s %.*s", action, STR_ARG(sites));
    for (const struct term *term = rule ? rule->when.terms : NULL; term; term = term->next)
        if (!only_clients || is_about_clients(term))
            buf_printf(&text, " %s%.*s", term->negated ? "!" : "", STR_ARG(acl_name(term->acl)));
    return text;
}

static void add_once(struct bump_rules *set, struct buf text)
{
    set->failed |= text.failed;
    for (size_t i = 0; i < set->count; i++)
        if (str_equal(set->rules[i], buf_str(&text)))
            return;
    ASSERT(set->count < COUNT_OF(set->rules));
    set->rules[set->count++] = buf_str(&text);
}

struct bump_rules bump_rules_make(const struct config *config, struct str sites,
                                  struct arena *arena)
{
    struct bump_rules set = {0};
    const struct rule *first = config->tls.rules->first;
    for (const struct rule *rule = first; rule; rule = rule->next)
        if (only_looks_first(rule) || (!bumps(rule) && !is_general(rule) && !is_copy(rule)))
            add_once(&set, narrow(rule, rule->action->name, sites, false, arena));
    size_t exceptions = set.count;
    for (const struct rule *rule = first; rule; rule = rule->next)
        if (bumps(rule) && !only_looks_first(rule))
            add_once(&set, narrow(rule, "bump", sites, true, arena));
    if (set.count == exceptions)
        add_once(&set, narrow(NULL, "bump", sites, true, arena));
    return set;
}
