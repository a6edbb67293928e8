libwebcache_a_SOURCES += \
	src/report/record.h
