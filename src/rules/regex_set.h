/* Sets of PCRE2 regular expressions, which match bytes. A search allocates nothing once its thread
 * has made its first. One that meets a limit gives ACL_FAILED, unless another expression
 * matches. */
#pragma once

#include "rules/answer.h"
#include "rules/set.h"

#define REGEX_MAX_STEPS 250000
#define REGEX_MAX_SCANNED MB(512) /* steps times the length of the text */
#define REGEX_MAX_STACK MB(4)
#define REGEX_MAX_CPU_TIME MILLISECONDS(50)

struct regex_set;
extern const struct set_type regex_set_type, regex_set_type_nocase;

enum acl_answer regex_set_search(const struct regex_set *set, struct str text);

/* Searches `text` with its %XX escapes decoded, so that no spelling of a URL evades a rule. */
enum acl_answer regex_set_search_decoded(const struct regex_set *set, struct str text);

/* As for either search, with an expression that matches. */
bool regex_set_find(const struct regex_set *set, struct str text, bool decodes,
                    struct set_match *match);
