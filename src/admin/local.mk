libwebcache_a_SOURCES += \
	src/admin/inherited_fds.c \
	src/admin/inherited_fds.h \
	src/admin/old_processes.c \
	src/admin/old_processes.h \
	src/admin/config_peek.c \
	src/admin/config_peek.h \
	src/admin/drop_in.c \
	src/admin/drop_in.h \
	src/admin/last_reload.c \
	src/admin/last_reload.h \
	src/admin/loader.c \
	src/admin/loader.h \
	src/admin/messages.c \
	src/admin/messages.h \
	src/admin/squid_cli.c \
	src/admin/squid_cli.h \
	src/admin/process.c \
	src/admin/process.h \
	src/admin/service.c \
	src/admin/service.h \
	src/admin/service_actions.c \
	src/admin/service_needs.c \
	src/admin/service_needs.h \
	src/admin/service_open.c \
	src/admin/service_state.h \
	src/admin/systemd.c \
	src/admin/systemd.h \
	src/admin/trimmer.c \
	src/admin/trimmer.h \
	src/admin/upgrade.c \
	src/admin/upgrade.h \
	src/admin/watchdog.c \
	src/admin/watchdog.h \
	src/admin/commands/classes.c \
	src/admin/commands/command.c \
	src/admin/commands/command.h \
	src/admin/commands/connections.c \
	src/admin/commands/contact.c \
	src/admin/commands/contact.h \
	src/admin/commands/control.c \
	src/admin/commands/control.h \
	src/admin/commands/control_session.c \
	src/admin/commands/control_session.h \
	src/admin/commands/control_socket.c \
	src/admin/commands/control_socket.h \
	src/admin/commands/copy.c \
	src/admin/commands/copy.h \
	src/admin/commands/dns_records.c \
	src/admin/commands/drain.c \
	src/admin/commands/explain.c \
	src/admin/commands/fetch.c \
	src/admin/commands/inquiry.c \
	src/admin/commands/inquiry.h \
	src/admin/commands/list.c \
	src/admin/commands/pattern.c \
	src/admin/commands/pattern.h \
	src/admin/commands/pattern_walk.c \
	src/admin/commands/pattern_walk.h \
	src/admin/commands/period.c \
	src/admin/commands/period.h \
	src/admin/commands/pin.c \
	src/admin/commands/preload.c \
	src/admin/commands/preload.h \
	src/admin/commands/purge.c \
	src/admin/commands/route.c \
	src/admin/commands/route.h \
	src/admin/commands/service.c \
	src/admin/commands/status.c \
	src/admin/commands/target.c \
	src/admin/commands/target.h \
	src/admin/commands/update_lists.c \
	src/admin/web/backfill.c \
	src/admin/web/backfill.h \
	src/admin/web/dashboard.c \
	src/admin/web/dashboard.h \
	src/admin/web/history_json.c \
	src/admin/web/history_json.h \
	src/admin/web/history_question.c \
	src/admin/web/history_question.h \
	src/admin/web/history_routes.c \
	src/admin/web/history_routes.h \
	src/admin/web/manager.c \
	src/admin/web/manager.h \
	src/admin/web/manager_active.c \
	src/admin/web/manager_active.h \
	src/admin/web/manager_pages.c \
	src/admin/web/manager_pages.h \
	src/admin/web/manager_peers.c \
	src/admin/web/manager_peers.h \
	src/admin/web/metrics.c \
	src/admin/web/metrics.h \
	src/admin/web/own_name.c \
	src/admin/web/own_name.h \
	src/admin/web/pac.c \
	src/admin/web/pac.h \
	src/admin/web/page.c \
	src/admin/web/page.h \
	src/admin/web/routes.c \
	src/admin/web/routes.h \
	src/admin/web/samples.c \
	src/admin/web/samples.h \
	src/admin/web/stats.c \
	src/admin/web/stats.h \
	src/admin/web/stats_json.c \
	src/admin/web/stats_json.h \
	src/admin/web/what_if_stats.c \
	src/admin/web/what_if_stats.h

unit_tests_SOURCES += \
	tests/unit/admin/period_test.c

# Also the files that the daemon serves, each as a `struct str`.
page_files = \
	src/admin/web/page/base/address.js \
	src/admin/web/page/base/daemon.js \
	src/admin/web/page/base/dom.js \
	src/admin/web/page/base/format.js \
	src/admin/web/page/base/outcomes.js \
	src/admin/web/page/base/patch.js \
	src/admin/web/page/base/periods.js \
	src/admin/web/page/base/place.js \
	src/admin/web/page/base/visit.js \
	src/admin/web/page/parts/advice.js \
	src/admin/web/page/parts/axes.js \
	src/admin/web/page/parts/blocks.js \
	src/admin/web/page/parts/chart.js \
	src/admin/web/page/parts/explanation.js \
	src/admin/web/page/parts/figures.js \
	src/admin/web/page/parts/frame.js \
	src/admin/web/page/parts/no_history.js \
	src/admin/web/page/parts/rankings.js \
	src/admin/web/page/parts/request_list.js \
	src/admin/web/page/parts/running.js \
	src/admin/web/page/parts/timings.js \
	src/admin/web/page/parts/title.js \
	src/admin/web/page/parts/traffic.js \
	src/admin/web/page/parts/warnings.js \
	src/admin/web/page/parts/what_if.js \
	src/admin/web/page/proxy.pac \
	src/admin/web/page/status.css \
	src/admin/web/page/status.html \
	src/admin/web/page/status.js \
	src/admin/web/page/status.svg \
	src/admin/web/page/styles/blocks.css \
	src/admin/web/page/styles/chart.css \
	src/admin/web/page/styles/frame.css \
	src/admin/web/page/styles/requests.css \
	src/admin/web/page/styles/theme.css \
	src/admin/web/page/views/advice.js \
	src/admin/web/page/views/blocked.js \
	src/admin/web/page/views/index.js \
	src/admin/web/page/views/overview.js \
	src/admin/web/page/views/ranking.js \
	src/admin/web/page/views/request.js \
	src/admin/web/page/views/requests.js \
	src/admin/web/page/views/search.js \
	src/admin/web/page/views/subject.js
EXTRA_DIST += $(page_files) src/admin/web/page/embed
nodist_libwebcache_a_SOURCES = src/admin/web/page/embedded.c
CLEANFILES += src/admin/web/page/embedded.c

src/admin/web/page/embedded.c: $(page_files) src/admin/web/page/embed
	$(AM_V_GEN)$(MKDIR_P) $(@D) && \
		(cd '$(srcdir)' && $(SHELL) src/admin/web/page/embed $(page_files)) >$@.new && mv $@.new $@
