/* Why the proxy answers a request with an error page of its own. */
#pragma once

#include "base/str.h"
#include "net/loop.h"
#include "proxy/pages/reference.h"

enum problem {
    PROBLEM_NONE,
    PROBLEM_BAD_REQUEST,
    PROBLEM_SLOW_REQUEST,
    PROBLEM_DENIED,
    PROBLEM_LOOP,
    PROBLEM_SCHEME,
    PROBLEM_NOT_A_PROXY_REQUEST,
    PROBLEM_NOT_CACHED,
    PROBLEM_DNS,
    PROBLEM_CONNECT,
    PROBLEM_CONNECT_TIMEOUT,
    PROBLEM_ORIGIN_TIMEOUT,
    PROBLEM_NO_RESPONSE,
    PROBLEM_BAD_RESPONSE,
    PROBLEM_OVERLOAD,
    PROBLEM_LOGIN,
    PROBLEM_HELPER,
    PROBLEM_ICAP,
    PROBLEM_CERTIFICATE,
    PROBLEM_TLS,
    PROBLEM_MISDIRECTED,
    PROBLEM_NO_ROUTE,
    PROBLEM_PARENT,
    PROBLEM_REPLY_DENIED,
    PROBLEM_REQUEST_TOO_LARGE,
    PROBLEM_REPLY_TOO_LARGE,
};

struct http_error {
    enum problem problem;
    const char *cause; /* any text that lives as long as the request, or NULL */
    unsigned status;   /* 0 for the problem's usual one */
    struct str acl;    /* of a refusal: the last in its rule, which chooses the page */
    struct str fields; /* whole lines for its response, such as a challenge */
    struct str reason; /* for the status line, which is all that apt shows; or empty */
    int number;        /* the errno behind it, or 0 */
    struct error_reference reference;
    struct str cert_error; /* OpenSSL's name for what is wrong with a certificate; static */
};

/* Fills `error` and returns false. */
COLD static inline bool http_error_set(struct http_error *error, enum problem problem,
                                       const char *cause)
{
    *error = (struct http_error){.problem = problem, .cause = cause};
    return false;
}

static inline bool http_error_set_no_memory(struct http_error *error)
{
    return http_error_set(error, PROBLEM_OVERLOAD, "out of memory");
}

/* The same two, for work that may wait. */
static inline enum io http_error_fail(struct http_error *error, enum problem problem,
                                      const char *cause)
{
    http_error_set(error, problem, cause);
    return IO_FAILED;
}

static inline enum io http_error_fail_no_memory(struct http_error *error)
{
    return http_error_fail(error, PROBLEM_OVERLOAD, "out of memory");
}

static inline enum io http_error_deny(struct http_error *error, struct str acl)
{
    *error = (struct http_error){PROBLEM_DENIED, .acl = acl};
    return IO_FAILED;
}
