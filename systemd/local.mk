EXTRA_DIST += systemd/webcache.service.in
CLEANFILES += systemd/webcache.service

systemdunitdir = $(prefix)/lib/systemd/system
dist_systemdunit_DATA = systemd/webcache.socket
nodist_systemdunit_DATA = systemd/webcache.service

systemd/webcache.service: systemd/webcache.service.in Makefile
	$(AM_V_GEN)$(MKDIR_P) systemd && $(LOCALISE) $< > $@
