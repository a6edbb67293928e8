#include "rules/list_entry.h"

#include "rules/group_set.h"

struct search {
    struct facts facts;
    struct arena *arena;
    struct list_entry best;
};

static void search_condition(struct search *search, const struct condition *condition);

static void search_group(struct search *search, const struct acl_clause *clause)
{
    bool needs_all = clause->type->test == group_set_all;
    const struct condition *member;
    for (size_t i = 0; (member = group_set_at(clause->values, i)); i++) {
        if (!needs_all && condition_test(member, &search->facts) != ACL_YES)
            continue;
        search_condition(search, member);
        if (!needs_all)
            return;
    }
}

static void search_values(struct search *search, const struct acl *acl, size_t index,
                          const struct acl_clause *clause)
{
    bool is_about_client = acl_type_reads_client(clause->type);
    if (is_about_client && search->best.list.len && !search->best.is_about_client)
        return;
    struct facts facts = search->facts;
    struct set_match match = {.value.arena = search->arena};
    struct str list = acl_find_value(acl, index, &facts, &match);
    if (!list.len && clause->tries_host_name && findings_have(facts.findings, WANT_HOST_NAME)) {
        facts.host = facts.findings->host_name;
        list = acl_find_value(acl, index, &facts, &match);
    }
    if (list.len && !match.value.failed)
        search->best = (struct list_entry){
            list, str_take(buf_str(&match.value), LIST_ENTRY_MAX_LEN), is_about_client};
}

static void search_condition(struct search *search, const struct condition *condition)
{
    struct acl_clause clause;
    for (const struct term *term = condition->terms; term; term = term->next) {
        for (size_t i = 0; !term->negated && acl_clause_at(term->acl, i, &clause); i++) {
            if (clause.type->values == &group_set_type)
                search_group(search, &clause);
            else
                search_values(search, term->acl, i, &clause);
        }
    }
}

struct list_entry list_entry_find(const struct condition *condition, const struct facts *facts,
                                  struct arena *arena)
{
    struct search search = {*facts, arena, .best.is_about_client = false};
    /* So that a member which is tested again asks for nothing, and annotates nothing. */
    search.facts.acl_cursor = NULL;
    search.facts.notes = NULL;
    search_condition(&search, condition);
    return search.best;
}
