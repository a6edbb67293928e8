libwebcache_a_SOURCES += \
	src/report/access_log.c \
	src/report/access_log.h \
	src/report/counters.c \
	src/report/counters.h \
	src/report/log_encoding.c \
	src/report/log_encoding.h \
	src/report/log_fields.c \
	src/report/log_fields.h \
	src/report/log_file.c \
	src/report/log_file.h \
	src/report/log_line.c \
	src/report/log_line.h \
	src/report/log_link.c \
	src/report/log_link.h \
	src/report/log_privacy.c \
	src/report/log_privacy.h \
	src/report/log_sink.c \
	src/report/log_sink.h \
	src/report/log_writer.c \
	src/report/log_writer.h \
	src/report/ranking.c \
	src/report/ranking.h \
	src/report/record.c \
	src/report/record.h \
	src/report/stopwatch.h \
	src/report/timeline.c \
	src/report/timeline.h \
	src/report/trial_log.c \
	src/report/trial_log.h \
	src/report/traffic.c \
	src/report/traffic.h

unit_tests_SOURCES += \
	tests/unit/report/access_log_test.c \
	tests/unit/report/counters_test.c \
	tests/unit/report/log_line_test.c \
	tests/unit/report/ranking_test.c \
	tests/unit/report/sample.h \
	tests/unit/report/timeline_test.c \
	tests/unit/report/traffic_test.c
