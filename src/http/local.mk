libwebcache_a_SOURCES += \
	src/http/body.h \
	src/http/cache_control.h \
	src/http/conditional.h \
	src/http/date.h \
	src/http/field.h \
	src/http/framing.h \
	src/http/freshness.h \
	src/http/head.h \
	src/http/host.h \
	src/http/method.h \
	src/http/parse.h \
	src/http/range.h \
	src/http/scan.h \
	src/http/status.h \
	src/http/storable.h \
	src/http/stored.h \
	src/http/syntax.h \
	src/http/url.h \
	src/http/vary.h \
	src/http/write.h
