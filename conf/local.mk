EXTRA_DIST += conf/webcache.yaml

# A unit test reads that file.
AM_CPPFLAGS += -DSOURCE_FOLDER='"$(abs_srcdir)"'

installed_conf = $(DESTDIR)$(sysconfdir)/webcache.yaml

# An administrator's own file is never replaced or removed.
install-data-local:
	$(MKDIR_P) '$(DESTDIR)$(sysconfdir)'
	test -e '$(installed_conf)' || test -L '$(installed_conf)' || \
		$(INSTALL_DATA) '$(srcdir)/conf/webcache.yaml' '$(installed_conf)'

uninstall-local:
	if ! test -L '$(installed_conf)' && cmp -s '$(srcdir)/conf/webcache.yaml' '$(installed_conf)'; \
	then rm '$(installed_conf)'; fi
