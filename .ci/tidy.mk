# Read after a build folder's Makefile, so that clang-tidy gets the flags that the compiler gets.
tidy/%:
	@clang-tidy --quiet $(TIDY_OPTIONS) $(srcdir)/$* -- \
		$(DEFS) $(DEFAULT_INCLUDES) $(AM_CPPFLAGS) -std=gnu11

# Path analysis of tests is slow, and the sanitizers run every path that they have.
tidy/tests/%: TIDY_OPTIONS = '--checks=-clang-analyzer-*'
