#include "config/options/table.h"

#include <pthread.h>

/* In the order of reading: ACLs may name external helpers, and all later topics may name ACLs. */
static const struct option *const topics[] = {service_options, external_options, core_options,
                                              auth_options,    filter_options,   http_options,
                                              tls_options,     route_options,    icap_options,
                                              steered_options, log_options,      history_options};

static struct option joined[CONFIG_MAX_OPTIONS + 1];

static void join_topics(void)
{
    size_t count = 0;
    for (size_t i = 0; i < COUNT_OF(topics); i++) {
        for (const struct option *option = topics[i]; option->key; option++) {
            ASSERT(count < CONFIG_MAX_OPTIONS);
            joined[count++] = *option;
        }
    }
}

const struct option *config_options(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, join_topics);
    return joined;
}
