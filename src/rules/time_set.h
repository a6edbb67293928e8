/* Sets of minutes of the week, in local time: "MTWHF 09:00-17:00", "SA" or "12:00-13:00". */
#pragma once

#include "rules/set.h"

struct time_set;
extern const struct set_type time_set_type;

bool time_set_has(const struct time_set *set, usec_t wall_time);
