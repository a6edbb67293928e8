#include "rules/regex_set.h"
#include "rules/suffixes.h"
#include "unit/unit.h"

#include <stdio.h>

static const struct regex_set *compiled(struct arena *arena, const char *prefix, const char *regex)
{
    char text[100];
    struct error error;
    snprintf(text, sizeof text, "%s%s", prefix, regex);
    void *set = set_new(&regex_set_type, arena);
    ck_assert_msg(regex_set_type.add(set, str_from(text), &error), "%s", error.text);
    return set;
}

/* A comment in front leaves an expression to PCRE2. Tries every short text. */
static void check_against_pcre2(const char *regex)
{
    static const char letters[] = "aAb.\n";
    struct arena arena = {0};
    const struct regex_set *fast = compiled(&arena, "", regex),
                           *slow = compiled(&arena, "(?#)", regex);
    unsigned differences = 0;
    for (unsigned number = 0; number < 4000; number++) {
        char text[8];
        size_t len = 0;
        for (unsigned rest = number; rest; rest = (rest - 1) / 5)
            text[len++] = letters[(rest - 1) % 5];
        differences += regex_set_search(fast, (struct str){text, len}) !=
                       regex_set_search(slow, (struct str){text, len});
    }
    ck_assert_msg(!differences, "%s differs", regex);
    arena_clear(&arena);
}

TEST(suffixes_match_what_pcre2_matches)
{
    static const char *const simple[] = {"\\.a$", "(?i)\\.(ab?a|b)$", "(?:a|b)(A|)\\.?b$", "a?b$"};
    static const char *const others[] = {
        "a",     "$",    "a?$",   ".a$",     "a|b$",    "^a$",    "(a|b)?a$",         "a??b$",
        "a?+a$", "a\\$", "\\ba$", "(?!a)b$", "a(?i)a$", "((a))$", "a?a?a?a?a?a?a?b$", "a+$"};
    struct suffixes set = {0};
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        ck_assert_msg(!suffixes_add_regex(&set, str_from(others[i]), false, i), "%s", others[i]);
        check_against_pcre2(others[i]);
    }
    ck_assert_uint_eq(set.list.len, 0);
    for (size_t i = 0; i < COUNT_OF(simple); i++) {
        ck_assert_msg(suffixes_add_regex(&set, str_from(simple[i]), false, i), "%s", simple[i]);
        check_against_pcre2(simple[i]);
    }
    buf_free(&set.list);
}

TEST(each_text_is_decoded_for_itself)
{
    struct arena arena = {0};
    const struct regex_set *set = compiled(&arena, "", "^ab$");
    ck_assert_int_eq(regex_set_search_decoded(set, STR("a%62")), ACL_YES);
    ck_assert_int_eq(regex_set_search_decoded(set, STR("a%62")), ACL_YES);
    ck_assert_int_eq(regex_set_search_decoded(set, STR("a%63")), ACL_NO);
    arena_clear(&arena);
}
