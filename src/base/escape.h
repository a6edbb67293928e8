/* Keeps other people's text as text. Bytes that are not UTF-8 become U+FFFD. */
#pragma once

#include "base/buf.h"

/* Safe in an HTML or SVG element, and in a quoted attribute. */
void escape_html(struct buf *out, struct str text);

/* A JSON string with its quotes. Also safe inside a <script> element. */
void escape_json(struct buf *out, struct str text);
