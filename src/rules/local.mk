libwebcache_a_SOURCES += \
	src/rules/facts.h
