libwebcache_a_SOURCES += \
	src/history/aside.c \
	src/history/aside.h \
	src/history/batch.c \
	src/history/batch.h \
	src/history/database.c \
	src/history/database.h \
	src/history/forget.c \
	src/history/forget.h \
	src/history/groups.c \
	src/history/groups.h \
	src/history/history.c \
	src/history/history.h \
	src/history/inbox.c \
	src/history/inbox.h \
	src/history/job.c \
	src/history/job.h \
	src/history/lane.c \
	src/history/lane.h \
	src/history/leaders.c \
	src/history/leaders.h \
	src/history/prune.c \
	src/history/prune.h \
	src/history/query.h \
	src/history/query_ranks.c \
	src/history/query_requests.c \
	src/history/query_series.c \
	src/history/reader.c \
	src/history/reader.h \
	src/history/schema.c \
	src/history/schema.h \
	src/history/shared.h \
	src/history/spans.c \
	src/history/spans.h \
	src/history/sql.c \
	src/history/sql.h \
	src/history/sums.c \
	src/history/sums.h \
	src/history/writer.c \
	src/history/writer.h

unit_tests_SOURCES += \
	tests/unit/history/batch_test.c \
	tests/unit/history/spans_test.c
