/* Unit tests on Check. TEST(name) { ... } defines a test and registers it in its file's suite. */
#pragma once

#include "base/str.h"

#include <check.h>

#define TEST(name)                                                   \
    static void name(int);                                           \
    __attribute__((constructor)) static void register_##name(void)   \
    {                                                                \
        static const TTest test = {#name, name, __FILE__, __LINE__}; \
        unit_register(&test);                                        \
    }                                                                \
    static void name(int iteration UNUSED)

/* Compares a struct str with a C string. */
#define CHECK_STR(actual, expected) unit_check_str(actual, expected, __FILE__, __LINE__)

void unit_register(const TTest *test);
void unit_check_str(struct str actual, const char *expected, const char *file, int line);
