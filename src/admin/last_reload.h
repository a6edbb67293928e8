/* How the last reload went. The main thread notes it, and any thread may read it. */
#pragma once

#include "base/clock.h"
#include "base/diag.h"

struct last_reload {
    usec_t time; /* by the wall clock; 0 if this process has had none */
    bool has_failed;
    struct error error; /* if it has */
};

/* `error` is NULL for one that worked. */
void last_reload_note(const struct error *error);

void last_reload_read(struct last_reload *reload);
