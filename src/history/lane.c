#include "history/lane.h"

#include "base/mem.h"
#include "history/shared.h"
#include "report/counters.h"

/* A batch of this size is written at once, to keep memory small under load. */
#define FULL_BATCH KB(256)
#define LARGE_HIT MB(1)

struct history_lane *history_lane_new(struct history *history)
{
    struct history_lane *lane = mem_zalloc(sizeof *lane);
    if (!lane)
        return NULL;
    lane->history = history;
    pthread_mutex_init(&lane->lock, NULL);
    batch_init(lane->filling = &lane->batches[0]);
    batch_init(lane->taken = &lane->batches[1]);
    pthread_mutex_lock(&history->lock);
    lane->next = history->lanes;
    history->lanes = lane;
    pthread_mutex_unlock(&history->lock);
    return lane;
}

static enum allowance allowance_of(const struct record *record)
{
    enum outcome outcome = record_outcome(record->result);
    if (outcome == OUTCOME_DENIED)
        return ALLOWANCE_REFUSALS;
    return outcome == OUTCOME_HIT && record->bytes_sent < LARGE_HIT ? ALLOWANCE_SMALL_HITS
                                                                    : ALLOWANCE_OTHERS;
}

static void call_writer(struct history *history)
{
    pthread_mutex_lock(&history->lock);
    history->has_full_batch = true;
    pthread_cond_signal(&history->has_work);
    pthread_mutex_unlock(&history->lock);
}

void history_lane_add(struct history_lane *lane, const struct record *record, unsigned shown,
                      const struct config *config)
{
    struct history *history = lane->history;
    if (record->own_page || !atomic_load_explicit(&history->is_gathering, memory_order_relaxed))
        return;
    enum allowance allowance = allowance_of(record);
    const struct batch_terms terms = {
        .shown = shown,
        .hidden_client_bits = config->log.hidden_client_bits,
        .query_strings = config->log.query_strings,
        .wants_single = shown && config->history.keep_requests,
        .tokens = &history->allowances[allowance],
        .tokens_for_first =
            allowance == ALLOWANCE_SMALL_HITS ? NULL : &history->allowances[ALLOWANCE_FIRSTS],
    };
    pthread_mutex_lock(&lane->lock);
    bool was_full = batch_size(lane->filling) >= FULL_BATCH;
    bool is_whole = batch_add(lane->filling, record, &terms);
    bool is_full = batch_size(lane->filling) >= FULL_BATCH;
    pthread_mutex_unlock(&lane->lock);
    if (!is_whole)
        counters_bump(&lane->dropped, 1);
    if (is_full && !was_full)
        call_writer(history);
}
