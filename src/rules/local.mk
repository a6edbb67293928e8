libwebcache_a_SOURCES += \
	src/rules/acl.h \
	src/rules/facts.h \
	src/rules/refresh.h \
	src/rules/rules.h
