/* A worker's way into the history. */
#pragma once

#include "history/history.h"
#include "report/record.h"

struct history_lane;

/* It lasts as long as the history. NULL if memory is short. Any thread. */
MUST_CHECK struct history_lane *history_lane_new(struct history *history);

/* `shown` is what log_queue_add returned. It never waits for the database. */
void history_lane_add(struct history_lane *lane, const struct record *record, unsigned shown,
                      const struct config *config);
