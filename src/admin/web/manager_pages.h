/* Reports in the layout of Squid's cache manager. A line whose figure we lack is left out. */
#pragma once

#include "admin/web/stats.h"

typedef void manager_page_fn(struct buf *out, const struct stats *stats);

manager_page_fn manager_write_info, manager_write_counters, manager_write_5min, manager_write_60min,
    manager_write_storedir, manager_write_service_times;
