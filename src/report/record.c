#include "report/record.h"

static const struct {
    struct str name;
    enum outcome outcome;
    const char *tier;
} results[RESULT_COUNT] = {
    [RESULT_NONE] = {STR_INIT("NONE_NONE"), OUTCOME_OTHER, "none"},
    [RESULT_MISS] = {STR_INIT("TCP_MISS"), OUTCOME_MISS, "origin"},
    [RESULT_HIT] = {STR_INIT("TCP_HIT"), OUTCOME_HIT, "disk"},
    [RESULT_MEM_HIT] = {STR_INIT("TCP_MEM_HIT"), OUTCOME_HIT, "memory"},
    [RESULT_IMS_HIT] = {STR_INIT("TCP_IMS_HIT"), OUTCOME_HIT, "either"},
    [RESULT_INM_HIT] = {STR_INIT("TCP_INM_HIT"), OUTCOME_HIT, "either"},
    [RESULT_CF_HIT] = {STR_INIT("TCP_CF_HIT"), OUTCOME_HIT, "either"},
    [RESULT_STALE_HIT] = {STR_INIT("TCP_STALE_HIT"), OUTCOME_HIT, "either"},
    [RESULT_REFRESH_UNMODIFIED] = {STR_INIT("TCP_REFRESH_UNMODIFIED"), OUTCOME_REVALIDATED,
                                   "either"},
    [RESULT_REFRESH_MODIFIED] = {STR_INIT("TCP_REFRESH_MODIFIED"), OUTCOME_MISS, "origin"},
    [RESULT_REFRESH_FAIL_OLD] = {STR_INIT("TCP_REFRESH_FAIL_OLD"), OUTCOME_HIT, "either"},
    [RESULT_REFRESH_FAIL_ERR] = {STR_INIT("TCP_REFRESH_FAIL_ERR"), OUTCOME_MISS, "origin"},
    [RESULT_CLIENT_REFRESH_MISS] = {STR_INIT("TCP_CLIENT_REFRESH_MISS"), OUTCOME_MISS, "origin"},
    [RESULT_DENIED] = {STR_INIT("TCP_DENIED"), OUTCOME_DENIED, "none"},
    [RESULT_TUNNEL] = {STR_INIT("TCP_TUNNEL"), OUTCOME_TUNNEL, "origin"},
};

struct str record_result_name(enum result result)
{
    ASSERT(result < RESULT_COUNT);
    return results[result].name;
}

enum outcome record_outcome(enum result result)
{
    return results[result].outcome;
}

const char *record_outcome_name(enum outcome outcome)
{
    static const char *const names[OUTCOME_COUNT] = {
        [OUTCOME_HIT] = "hit",       [OUTCOME_REVALIDATED] = "revalidated",
        [OUTCOME_MISS] = "miss",     [OUTCOME_TUNNEL] = "tunnel",
        [OUTCOME_DENIED] = "denied", [OUTCOME_OTHER] = "other",
    };
    return names[outcome];
}

const char *record_tier_name(enum result result)
{
    return results[result].tier;
}
