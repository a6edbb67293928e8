#include "base/spelling.h"
#include "unit/unit.h"

TEST(the_nearest_candidate_is_suggested)
{
    struct spelling spelling = {.given = STR("wirte")};
    struct error error;
    ck_assert(!spelling_try(&spelling, STR("writes")) && !spelling_try(&spelling, STR("write")));
    ck_assert(!spelling_error(&spelling, "key", &error));
    ck_assert_str_eq(error.text, "unknown key \"wirte\"; did you mean \"write\"?");
    ck_assert(spelling_try(&spelling, STR("WIRTE")));
}

TEST(a_long_list_of_choices_is_cut_short)
{
    struct spelling spelling = {.given = STR("x")};
    struct error error;
    for (int i = 0; i < 1000; i++)
        spelling_try(&spelling, STR("word"));
    spelling_error(&spelling, "key", &error);
    ck_assert(strstr(error.text, "; the choices are word, word, "));
    ck_assert(str_ends_with(str_from(error.text), STR("word, ...")));
}
