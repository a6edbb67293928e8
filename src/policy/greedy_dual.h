/* The GreedyDual family (Cao and Irani, 1997). At each reference an object's rank becomes the rank
 * of the last victim plus a credit, so that old credit loses its worth. The members differ only in
 * the credit. */
#pragma once

#include "policy/heap.h"

struct greedy_dual {
    double (*credit)(const struct policy *policy, const struct record *record, uint32_t references);
};

struct state {
    double floor; /* the last victim's rank when this object was last referenced */
    uint32_t references;
} PACKED;

/* Each queue ages on its own. With one floor for all, a light class's victims, which rank high,
 * would wipe out the credit of every other class. */
struct shared {
    double floor; /* the highest of them */
    double floors[POLICY_MAX_CLASSES];
};

void greedy_dual_refer(struct policy *policy, const struct record *record, struct state *state);
bool greedy_dual_leave(struct policy *policy, const struct record *record, struct state *state,
                       bool evicted);
uint64_t greedy_dual_rank(const struct policy *policy, const struct record *record,
                          const struct state *state);
double greedy_dual_value(const struct policy *policy, const struct record *record,
                         const struct state *state);
void greedy_dual_code_state(const struct policy *policy, struct codec *codec, struct state *state);
void greedy_dual_code_shared(struct codec *codec, struct shared *shared);
void greedy_dual_prepare(struct policy *policy);
void greedy_dual_adopt(const struct policy *policy, const struct policy *old, struct state *state);

/* The fields of a member's policy_type. */
#define GREEDY_DUAL(credit)                                                                     \
    .variant = &(const struct greedy_dual){credit}, .order = &heap_order,                       \
    .state_size = sizeof(struct state), .shared_size = sizeof(struct shared),                   \
    .enter = greedy_dual_refer, .hit = greedy_dual_refer, .leave = greedy_dual_leave,           \
    .rank = greedy_dual_rank, .value = greedy_dual_value, .code_state = greedy_dual_code_state, \
    .code_shared = greedy_dual_code_shared, .adopt = greedy_dual_adopt,                         \
    .prepare = greedy_dual_prepare
