libwebcache_a_SOURCES += \
	src/net/address.c \
	src/net/address.h
