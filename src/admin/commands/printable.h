/* Other people's text in a terminal. */
#pragma once

#include "base/buf.h"

/* Control characters, and bytes that are not UTF-8, become %XX. In `json` the first become \uXXXX.
 */
void printable_add(struct buf *out, struct str text, bool json);

/* The columns that printable_add's text fills. */
size_t printable_width(struct str text);

/* The longest start of `text` that fits in `most` columns, and its width. */
struct str printable_take(struct str text, size_t most, size_t *width);
