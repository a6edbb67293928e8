libwebcache_a_SOURCES += \
	src/admin/command.c \
	src/admin/command.h \
	src/admin/command_service.c \
	src/admin/command_status.c \
	src/admin/control.c \
	src/admin/control.h \
	src/admin/control_session.c \
	src/admin/control_session.h \
	src/admin/control_socket.c \
	src/admin/control_socket.h \
	src/admin/dashboard.c \
	src/admin/dashboard.h \
	src/admin/process.c \
	src/admin/process.h \
	src/admin/routes.c \
	src/admin/routes.h \
	src/admin/service.c \
	src/admin/service.h
