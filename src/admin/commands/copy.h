/* How list and explain show a stored response. */
#pragma once

#include "admin/commands/target.h"
#include "base/units.h"

/* Its age, and what is left of its lifetime under today's rules. `facts` are the request's. */
struct http_verdict copy_judge(const struct config *config, const struct facts *facts,
                               const struct listing *listing);

/* "memory", "disk" or "memory+disk". */
const char *copy_tiers(const struct listing *listing);

/* To the nearest unit or two: "45s", "9m59s", "3d4h". The sign is dropped. */
struct units_text copy_format_time(usec_t time);

/* Finer below a minute: "0.4ms", "250ms", "3.2s". */
struct units_text copy_format_delay(usec_t time);

/* Appends whatever else there is to say, each part after `separator`. */
void copy_add_notes(struct buf *out, const struct listing *listing, const char *separator);

/* One row of a JSON list. */
void copy_write_json(struct session *session, const struct listing *listing,
                     struct http_verdict verdict);

/* Warns of each cache directory that the command skipped because its disk hangs. */
void copy_warn_of_hung_disks(struct session *session);
