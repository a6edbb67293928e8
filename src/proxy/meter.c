/* An interval's bytes are those of the requests that ended in it, plus what the unfinished ones had
 * carried at its end, less what they had at its start. So a request needs no state for each meter.
 */
#include "proxy/meter.h"

#include "history/history.h"
#include "proxy/front/client.h"

static _Thread_local struct meter *meters;

enum moment {
    AT_START,
    AT_END_OF_REQUEST,
    AT_READING,
};

static void add(struct meter *meter, const struct request *request, enum moment moment)
{
    const struct request_info *info = &request->info;
    if (request->is_for_proxy || info->is_dry_run)
        return;
    enum outcome outcome = record_outcome(request->record.result);
    struct stream_counts counts = stream_count(request->stream);
    bool is_hit = outcome_is_hit(outcome), has_ended = moment == AT_END_OF_REQUEST;
    int64_t sign = moment == AT_START ? -1 : 1;
    const int64_t amounts[METER_AMOUNTS] = {
        [METER_REQUESTS] = has_ended,
        [METER_HITS] = has_ended && is_hit,
        [METER_LOOKUPS] = has_ended && (is_hit || outcome == OUTCOME_MISS),
        [METER_DENIED] = has_ended && outcome == OUTCOME_DENIED,
        [METER_SENT] = sign * (int64_t)counts.sent,
        [METER_SAVED] = is_hit ? sign * (int64_t)counts.sent : 0,
        [METER_RECEIVED] = sign * (int64_t)counts.received,
        [METER_ACTIVE] = moment == AT_READING};
    struct address_text client = address_format_ip(&info->logged_client);
    const struct str names[METER_KINDS] = {STR(""), str_from(client.text), info->facts.user,
                                           info->url.host};
    for (enum meter_kind kind = 0; kind < METER_KINDS; kind++) {
        if (kind != METER_ALL && !names[kind].len)
            continue;
        int64_t *sums = groups_item(&meter->running->kinds[kind], names[kind], METER_MAX_NAMES,
                                    STR(HISTORY_OTHERS));
        for (size_t i = 0; sums && i < METER_AMOUNTS; i++)
            sums[i] += amounts[i];
    }
}

static void add_unfinished(struct meter *meter, enum moment moment)
{
    LIST_EACH(client, &meter->worker->clients, struct client, link)
        if (client->request && client->request->stream)
            add(meter, client->request, moment);
}

static void clear(struct meter_interval *interval)
{
    for (enum meter_kind kind = 0; kind < METER_KINDS; kind++) {
        groups_clear(&interval->kinds[kind]);
        interval->kinds[kind].arena = &interval->arena;
        interval->kinds[kind].item_size = sizeof(int64_t[METER_AMOUNTS]);
    }
    arena_clear(&interval->arena);
}

static void begin_interval(struct meter *meter)
{
    meter->reading = meter->running;
    meter->running = &meter->intervals[meter->running == meter->intervals];
    clear(meter->running);
    add_unfinished(meter, AT_START);
}

void meter_start(void *argument)
{
    struct meter *meter = argument;
    meter->next = meters;
    meters = meter;
    begin_interval(meter);
}

void meter_read(void *argument)
{
    add_unfinished(argument, AT_READING);
    begin_interval(argument);
}

void meter_stop(void *argument)
{
    struct meter *meter = argument, **link = &meters;
    while (*link != meter)
        link = &(*link)->next;
    *link = meter->next;
    for (size_t i = 0; i < COUNT_OF(meter->intervals); i++)
        clear(&meter->intervals[i]);
}

void meter_note_end(const struct request *request)
{
    for (struct meter *meter = meters; meter; meter = meter->next)
        add(meter, request, AT_END_OF_REQUEST);
}
