/* What the helper said of each user at their last login, such as their groups. Only a password or a
 * ticket makes it say that, and `explain --user` has neither. Any thread. */
#pragma once

#include "base/arena.h"

#define LAST_LOGINS_MAX_SIZE MB(8) /* beyond this, the longest absent users are forgotten */

void last_logins_note(struct str user, struct str pairs);

/* Copies them to `arena`. False if the user is not known, or memory is short. */
MUST_CHECK bool last_logins_find(struct str user, struct arena *arena, struct str *pairs);
