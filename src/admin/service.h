/* The daemon's life on the main thread: start, signals, reload and stop. */
#pragma once

#include "config/config.h"

/* Serves until told to stop. False if it could not start. */
MUST_CHECK bool service_run(struct config *config, struct error *error);
