/* Sites that must not be bumped, as far as their names tell. */
#pragma once

#include "admin/advice/causes.h"

/* If the host is known to be personal, to pin its certificate or to stream, gives that cause. */
bool known_site_is_spared(struct str host, enum cause *cause);
