noinst_PROGRAMS += man/yaml-page
man_yaml_page_SOURCES = man/yaml_page.c

man_MANS += man/webcache.yaml.5
CLEANFILES += man/webcache.yaml.5
EXTRA_DIST += man/webcache.yaml.5.in

man/webcache.yaml.5: man/webcache.yaml.5.in man/yaml-page$(EXEEXT)
	$(AM_V_GEN)man/yaml-page$(EXEEXT) <$(srcdir)/man/webcache.yaml.5.in >$@.tmp && mv $@.tmp $@
