#include "config/squid/posix_regex.h"
#include "rules/regex_set.h"
#include "unit/unit.h"

#include <regex.h>
#include <stdlib.h>

static void compose(char *out, const char *const *parts, size_t count, unsigned *seed)
{
    *out = '\0';
    for (int left = 1 + rand_r(seed) % 5; left; left--)
        out = stpcpy(out, parts[(size_t)rand_r(seed) % count]);
}

TEST(matches_what_the_c_library_matches)
{
    static const char *const syntax[] = {
        "a", "B", "d",   ".",   "*",   "+",   "?",   "|",   "(",     ")",          "[",    "]",
        "^", "$", "\\d", "\\w", "\\.", "\\<", "\\>", "{2}", "{,1}",  "[^a]",       "[\\]", "[]a]",
        "-", "}", "\\n", "\\(", "(a)", "#",   "\\Q", "[.]", "[a-d]", "[[:digit:]]"};
    static const char *const letters[] = {"a", "b", "B", "d", "1", ".", "\\",
                                          "]", "-", ")", " ", "n", "Q"};
    unsigned seed = 1, compared = 0;
    for (int i = 0; i < 3000; i++) {
        char regex[64], text[16];
        compose(regex, syntax, COUNT_OF(syntax), &seed);
        regex_t theirs;
        if (regcomp(&theirs, regex, REG_EXTENDED | REG_NOSUB | (i % 2 ? REG_ICASE : 0)) != 0)
            continue;
        struct arena arena = {0};
        struct buf pcre = {.arena = &arena};
        struct error error;
        struct regex_set *ours = set_new(&regex_set_type, &arena);
        ck_assert_msg(posix_regex_to_pcre(str_from(regex), i % 2, &pcre, &error) &&
                          regex_set_type.add(ours, buf_str(&pcre), &error),
                      "%s: %s", regex, error.text);
        for (int j = 0; j < 20; j++, compared++) {
            compose(text, letters, COUNT_OF(letters), &seed);
            if ((regex_set_search(ours, str_from(text)) == ACL_YES) !=
                (regexec(&theirs, text, 0, NULL, 0) == 0))
                ck_abort_msg("%s as %.*s on %s", regex, STR_ARG(buf_str(&pcre)), text);
        }
        regfree(&theirs);
        arena_clear(&arena);
    }
    ck_assert_uint_gt(compared, 20000);
}
