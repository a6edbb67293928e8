#include "unit/policy/cache.h"

#include "policy/kind.h"

TEST(the_default_is_auto_for_hits)
{
    struct policy_spec spec = policy_spec_default(), named = spec_from("AUTO objective=Hits");
    ck_assert(policy_spec_equal(&spec, &named));
}

TEST(every_option_is_explained_and_written_as_its_default_reads)
{
    for (struct policy_spec spec = {0}; next_spec(&spec);) {
        const struct policy_info *info = policy_spec_info(&spec);
        ck_assert(str_ends_with(str_from(info->summary), STR(".")));
        for (size_t i = 0; i < policy_option_count(info); i++) {
            struct buf text = {0};
            struct policy_spec copy = spec;
            struct error error;
            policy_spec_format_option(&spec, i, &text);
            ck_assert(
                policy_spec_set(&copy, str_from(info->options[i].name), buf_str(&text), &error));
            ck_assert_msg(policy_spec_equal(&spec, &copy), "%s", info->options[i].name);
            ck_assert(str_ends_with(str_from(info->options[i].help), STR(".")));
            buf_free(&text);
        }
    }
}

TEST(a_bad_option_changes_nothing_and_the_error_says_what_would_do)
{
    const char *cases[][4] = {
        {"lru", "k", "2", "policy lru has no options"},
        {"luv", "halflife", "1h", "expected half_life or history"},
        {"luv", "half_life", "0", "\"0\" is not from 1ms to"},
        {"luv", "half_life", "soon", "option half_life: "},
        {"luv", "history", "all", "expected cached or perfect"},
        {"lru-k", "k", "17", "not a whole number from 1 to 16"},
        {"lru-k", "k", "1.5", "not a whole number from 1 to 16"},
        {"lru-k", "k", "auto", "not a whole number from 1 to 16"},
        {"lru-k", "k", "", "not a whole number from 1 to 16"},
        {"pitkow-recker", "comfort", "101%", "not auto or a percentage from 1 to 100"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct policy_spec spec = spec_from(cases[i][0]), before = spec;
        struct error error;
        ck_assert(!policy_spec_set(&spec, str_from(cases[i][1]), str_from(cases[i][2]), &error));
        ck_assert_msg(strstr(error.text, cases[i][3]), "%s", error.text);
        ck_assert(policy_spec_equal(&spec, &before));
    }
}

TEST(an_unknown_name_is_answered_with_every_known_one)
{
    struct policy_spec spec;
    struct error error;
    ck_assert(!policy_spec_init(&spec, STR("mru"), &error));
    for (size_t i = 0; policy_info_at(i); i++)
        ck_assert(strstr(error.text, policy_info_at(i)->name));
    ck_assert(!policy_objective_parse(STR("speed"), &spec.objective, &error));
    ck_assert_str_eq(error.text, "unknown objective \"speed\"; expected hits, bytes or latency");
}

TEST(the_kind_comes_from_the_media_type_or_else_the_extension)
{
    const struct {
        const char *type, *url;
        enum kind kind;
    } cases[] = {
        {"Text/HTML; charset=utf-8", "http://a.example/x.gif", KIND_PAGE},
        {"application/octet-stream", "http://a.example/x.DEB", KIND_DOWNLOAD},
        {"", "http://a.example/x.png?v=1.css", KIND_IMAGE},
        {"", "http://a.example/dir/", KIND_PAGE},
        {"", "http://a.example/v1.js/file", KIND_UNKNOWN},
        {"", "http://a.example/x.", KIND_UNKNOWN},
        {"", "http://a.example/x.woff2woff2", KIND_UNKNOWN},
        {"", "", KIND_UNKNOWN},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        ck_assert_int_eq(policy_kind_of(str_from(cases[i].type), str_from(cases[i].url)),
                         cases[i].kind);
}
