/* Squid's report server_list, which has to wait for the peers' addresses. */
#pragma once

#include "proxy/step.h"

step_fn manager_serve_peers;
