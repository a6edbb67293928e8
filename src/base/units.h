/* Sizes and durations as people write them. Letter case and a space before the unit are free. */
#pragma once

#include "base/diag.h"
#include "base/str.h"

/* A decimal such as 12 or 0.5, with no sign or exponent. */
MUST_CHECK bool units_parse_number(struct str text, double *number);

/* "512", "64KB", "1.5 GiB". Units are powers of 1,024. */
MUST_CHECK bool units_parse_size(struct str text, uint64_t *size, struct error *error);

/* "250ms", "30s", "10 minutes", "1.5h", "7d", "2w". Only 0 may go without a unit. */
MUST_CHECK bool units_parse_duration(struct str text, usec_t *duration, struct error *error);

struct units_text {
    char text[24];
};

/* In the largest unit that fits, to four digits: "256MB", "1.5GB"; "250ms", "10m". */
struct units_text units_format_size(uint64_t size);
struct units_text units_format_duration(usec_t duration);
