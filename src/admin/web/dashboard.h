/* What the status page needs beyond the counters: traffic over time and the rankings. A process
 * has one dashboard, which a timer on the main thread brings up to date. */
#pragma once

#include "admin/old_processes.h"
#include "proxy/server/proxy.h"
#include "report/timeline.h"

#define DASHBOARD_TICK SECONDS(1)

/* How often the bytes of unfinished transfers are counted. */
#define DASHBOARD_SWEEP SECONDS(5)

/* On the main thread: start after proxy_start, and stop before proxy_close. Stopping a dashboard
 * that was not started does nothing. */
void dashboard_start(struct proxy *proxy, const struct old_processes *others);
void dashboard_stop(void);

/* Takes out of the rankings every client that the log's mask makes `client` of. It waits for each
 * worker, so it is for a command's thread. */
void dashboard_forget_client(struct proxy *proxy, const struct address *client,
                             uint32_t hidden_bits);

struct dashboard_view {
    struct timeline hour, day; /* their times count from the proxy's start */
    struct rankings rankings;
};

/* Copies the state as of the last tick. Any thread. */
void dashboard_read(struct dashboard_view *view);
