/* Deleting what is too old, and what there is no room for. The leaders are kept up in passing. */
#pragma once

#include "config/settings.h"
#include "history/sql.h"

/* Does a little, inside a transaction, and returns whether there is more to do. `now` is in
 * seconds. With `is_disk_short`, single requests give way rather than let the file grow. */
bool prune_step(struct sql *sql, const struct history_settings *settings, int64_t now,
                bool is_disk_short);

/* The part of `max_size` that is for the write-ahead log. */
static inline uint64_t prune_log_room(const struct history_settings *settings)
{
    return settings->max_size / 8;
}
