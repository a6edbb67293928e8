libwebcache_a_SOURCES += \
	src/history/history.h \
	src/history/job.h \
	src/history/query.h
