#include "rules/group_set.h"

struct group_set {
    struct buf members;
};

static bool add(void *set UNUSED, struct str value UNUSED, struct error *error)
{
    return error_set(error, "the members of any-of and all-of cannot come from a file");
}

static bool seal(void *set)
{
    return !((struct group_set *)set)->members.failed;
}

const struct set_type group_set_type = {sizeof(struct group_set), add, seal, set_free_buf, NULL};

void group_set_add(struct group_set *set, const struct condition *member)
{
    buf_add_bytes(&set->members, member, sizeof *member);
}

const struct condition *group_set_at(const struct group_set *set, size_t index)
{
    const struct condition *members = (const struct condition *)set->members.data;
    return index < set->members.len / sizeof *members ? &members[index] : NULL;
}

/* Three-valued logic: one member that gives `decisive` settles it. Otherwise an undecided member
 * leaves the group undecided. */
static enum acl_answer combine(const struct group_set *set, const struct facts *facts,
                               enum acl_answer decisive, enum acl_answer otherwise)
{
    const struct condition *members = (const struct condition *)set->members.data;
    for (size_t i = 0; i < set->members.len / sizeof *members && !facts_are_wanting(facts); i++) {
        if (acl_must_wait(otherwise, members[i].needs))
            break;
        enum acl_answer answer = condition_test(&members[i], facts);
        if (answer == decisive)
            return answer;
        if (answer == ACL_UNDECIDED || (answer == ACL_FAILED && otherwise != ACL_UNDECIDED))
            otherwise = answer;
    }
    return otherwise;
}

enum acl_answer group_set_any(const void *set, const struct facts *facts)
{
    return combine(set, facts, ACL_YES, ACL_NO);
}

enum acl_answer group_set_all(const void *set, const struct facts *facts)
{
    return combine(set, facts, ACL_NO, ACL_YES);
}

void group_set_each_domain(const struct group_set *set, domain_fn *visit, void *context)
{
    const struct condition *members = (const struct condition *)set->members.data;
    for (size_t i = 0; i < set->members.len / sizeof *members; i++)
        condition_each_domain(&members[i], visit, context);
}
