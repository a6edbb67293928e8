/* The daemon's life on the main thread: start, signals, reload, upgrade and stop. */
#pragma once

#include "config/config.h"

struct service_options {
    const char *config_path; /* NULL for the defaults */
    char *const *arguments;  /* for a successor */
    bool stays;              /* after an upgrade, until the service ends; process 1 always does */
};

/* Serves until told to stop. Reports its own failure. */
MUST_CHECK bool service_run(const struct service_options *options);
