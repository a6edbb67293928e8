/* The routes under /history/. The history's reading thread makes their answers. */
#pragma once

#include "proxy/request.h"

#define HISTORY_FOLDER "/history/"

/* For a manager's GET or HEAD, once `response.own_fields` is set. */
step_fn history_routes_serve;
