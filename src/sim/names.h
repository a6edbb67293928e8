/* Numbers distinct strings from 0, and keeps one copy of each. */
#pragma once

#include "base/buf.h"
#include "base/table.h"

/* A zeroed set is empty and ready. */
struct names {
    struct arena arena;
    struct table table;
    struct buf texts; /* of struct str */
};

void names_free(struct names *names);

/* Finds `text` or adds it. False when memory is short. */
MUST_CHECK bool names_intern(struct names *names, struct str text, uint32_t *number);

static inline uint32_t names_count(const struct names *names)
{
    return (uint32_t)(names->texts.len / sizeof(struct str));
}

static inline struct str names_text(const struct names *names, uint32_t number)
{
    return ((const struct str *)names->texts.data)[number];
}
