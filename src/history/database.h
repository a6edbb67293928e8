/* The writer's hold on the database: opening it, keeping it within its room, and replacing it when
 * it is damaged. */
#pragma once

#include "history/shared.h"
#include "history/sql.h"

/* Zeroed, it is closed. */
struct database {
    struct sql sql;
    bool is_open;         /* else `sql` may be half open, to be closed after its failure */
    char aside[PATH_MAX]; /* a damaged one whose totals are yet to be rescued; or empty */
    uint64_t openings;    /* so far */
    uint64_t set_aside;   /* so far */
    uint64_t size;        /* with its log, as of database_ready */
    uint64_t free_space;  /* likewise, on its file system */
};

/* Opens it if need be, and sees that it can take a transaction. If not, `sql` has a failure. */
MUST_CHECK bool database_ready(struct database *database, const struct history_plan *plan);

/* Takes the failure from `sql`, and does what may cure it. True if it has set the file aside. */
bool database_recover(struct database *database, const struct history_plan *plan,
                      struct error *error);

/* Closes and deletes it. True if there was one. */
bool database_remove(struct database *database, const struct history_plan *plan);
