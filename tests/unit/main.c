/* Runs the unit tests. The suite of tests/unit/base/str_test.c is called base/str. */
#include "unit/unit.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    TIMEOUT_SECONDS = 120
};

static SRunner *runner;

void unit_register(const TTest *test)
{
    static const char *file;
    static TCase *tests;
    if (!runner)
        runner = srunner_create(NULL);
    if (!file || strcmp(file, test->file) != 0) {
        file = test->file;
        const char *path = strstr(file, "tests/unit/") + strlen("tests/unit/");
        char *name = strndup(path, strlen(path) - strlen("_test.c"));
        Suite *suite = suite_create(name);
        tests = tcase_create(name);
        tcase_set_timeout(tests, TIMEOUT_SECONDS);
        suite_add_tcase(suite, tests);
        srunner_add_suite(runner, suite);
    }
    tcase_add_test(tests, test);
}

void unit_check_str(struct str actual, const char *expected, const char *file, int line)
{
    ck_assert_msg(str_equal(actual, str_from(expected)), "%s:%d: got \"%.*s\", expected \"%s\"",
                  file, line, STR_ARG(actual), expected);
}

int main(void)
{
    srunner_run_all(runner, CK_ENV);
    return srunner_ntests_failed(runner) == 0 && srunner_ntests_run(runner) > 0 ? EXIT_SUCCESS
                                                                                : EXIT_FAILURE;
}
