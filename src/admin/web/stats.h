/* One reading of everything that /stats.json, /metrics and the status command report. */
#pragma once

#include "admin/last_reload.h"
#include "admin/web/dashboard.h"
#include "admin/web/what_if_stats.h"
#include "history/history.h"
#include "net/helpers/helper.h"
#include "policy/adaptor.h"
#include "proxy/downloads/outages.h"
#include "proxy/server/config_generation.h"
#include "proxy/tls/bump_failures.h"
#include "proxy/upstream/peers.h"
#include "store/catalog.h"

enum {
    STATS_MAX_BUMP_FAILURES = 20,
    STATS_MAX_OUTAGES = 50
};

/* The ratios are the adaptor's. They run from 0 to 1, and are NAN where it has none. */
struct class_stats {
    char name[ADAPTOR_MAX_NAME_LEN + 1];
    uint8_t id;
    struct traffic traffic;
    double target, share, hit_ratio, weight, reachable;
    double price; /* NAN if it is unknown, or more room would gain the class nothing */
    uint64_t bytes;
    bool out_of_reach;
    char verdict[300]; /* if it is out of reach, adaptor_explain */
};

struct helper_stats {
    const char *kind; /* "rewrite" */
    const char *name; /* of an external ACL's helper, and else empty */
    struct helper_status status;
};

struct stats {
    const struct config *config;
    usec_t now, uptime;
    struct counter_totals totals;
    struct traffic traffic;
    struct dashboard_view recent;
    bool is_drained;
    struct last_reload last_reload;
    struct history_status history;
    struct peer_report peers[MAX_PEERS]; /* of each in `config` */
    struct helper_stats *helpers;
    size_t helper_count;
    struct class_stats classes[POLICY_MAX_CLASSES];
    double weighted_deviation;
    struct bump_failure bump_failures[STATS_MAX_BUMP_FAILURES];
    struct outage outages[STATS_MAX_OUTAGES];
    size_t outage_count;
    double fetch_seconds_spent, fetch_seconds_saved; /* by lookups */
    double delay_savings_ratio;                      /* NAN if both are 0 */
    struct what_if_stats what_if[WHAT_IF_TIERS * WHAT_IF_CHANGES];
    uint64_t what_if_memory_bytes;
    double what_if_sample_rate;
    size_t class_count, bump_failure_count, what_if_count, tier_count;
    struct tier_status tiers[]; /* memory, and then the disks */
};

/* Waits for no disk and no other loop. Any thread. NULL if memory is short. */
MUST_CHECK struct stats *stats_take(const struct proxy *proxy,
                                    const struct config_generation *generation,
                                    struct arena *arena);
