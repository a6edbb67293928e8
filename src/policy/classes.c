#include "policy/classes.h"

#include "policy/type.h"

/* Loading a state links every object afresh. */
static bool regroup(struct policy *policy, unsigned queue_count, double now)
{
    unsigned old_count = policy->queue_count;
    struct buf saved = {0};
    policy_save(policy, &saved);
    policy->queue_count = queue_count;
    bool ok = !saved.failed && policy_load(policy, buf_str(&saved), now);
    if (!ok)
        policy->queue_count = old_count;
    buf_free(&saved);
    return ok;
}

bool policy_set_weights(struct policy *policy, const double weights[POLICY_MAX_CLASSES], double now)
{
    unsigned queue_count = weights ? POLICY_MAX_CLASSES : 1;
    policy_advance(policy, now);
    if (queue_count != policy->queue_count && !regroup(policy, queue_count, now))
        return false;
    for (unsigned i = 0; i < queue_count; i++) {
        policy->queues[i].weight = weights ? weights[i] : 1;
        ASSERT(policy->queues[i].weight > 0);
    }
    return true;
}

uint64_t policy_class_bytes(const struct policy *policy, unsigned class_id)
{
    ASSERT(class_id < POLICY_MAX_CLASSES);
    if (policy->queue_count > 1)
        return policy->queues[class_id].used;
    uint64_t bytes = 0;
    for (policy_id id = 0; (id = present_from(policy, id)) != NO_ID; id++)
        bytes += record_of(policy, id)->class_id == class_id ? record_of(policy, id)->size : 0;
    return bytes;
}
