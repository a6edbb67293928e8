libwebcache_a_SOURCES += \
	src/admin/process.c \
	src/admin/process.h \
	src/admin/routes.c \
	src/admin/routes.h \
	src/admin/service.c \
	src/admin/service.h
