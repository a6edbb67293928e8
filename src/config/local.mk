libwebcache_a_SOURCES += \
	src/config/config.h \
	src/config/settings.h
