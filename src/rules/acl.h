/* ACLs: named questions about a request. One thread builds an ACL and seals it; after that any
 * thread may test it. It lives until its arena is cleared. */
#pragma once

#include "rules/acl_types.h"
#include "rules/domain_set.h"

#define ACL_MAX_FILE_SIZE GB(1)

struct acl;

/* An ACL that matches everything, until it is narrowed. */
MUST_CHECK struct acl *acl_new(struct arena *arena, struct str name);

/* Narrows the ACL to requests that match one of its values of `type`, of which it may have none. */
MUST_CHECK bool acl_require(struct acl *acl, const struct acl_type *type, struct error *error);

/* Adds to the values of a type that was required. */
MUST_CHECK bool acl_add(struct acl *acl, const struct acl_type *type, struct str value,
                        struct error *error);

/* Has dstdomain and dstdom_regex also try the name of an address in the URL. False if the ACL has
 * neither. */
MUST_CHECK bool acl_use_reverse_lookup(struct acl *acl);

/* Has the values of a type that was required include those of the list that `ref` leads to. */
struct list_ref;
void acl_add_list(struct acl *acl, const struct acl_type *type, struct list_ref *ref);

/* The set that holds the values of a type that was required, for its builder to complete. */
void *acl_values(struct acl *acl, const struct acl_type *type);
void acl_add_needs(struct acl *acl, unsigned needs);

/* Says that values of a required type come from elsewhere, such as a file, and that some of them
 * could not be had. */
void acl_note_source(struct acl *acl, const struct acl_type *type);
void acl_note_missing(struct acl *acl, const struct acl_type *type);

/* The values of a required type that are added from now on come from `file`, or are written in the
 * ACL itself if that is empty. False if memory is short. */
MUST_CHECK bool acl_set_file(struct acl *acl, const struct acl_type *type, struct str file);

MUST_CHECK bool acl_seal(struct acl *acl, struct error *error);

struct str acl_name(const struct acl *acl);

/* The `enum acl_needs` of all its types. */
unsigned acl_needs(const struct acl *acl);

/* One of its types, for comparing ACLs. */
struct acl_clause {
    const struct acl_type *type;
    const void *values;
    bool tries_host_name, may_change;
};

/* False if it has no more than `index` types. */
bool acl_clause_at(const struct acl *acl, size_t index, struct acl_clause *out);

/* The value by which that type matches, as for acl_type_find_value. Returns the file or the URL
 * that it is from, or else the ACL's name; or nothing if there is no such value. */
struct str acl_find_value(const struct acl *acl, size_t index, const struct facts *facts,
                          struct set_match *match);

/* Visits the values of its dstdomain, and those of its members. */
void acl_each_domain(const struct acl *acl, domain_fn *visit, void *context);

enum acl_answer acl_test(const struct acl *acl, const struct facts *facts);

/* True only for ACL_YES. */
bool acl_matches(const struct acl *acl, const struct facts *facts);
