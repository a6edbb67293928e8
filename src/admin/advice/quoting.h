/* Other people's text, kept as text in the YAML of a piece of advice. All that these write is
 * printable ASCII or valid UTF-8, on one line. */
#pragma once

#include "base/buf.h"

/* A YAML scalar, fit for a flow collection too. */
void quote_scalar(struct buf *out, struct str text);

/* A part of a regular expression that matches just `text`, and may stand inside single quotes. */
void quote_in_regex(struct buf *out, struct str text);

/* For a comment. What could end its line becomes "?". */
void quote_in_comment(struct buf *out, struct str text);

/* For the name of a file or an ACL: letters, digits and hyphens, and at most 40. */
void quote_in_name(struct buf *out, struct str text);
