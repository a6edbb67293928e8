/* Forgetting a user or a client. For the writer. */
#pragma once

#include "history/shared.h"
#include "history/sql.h"

/* Inside a transaction, with nothing left in the inbox. */
void forget_rows(struct sql *sql, const struct forgetting *forgetting);

/* Outside one: rewrites the file, since keys that a B-tree has moved leave copies in its pages.
 * False if there is no room or somebody else is using it; `sql` is left without a failure. */
bool forget_traces(struct sql *sql, uint64_t size, uint64_t free_space);
