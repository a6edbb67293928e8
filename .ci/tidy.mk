# Read after a build folder's Makefile, so that clang-tidy gets the flags that the compiler gets.
TIDY_FLAGS = $(DEFS) $(DEFAULT_INCLUDES) $(AM_CPPFLAGS) -std=gnu11

# Most of the time goes into the few functions whose paths the analyser cannot exhaust in any case.
TIDY_BUDGET = -Xclang -analyzer-config -Xclang max-nodes=40000

# A file that has passed is not checked again until it, a header or the checks change.
tidy/%:
	@mark=tidy-passed/$$({ $(CC) -E -C -dD $(TIDY_FLAGS) $(srcdir)/$*; clang-tidy --version; \
		cat $(srcdir)/$* $(srcdir)/.clang-tidy $(srcdir)/.ci/tidy.mk; } | sha256sum | cut -c 1-32); \
	test -e $$mark || { \
		clang-tidy --quiet $(TIDY_OPTIONS) $(srcdir)/$* -- $(TIDY_FLAGS) $(TIDY_BUDGET) && \
		mkdir -p tidy-passed && touch $$mark; }

# Path analysis of tests is slow, and the sanitizers run every path that they have.
tidy/tests/%: TIDY_OPTIONS = '--checks=-clang-analyzer-*'
