/* lru: the least recently used object leaves. */
#include "policy/type.h"

static void link_newest(struct policy *policy, struct queue *queue, policy_id id)
{
    chain_append(queue->chains, links_of(policy), id);
}

static void unlink_object(struct policy *policy, struct queue *queue, policy_id id)
{
    chain_remove(queue->chains, links_of(policy), id);
}

static void make_newest(struct policy *policy, struct queue *queue, policy_id id)
{
    unlink_object(policy, queue, id);
    link_newest(policy, queue, id);
}

static policy_id oldest(struct policy *policy UNUSED, struct queue *queue)
{
    return queue->chains->oldest;
}

static const struct order by_recency = {
    .chained = true,
    .link = link_newest,
    .unlink = unlink_object,
    .touched = make_newest,
    .candidate = oldest,
};

const struct policy_type policy_lru = {
    .info = {"lru", "Evicts the least recently used object."},
    .order = &by_recency,
    .value = value_by_recency,
};
