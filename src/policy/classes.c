#include "policy/classes.h"

#include "policy/type.h"

bool policy_set_weights(struct policy *policy, const double weights[POLICY_MAX_CLASSES], double now)
{
    unsigned queue_count = weights ? POLICY_MAX_CLASSES : 1;
    policy_advance(policy, now);
    if (queue_count != policy->queue_count && !policy_regroup(policy, queue_count))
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
    return policy->class_bytes[class_id];
}
