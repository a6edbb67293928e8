sbin_PROGRAMS += webcache
webcache_SOURCES = src/cmd/webcache.c
