libwebcache_a_SOURCES += \
	src/policy/array.c \
	src/policy/array.h \
	src/policy/chain.h \
	src/policy/codec.c \
	src/policy/codec.h \
	src/policy/history.c \
	src/policy/history.h \
	src/policy/kind.c \
	src/policy/kind.h \
	src/policy/lru.c \
	src/policy/policy.c \
	src/policy/policy.h \
	src/policy/random.h \
	src/policy/rebuild.c \
	src/policy/spec.c \
	src/policy/type.h

unit_tests_SOURCES += \
	tests/unit/policy/cache.c \
	tests/unit/policy/cache.h \
	tests/unit/policy/policy_test.c
