sbin_PROGRAMS += webcache
webcache_SOURCES = src/cmd/webcache.c

sbin_PROGRAMS += webcachectl
webcachectl_SOURCES = \
	src/cmd/webcachectl.c \
	src/cmd/webcachectl.h \
	src/cmd/webcachectl_ask.c \
	src/cmd/webcachectl_locate.c
