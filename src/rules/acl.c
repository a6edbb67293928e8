#include "rules/acl.h"

#include "rules/gaps.h"
#include "rules/group_set.h"
#include "rules/header_set.h"
#include "rules/slow_tests.h"
#include "rules/value_list.h"

/* Where values come from, from a position in their set on. */
struct origin {
    const struct origin *earlier;
    size_t position;
    struct str file;
};

struct clause {
    struct clause *next;
    const struct acl_type *type;
    void *values;
    const struct origin *origin; /* of the newest; NULL if there is no file */
    struct list_ref *lists;      /* more values */
    bool tries_host_name, tries_parameters;
    bool has_source, lacks_values;
};

struct acl {
    struct str name;
    struct clause *clauses; /* all must match */
    unsigned needs;
    struct arena *arena;
};

struct acl *acl_new(struct arena *arena, struct str name)
{
    struct acl *acl = arena_alloc(arena, sizeof *acl);
    if (!acl || !arena_keep(arena, &name))
        return NULL;
    *acl = (struct acl){.name = name, .arena = arena};
    return acl;
}

/* The link to the clause of `type`, or the one at the end. */
static struct clause **find_clause(struct acl *acl, const struct acl_type *type)
{
    struct clause **link = &acl->clauses;
    while (*link && (*link)->type != type)
        link = &(*link)->next;
    return link;
}

bool acl_require(struct acl *acl, const struct acl_type *type, struct error *error)
{
    struct clause **link = find_clause(acl, type);
    if (*link)
        return true;
    struct clause *clause = arena_alloc(acl->arena, sizeof *clause);
    void *values = set_new(type->values, acl->arena);
    if (!clause || !values)
        return error_set(error, "out of memory");
    *clause = (struct clause){.type = type, .values = values};
    *link = clause;
    acl->needs |= type->needs;
    return true;
}

bool acl_add(struct acl *acl, const struct acl_type *type, struct str value, struct error *error)
{
    struct clause *clause = *find_clause(acl, type);
    ASSERT(clause);
    if (!value.len)
        return error_set(error, "a value of %s cannot be empty", type->name);
    if (str_starts_with(value, STR("\u00a0")) || str_ends_with(value, STR("\u00a0")))
        return error_set(error, "remove the no-break space beside this value");
    if (acl_type_reads_parameters(type, value)) {
        clause->tries_parameters = true;
        acl->needs |= ACL_NEEDS_RESPONSE_HEAD;
    }
    return type->values->add(clause->values, value, error);
}

void acl_add_list(struct acl *acl, const struct acl_type *type, struct list_ref *ref)
{
    struct clause *clause = *find_clause(acl, type);
    ASSERT(clause);
    ref->next = clause->lists;
    clause->lists = ref;
}

bool acl_use_reverse_lookup(struct acl *acl)
{
    bool applies = false;
    for (struct clause *clause = acl->clauses; clause; clause = clause->next) {
        clause->tries_host_name = acl_type_reads_host(clause->type);
        applies |= clause->tries_host_name;
    }
    acl->needs |= ACL_NEEDS_HOST_NAME;
    return applies;
}

void *acl_values(struct acl *acl, const struct acl_type *type)
{
    struct clause *clause = *find_clause(acl, type);
    ASSERT(clause);
    return clause->values;
}

void acl_add_needs(struct acl *acl, unsigned needs)
{
    acl->needs |= needs;
}

void acl_note_source(struct acl *acl, const struct acl_type *type)
{
    struct clause *clause = *find_clause(acl, type);
    ASSERT(clause);
    clause->has_source = true;
}

void acl_note_missing(struct acl *acl, const struct acl_type *type)
{
    struct clause *clause = *find_clause(acl, type);
    ASSERT(clause);
    clause->lacks_values = true;
}

bool acl_set_file(struct acl *acl, const struct acl_type *type, struct str file)
{
    struct clause *clause = *find_clause(acl, type);
    ASSERT(clause);
    if (!type->values->next_position)
        return true;
    struct origin *origin = arena_alloc(acl->arena, sizeof *origin);
    if (!origin || (file.len && !arena_keep(acl->arena, &file)))
        return false;
    *origin = (struct origin){clause->origin, type->values->next_position(clause->values), file};
    clause->origin = origin;
    return true;
}

static const struct clause *clause_at(const struct acl *acl, size_t index)
{
    const struct clause *clause = acl->clauses;
    for (; clause && index; index--)
        clause = clause->next;
    return clause;
}

