# One Makefile builds everything; each folder lists its own files in local.mk.

AM_CPPFLAGS = -D_GNU_SOURCE -include config.h -iquote $(srcdir)/src -iquote $(srcdir)/tests \
	-DSYSCONFDIR='"$(sysconfdir)"' $(DEPS_CFLAGS)
AM_CFLAGS = -std=gnu11 -pthread -Wall -Wextra -Wshadow -Wformat=2 -Wvla -Wstrict-prototypes \
	-Wmissing-prototypes -Wwrite-strings -Wundef -fstack-protector-strong \
	-fstack-clash-protection -fPIE -fno-plt $(EXTRA_CFLAGS)
AM_LDFLAGS = -pie -Wl,-z,relro,-z,now,-z,noexecstack,--as-needed
ARFLAGS = cr
LDADD = libwebcache.a $(DEPS_LIBS)

noinst_LIBRARIES = libwebcache.a
libwebcache_a_SOURCES =
bin_PROGRAMS =
sbin_PROGRAMS =
noinst_PROGRAMS =
man_MANS =
dist_man_MANS = man/webcache.8 man/webcachectl.8
CLEANFILES =
EXTRA_DIST = LICENSE CONTRIBUTING.md SECURITY.md bench debian docs scripts \
	tests/clients tests/e2e tests/fixtures tests/sim

# Fits the paths in a file to where this build is installed.
LOCALISE = sed -e 's|/var/|$(localstatedir)/|g' -e 's|[@]sbindir@|$(sbindir)|g' \
	-e 's|[@]sysconfdir@|$(sysconfdir)|g'

check_PROGRAMS = unit-tests
unit_tests_SOURCES = tests/unit/main.c tests/unit/unit.h
unit_tests_LDADD = $(LDADD) $(CHECK_LIBS)
TESTS = unit-tests

include src/base/local.mk
include src/http/local.mk
include src/policy/local.mk
include src/net/local.mk
include src/wire/local.mk
include src/rules/local.mk
include src/store/local.mk
include src/store/disk/local.mk
include src/config/local.mk
include src/config/lists/local.mk
include src/config/squid/local.mk
include src/report/local.mk
include src/history/local.mk
include src/proxy/local.mk
include src/proxy/icap/local.mk
include src/proxy/indexes/local.mk
include src/admin/local.mk
include src/admin/advice/local.mk
include src/admin/subscriptions/local.mk
include src/sim/local.mk
include src/cmd/local.mk
include tests/faults/local.mk
include tests/fuzz/local.mk
include bench/local.mk
include conf/local.mk
include conf/presets/local.mk
include man/local.mk
include systemd/local.mk

# A folder in EXTRA_DIST brings along its namesake in the build folder.
dist-hook:
	find '$(distdir)' \( -name __pycache__ -o -name .pytest_cache -o -name .deps \
		-o -name .dirstamp -o -name '*.o' \) -prune -exec rm -rf {} +
