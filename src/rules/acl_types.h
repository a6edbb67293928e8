/* The kinds of question that an ACL can ask. A new one is a function and a row in acl_types.c. */
#pragma once

#include "rules/answer.h"
#include "rules/facts.h"
#include "rules/set.h"

/* The facts that are settled late. */
enum acl_needs {
    ACL_NEEDS_SERVER = 1 << 0,
    ACL_NEEDS_RESPONSE = 1 << 1,
};

struct acl_type {
    const char *name;
    const struct set_type *values;
    enum acl_answer (*test)(const void *values, const struct facts *facts);
    unsigned needs; /* `test` is called only once these are settled */
    const char *help;
};

/* Ends with a row that has no name. */
extern const struct acl_type acl_types[];

/* The error names the nearest type. */
const struct acl_type *acl_type_find(struct str name, struct error *error);
