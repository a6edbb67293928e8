/* The kinds of question that an ACL can ask. A new one is a function and a row in acl_types.c. */
#pragma once

#include "rules/answer.h"
#include "rules/facts.h"
#include "rules/set.h"

/* The facts that are settled late, or only on demand. */
enum acl_needs {
    ACL_NEEDS_SERVER = 1 << 0,
    ACL_NEEDS_RESPONSE = 1 << 1,
    ACL_NEEDS_RESPONSE_HEAD = 1 << 2, /* more of the response than its media type */
    ACL_NEEDS_LOCAL = 1 << 3,
    ACL_NEEDS_FINDING = 1 << 4,
    ACL_NEEDS_LOGIN = 1 << 5,
    ACL_NEEDS_HOST_NAME = 1 << 6, /* a finding too, but only if the URL's host is an address */
    ACL_NEEDS_USER_ADDRESSES = 1 << 7,
    ACL_NEEDS_CERT_ERROR = 1 << 8,
    ACL_NEEDS_NOTES = 1 << 9,
    ACL_NEEDS_STEP = 1 << 10,
    ACL_NEEDS_CERTAINTY = 1 << 20, /* it has an effect, so what precedes it must be decided */
};

/* Whether a test with these needs must be left out, after others that came to `so_far`. */
static inline bool acl_must_wait(enum acl_answer so_far, unsigned needs)
{
    return so_far == ACL_UNDECIDED && needs & ACL_NEEDS_CERTAINTY;
}

typedef enum acl_answer acl_test_fn(const void *values, const struct facts *facts);

struct acl_type {
    const char *name;
    const struct set_type *values;
    acl_test_fn *test;
    unsigned needs; /* `test` is called only once these are settled */
    const char *help;
};

/* Ends with a row that has no name. */
extern const struct acl_type acl_types[];

/* Whether the type looks at the URL's host alone, so that a reverse lookup can serve it. */
bool acl_type_reads_host(const struct acl_type *type);

/* Whether `value` is meant for a media type with its parameters, which a plain one lacks. */
bool acl_type_reads_parameters(const struct acl_type *type, struct str value);

/* Whether two clients that ask for one URL at one time may get different answers. True for every
 * type that is not listed as independent of the client. */
bool acl_type_tells_clients_apart(const struct acl_type *type);

/* Whether its values are about the client, and not about what was asked for. */
bool acl_type_reads_client(const struct acl_type *type);

/* The value that makes the type's test say yes. False if there is none, or if the type is not one
 * of those that long lists are kept for: addresses, hosts, URLs and media types. */
bool acl_type_find_value(const struct acl_type *type, const void *values, const struct facts *facts,
                         struct set_match *match);

/* The error names the nearest type. */
const struct acl_type *acl_type_find(struct str name, struct error *error);
