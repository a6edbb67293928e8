/* The option table, which is written in topics of one file each. The manual page webcache.yaml(5)
 * is made from its rows. */
#pragma once

#include "config/types/types.h"

#include <limits.h>

#define MAX_PATH_LEN (PATH_MAX - 1)
#define MAX_SIZE GB(1024 * 1024)
#define MAX_DURATION DAYS(100 * 365)

/* Parts of rows. */
#define CONFIG(field) offsetof(struct config, field)
#define RATE .preset = "none", .min = 100, .max = GB(1024)
#define TIMEOUT .min = MILLISECONDS(1), .max = DAYS(365)

extern const struct option service_options[], external_options[], core_options[], auth_options[],
    filter_options[], http_options[], tls_options[], route_options[], log_options[],
    history_options[], steered_options[];

extern const struct option icap_options[];

/* Of each field that is added to a head. */
extern const struct option addition_options[];

/* Of each entry in `listen`. */
extern const struct option port_options[];
