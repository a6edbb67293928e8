/* Damaged databases, which are renamed and never deleted. */
#pragma once

#include "history/sql.h"

#include <limits.h>

enum {
    ASIDE_MAX_COPIES = 10
};

/* How many there are beside `path`. */
unsigned aside_count(const char *path);

/* Renames the database and its log, and gives the new name. */
MUST_CHECK bool aside_move(const char *path, char aside[PATH_MAX], struct error *error);

/* Copies the totals of a damaged database into a new one, if all of them can be read. */
bool aside_rescue_totals(struct sql *sql, const char *aside);
