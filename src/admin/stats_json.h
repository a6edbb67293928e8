/* /stats.json, from which the status page is drawn. */
#pragma once

#include "admin/stats.h"
#include "base/buf.h"

void stats_json_write(struct buf *out, const struct stats *stats);
