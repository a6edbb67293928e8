/* One worker's hold on a configuration, with what it derives from it. A request keeps the setup
 * that it began under; the count is the worker's own, so that needs no shared cache line. */
#pragma once

#include "config/config.h"

struct setup {
    unsigned references;
    const struct config *config;
    struct buf via;        /* what follows the protocol's version */
    struct buf cache_name; /* as Cache-Status needs it */
    struct str hostname;
    uint8_t slots[POLICY_MAX_CLASSES]; /* of each class, by its index */
};

struct proxy;

/* Main thread. */
MUST_CHECK struct setup *setup_new(const struct config *config, const struct proxy *proxy);
void setup_release(struct setup *setup);

static inline struct setup *setup_hold(struct setup *setup)
{
    setup->references++;
    return setup;
}
