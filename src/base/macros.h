/* Small things that C lacks. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define CONTAINER_OF(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define ROUND_UP(value, unit) (((value) + (unit)-1) / (unit) * (unit))

#define KB(count) ((uint64_t)(count) << 10)
#define MB(count) ((uint64_t)(count) << 20)
#define GB(count) ((uint64_t)(count) << 30)

#define PRINTF_LIKE(format_at, first_at) __attribute__((format(printf, format_at, first_at)))
#define MUST_CHECK __attribute__((warn_unused_result))
#define UNUSED __attribute__((unused))
/* Seldom called. The branches that lead to it are moved out of the hot code's cache lines. */
#define COLD __attribute__((cold))

/* On in every build. For bugs, never for a peer's input. */
#define ASSERT(condition) \
    (__builtin_expect(!!(condition), 1) ? (void)0 : assert_failed(#condition, __FILE__, __LINE__))

COLD _Noreturn void assert_failed(const char *condition, const char *file, int line);