struct str acl_find_value(const struct acl *acl, size_t index, const struct facts *facts,
                          struct set_match *match)
{
    const struct clause *clause = clause_at(acl, index);
    if (!acl_type_find_value(clause->type, clause->values, facts, match)) {
        const struct list_ref *ref =
            clause->lists ? list_refs_find(clause->lists, clause->type, facts, match) : NULL;
        return ref ? ref->name : STR("");
    }
    const struct origin *origin = clause->origin;
    while (origin && origin->position > match->position)
        origin = origin->earlier;
    return origin && origin->file.len ? origin->file : acl->name;
}

bool acl_clause_at(const struct acl *acl, size_t index, struct acl_clause *out)
{
    const struct clause *clause = clause_at(acl, index);
    if (clause)
        *out = (struct acl_clause){clause->type, clause->values, clause->tries_host_name,
                                   clause->has_source || clause->lists};
    return clause != NULL;
}

bool acl_seal(struct acl *acl, struct error *error)
{
    for (struct clause *clause = acl->clauses; clause; clause = clause->next) {
        const struct set_type *values = clause->type->values;
        if (values->seal && !values->seal(clause->values))
            return error_set(error, "out of memory");
    }
    return true;
}

struct str acl_name(const struct acl *acl)
{
    return acl->name;
}

unsigned acl_needs(const struct acl *acl)
{
    return acl->needs;
}

void acl_each_domain(const struct acl *acl, domain_fn *visit, void *context)
{
    for (const struct clause *clause = acl->clauses; clause; clause = clause->next) {
        if (clause->type->values == &group_set_type)
            group_set_each_domain(clause->values, visit, context);
        else if (clause->type->values == &domain_set_type && acl_type_reads_host(clause->type))
            domain_set_each(clause->values, visit, context);
    }
}

static enum acl_answer test_values(const void *self, const struct facts *facts)
{
    const struct clause *clause = self;
    enum acl_answer answer = clause->type->test(clause->values, facts);
    return answer == ACL_NO && clause->lists
               ? list_refs_test(clause->lists, clause->type->test, facts)
               : answer;
}

static enum acl_answer test_clause(const struct clause *clause, const struct facts *facts)
{
    const struct acl_type *type = clause->type;
    if (type->needs & ACL_NEEDS_SERVER && !facts->server_settled) {
        if (facts->acl_cursor)
            facts->acl_cursor->needs_server = true;
        return ACL_UNDECIDED;
    }
    if (type->needs & ACL_NEEDS_RESPONSE && !facts->response_settled)
        return ACL_UNDECIDED;
    if (facts->is_anyones && acl_type_tells_clients_apart(type))
        return ACL_UNDECIDED;
    enum acl_answer answer = test_values(clause, facts);
    if (answer == ACL_NO && clause->tries_host_name)
        return slow_test_host_name(test_values, clause, facts);
    if (answer == ACL_NO && clause->tries_parameters)
        return header_search(&facts->response.fields, STR("Content-Type"), clause->values);
    return answer;
}

static enum acl_answer test_across_gaps(const struct clause *clause, const struct facts *facts)
{
    struct gaps *gaps = facts->gaps;
    if (clause->type->values == &group_set_type)
        return test_clause(clause, facts);
    const char *lack = gaps->lack ? gaps->lack(gaps, clause->type) : NULL;
    enum acl_answer answer = lack ? ACL_UNDECIDED : test_clause(clause, facts);
    if (answer == ACL_NO && clause->lacks_values)
        lack = GAP_DNS;
    else if (answer == ACL_NO && list_refs_lack_any(clause->lists))
        lack = "a list that has not been fetched";
    else if (answer == ACL_NO && gaps->lack_in_part)
        lack = gaps->lack_in_part(gaps, clause->type);
    if (lack) {
        gaps->met = lack;
        return ACL_UNDECIDED;
    }
    gaps_note(facts, clause->type, answer);
    return answer;
}

enum acl_answer acl_test(const struct acl *acl, const struct facts *facts)
{
    if (facts->acl_cursor) {
        facts->acl_cursor->last_acl = acl->name;
        facts->acl_cursor->last_is_login = false;
    }
    enum acl_answer all = ACL_YES;
    for (const struct clause *clause = acl->clauses;
         clause && all != ACL_NO && !facts_are_wanting(facts); clause = clause->next) {
        if (acl_must_wait(all, clause->type->needs))
            break;
        enum acl_answer answer =
            facts->gaps ? test_across_gaps(clause, facts) : test_clause(clause, facts);
        all = MIN(all, answer);
    }
    return all;
}

bool acl_matches(const struct acl *acl, const struct facts *facts)
{
    return acl_test(acl, facts) == ACL_YES;
}
