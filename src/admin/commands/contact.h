/* How a dry run fared on its way to the server, for `explain`. */
#pragma once

#include "admin/commands/inquiry.h"

/* Prints its lines, or writes its members of the JSON object that is open. */
void contact_explain(struct session *session, const struct inquiry *inquiry);
