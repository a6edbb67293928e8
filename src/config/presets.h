/* Presets: files of rules, built in or the administrator's own, that follow those of the
 * configuration. */
#pragma once

#include "config/option.h"

struct builtin_preset {
    const char *name;
    const char *file; /* as errors name it */
    const unsigned char *text;
};

/* Made from conf/presets when the program is built. Ends with a row that has no name. */
extern const struct builtin_preset builtin_presets[];
