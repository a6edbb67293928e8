sbin_PROGRAMS += webcache
webcache_SOURCES = src/cmd/webcache.c

sbin_PROGRAMS += webcachectl
webcachectl_SOURCES = \
	src/cmd/ctl/ask.c \
	src/cmd/ctl/ca.c \
	src/cmd/ctl/ca.h \
	src/cmd/ctl/ca_files.c \
	src/cmd/ctl/ca_flags.c \
	src/cmd/ctl/ca_make.c \
	src/cmd/ctl/ca_show.c \
	src/cmd/ctl/drop_in.c \
	src/cmd/ctl/import.c \
	src/cmd/ctl/main.c \
	src/cmd/ctl/replay.c \
	src/cmd/ctl/replay.h \
	src/cmd/ctl/replay_print.c \
	src/cmd/ctl/terminal.c \
	src/cmd/ctl/terminal.h \
	src/cmd/ctl/top.c \
	src/cmd/ctl/top.h \
	src/cmd/ctl/top_draw.c \
	src/cmd/ctl/urls.c \
	src/cmd/ctl/webcachectl.h
