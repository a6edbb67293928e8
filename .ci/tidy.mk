# Read after a build folder's Makefile, so that clang-tidy gets the flags that the compiler gets.
tidy/%:
	@clang-tidy --quiet $(srcdir)/$* -- $(DEFS) $(DEFAULT_INCLUDES) $(AM_CPPFLAGS) -std=gnu11
