/* /stats.json, from which the status page is drawn. */
#pragma once

#include "admin/web/stats.h"
#include "base/buf.h"
#include "base/json.h"

void stats_json_write(struct buf *out, const struct stats *stats);

/* These add members to an object that is open. */
void stats_json_add_tier(struct json *json, const struct tier_status *tier);
void stats_json_add_bump_failures(struct json *json, const struct bump_failure *bump_failures,
                                  size_t count);
void stats_json_add_health(struct json *json, const struct stats *stats);
void stats_json_add_savings(struct json *json, const struct stats *stats);
void stats_json_add_what_if(struct json *json, const struct stats *stats);
void stats_json_add_peers(struct json *json, const struct stats *stats);
void stats_json_add_outages(struct json *json, const struct outage *outages, size_t count);
