/* What a question about a request can yield. */
#pragma once

/* In this order, "a and b" is the lesser of two answers. */
enum acl_answer {
    ACL_NO,
    ACL_UNDECIDED, /* it depends on a fact that is not settled */
    ACL_FAILED,    /* a regular expression met its limit, so nobody will ever know */
    ACL_YES,
};
