noinst_PROGRAMS += disk-start history-fill policy-speed what-if-error
disk_start_SOURCES = bench/disk_start.c
history_fill_SOURCES = bench/history_fill.c
policy_speed_SOURCES = bench/policy_speed.c
what_if_error_SOURCES = bench/what_if_error.c
