/* A finished comparison, for programs and for people. */
#pragma once

#include "sim/modes.h"

void results_json(const struct comparison *comparison, struct buf *out);
void results_csv(const struct comparison *comparison, struct buf *out);

/* A whole page, with charts. */
void results_html(const struct comparison *comparison, const struct modes *modes, struct buf *out);

/* Tables for a terminal, ending in the configuration to paste. */
void results_text(const struct comparison *comparison, const struct modes *modes, struct buf *out);
