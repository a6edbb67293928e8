/* Asks peers by ICP whether they hold a URL. Each question has a socket of its own, so that only
 * that peer can answer it, and a closed port answers at once. */
#pragma once

#include "proxy/request_info.h"
#include "proxy/upstream/hop_list.h"

struct icp_query {
    struct icp_replies replies;
    struct question *questions;
    size_t count;
    uint32_t number;
    usec_t began;
};

/* `icp_query` starts zeroed. What cannot be asked is passed over. */
void icp_query_start(struct icp_query *query, const struct request_info *request,
                     const struct peer_set *asked, struct arena *arena, struct task *task);

/* Returns whether it is over, which it is at once if `time_is_up`. */
bool icp_query_step(struct icp_query *query, const struct request_info *request, bool time_is_up);
void icp_query_stop(struct icp_query *query);
