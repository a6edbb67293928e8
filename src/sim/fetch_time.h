/* What a miss would have cost, for the requests whose line does not show it: hits, 304s, ranges
 * and aborted transfers. */
#pragma once

#include "sim/trace.h"

/* Replaces each negative `fetch_seconds` with the mean of the object's measured fetches, or else
 * with the typical fetch of objects of its size. Sets `has_fetch_times`. False when memory is
 * short. */
MUST_CHECK bool fetch_time_complete(struct trace *trace);
