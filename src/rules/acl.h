/* ACLs: named questions about a request. One thread builds an ACL and seals it; after that any
 * thread may test it. It lives until its arena is cleared. */
#pragma once

#include "base/arena.h"
#include "base/diag.h"
#include "rules/facts.h"

enum acl_answer {
    ACL_NO,
    ACL_UNDECIDED, /* it depends on a fact that is not settled */
    ACL_FAILED,    /* a regular expression met its limit, so nobody will ever know */
    ACL_YES,
};

/* The facts that are settled late. */
enum acl_needs {
    ACL_NEEDS_SERVER = 1 << 0,
    ACL_NEEDS_RESPONSE = 1 << 1,
};

struct acl;

enum acl_answer acl_test(const struct acl *acl, const struct facts *facts);

/* True only for ACL_YES. */
bool acl_matches(const struct acl *acl, const struct facts *facts);
