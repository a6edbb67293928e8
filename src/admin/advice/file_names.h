/* What a URL's text says of its file. */
#pragma once

#include "base/str.h"

/* Finds a version or a checksum in a file's name, as a regular expression for the whole name less
 * its extension. A word such as "latest" makes it an alias. */
#define FILE_NAME_VERSIONED                                \
    "(?![^/]*(?i:latest|current|nightly|snapshot|dev\\b))" \
    "[^/?]*([0-9]\\.[0-9]+\\.[0-9]|[0-9a-f]{32})[^/?]*"

/* Each of these leaves out any query. The folder is all up to the last slash, with that. */
struct str file_folder_of(struct str url);
struct str file_name_of(struct str url);
struct str file_extension_of(struct str url); /* without its dot; may be empty */

/* Whether it is named and typed as software and the parts of web pages are. Documents, data and
 * photographs are not, since those are often one user's. */
bool file_is_published(struct str url, struct str media_type);

/* Whether the query has the parameters of a signed link, and no others. */
bool file_query_is_signature(struct str query);
