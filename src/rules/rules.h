/* Ordered lists of rules, in which the first that matches decides. One thread builds a list; after
 * that any thread may consult it. Consulting never allocates. */
#pragma once

#include "rules/acl.h"
#include "rules/refresh.h"

struct rule {
    const char *file; /* NULL for a built-in rule */
    unsigned line;
    const char *text; /* "deny CONNECT !SSL_ports" */
};

struct rule_list;

enum verdict {
    VERDICT_ALLOW,
    VERDICT_DENY,
    VERDICT_NO_MATCH,
    VERDICT_UNDECIDED, /* ask again when more facts are settled */
};

/* Consults a list of allow and deny rules. Sets `*decided_by`, unless that is NULL, to the rule
 * that matched or is undecided, or to NULL if there is none. */
enum verdict rules_check(const struct rule_list *list, const struct facts *facts,
                         const struct rule **decided_by);
