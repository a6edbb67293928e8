libwebcache_a_SOURCES += \
	src/admin/commands/advice.c \
	src/admin/web/history_advice.c \
	src/admin/web/history_advice.h \
	src/admin/advice/advice.c \
	src/admin/advice/advice.h \
	src/admin/advice/bump_rules.c \
	src/admin/advice/bump_rules.h \
	src/admin/advice/cases.c \
	src/admin/advice/cases.h \
	src/admin/advice/causes.c \
	src/admin/advice/causes.h \
	src/admin/advice/diagnose_alias.c \
	src/admin/advice/diagnose_miss.c \
	src/admin/advice/diagnose_tunnel.c \
	src/admin/advice/diagnose_unseen.c \
	src/admin/advice/diagnosis.c \
	src/admin/advice/diagnosis.h \
	src/admin/advice/evidence.c \
	src/admin/advice/evidence.h \
	src/admin/advice/evidence_read.c \
	src/admin/advice/file_names.c \
	src/admin/advice/file_names.h \
	src/admin/advice/known_sites.c \
	src/admin/advice/known_sites.h \
	src/admin/advice/quoting.c \
	src/admin/advice/quoting.h \
	src/admin/advice/remedy.c \
	src/admin/advice/remedy.h \
	src/admin/advice/remedy_bump.c \
	src/admin/advice/remedy_disk.c \
	src/admin/advice/remedy_files.c \
	src/admin/advice/situation.c \
	src/admin/advice/situation.h

unit_tests_SOURCES += \
	tests/unit/admin/advice_test.c
