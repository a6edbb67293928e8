libwebcache_a_SOURCES += \
	src/report/access_log.h \
	src/report/counters.h \
	src/report/log_file.h \
	src/report/log_line.h \
	src/report/record.h
