/* The files of the folder `page`, which the build embeds. */
#pragma once

#include "base/str.h"

extern const struct page_file {
    const char *path; /* within the folder: "/views/overview.js" */
    struct str text;
} page_files[];
extern const size_t page_file_count;

/* NULL if there is none. */
const struct str *page_find(struct str path);

/* By the name's ending. */
const char *page_media_type(struct str path);
