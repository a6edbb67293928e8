/* top: samples of the traffic now. In a terminal, webcachectl draws them from their JSON. */
#include "admin/commands/top.h"

#include "admin/commands/flag_values.h"
#include "admin/commands/period.h"
#include "admin/commands/sheet.h"
#include "base/units.h"
#include "proxy/meter.h"
#include "proxy/server/config_generation.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

enum {
    USUAL_LIMIT = 10
};

static const struct {
    const char *key, *heading;
} lists[METER_KINDS] = {
    [METER_CLIENTS] = {"clients", "CLIENT"},
    [METER_USERS] = {"users", "USER"},
    [METER_SITES] = {"sites", "SITE"},
};

struct item {
    struct str name;
    int64_t amounts[METER_AMOUNTS];
};

struct sample {
    struct session *session;
    const struct top_options *options;
    struct meter *meters; /* one for each worker */
    double seconds;
    enum meter_kind kind; /* that is being printed */
};

bool top_read_options(const struct invocation *call, struct top_options *options,
                      struct error *error)
{
    static const char *const orders[] = {"bytes", "requests"};
    *options = (struct top_options){TOP_USUAL_INTERVAL, .samples = 1, .limit = USUAL_LIMIT};
    struct str interval = str_from(call->flags[FLAG_INTERVAL]);
    double seconds;
    if (interval.len && units_parse_number(interval, &seconds))
        options->interval = llround(fmin(seconds * SECONDS(1), 2 * TOP_MAX_INTERVAL));
    else if (interval.len && !units_parse_duration(interval, &options->interval, error))
        return error_prefix(error, "--interval: ");
    if (options->interval < TOP_MIN_INTERVAL || options->interval > TOP_MAX_INTERVAL)
        return error_set(error, "--interval must be from %s to %s",
                         units_format_duration(TOP_MIN_INTERVAL).text,
                         units_format_duration(TOP_MAX_INTERVAL).text);
    size_t order = 0;
    bool ok = flag_read_word(call, FLAG_SORT, orders, COUNT_OF(orders), &order, error) &&
              flag_read_count(call, FLAG_SAMPLES, &options->samples, error) &&
              flag_read_count(call, FLAG_LIMIT, &options->limit, error);
    options->by_requests = order == 1;
    return ok;
}

static int64_t bytes_of(const struct item *item)
{
    return item->amounts[METER_SENT] + item->amounts[METER_RECEIVED];
}

static int compare(const void *a, const void *b, void *by_requests)
{
    const struct item *left = a, *right = b;
    int64_t requests = right->amounts[METER_REQUESTS] - left->amounts[METER_REQUESTS];
    int64_t bytes = bytes_of(right) - bytes_of(left);
    const int64_t differences[] = {*(bool *)by_requests ? requests : bytes, bytes, requests,
                                   right->amounts[METER_ACTIVE] - left->amounts[METER_ACTIVE]};
    for (size_t i = 0; i < COUNT_OF(differences); i++)
        if (differences[i])
            return differences[i] < 0 ? -1 : 1;
    return groups_compare_keys(left->name, right->name);
}

/* Appends each name's sum over all workers to `items`. Their names are in `sums`. */
static void add_up(const struct sample *sample, struct groups *sums, struct buf *items)
{
    for (size_t i = 0; i < sample->session->proxy->worker_count; i++) {
        const struct groups *reading = &sample->meters[i].reading->kinds[sample->kind];
        for (const struct group *group = reading->first; group; group = group->next) {
            struct item *sum = groups_item(sums, group->key, SIZE_MAX, STR(""));
            items->failed |= !sum;
            for (size_t amount = 0; sum && amount < METER_AMOUNTS; amount++)
                sum->amounts[amount] += MAX(((const int64_t *)group->item)[amount], 0);
        }
    }
    for (struct group *group = sums->first; group; group = group->next) {
        struct item *sum = (struct item *)group->item;
        sum->name = group->key;
        if (sum->amounts[METER_REQUESTS] || sum->amounts[METER_ACTIVE])
            buf_add_bytes(items, sum, sizeof *sum);
    }
}

static double rate_of(const struct sample *sample, const struct item *item,
                      enum meter_amount amount)
{
    return (double)item->amounts[amount] / sample->seconds;
}

static double hit_ratio_of(const struct item *item)
{
    int64_t lookups = item->amounts[METER_LOOKUPS];
    return lookups ? (double)item->amounts[METER_HITS] / (double)lookups : NAN;
}

static void add_amounts(struct sheet *sheet, const struct item *item)
{
    static const char *const keys[METER_AMOUNTS] = {"requests",       "hits",       "lookups",
                                                    "blocked",        "bytes_sent", "bytes_saved",
                                                    "bytes_received", "active"};
    for (size_t i = 0; i < METER_AMOUNTS; i++)
        sheet_count(sheet, keys[i], NULL, (uint64_t)item->amounts[i]);
}

static void describe(struct sheet *sheet, const void *row)
{
    const struct sample *sample = sheet->context;
    const struct item *item = row;
    sheet_text(sheet, "name", NULL, item->name);
    add_amounts(sheet, item);
    sheet_size(sheet, NULL, "SENT/S", (uint64_t)rate_of(sample, item, METER_SENT));
    sheet_size(sheet, NULL, "RECEIVED/S", (uint64_t)rate_of(sample, item, METER_RECEIVED));
    sheet_rate(sheet, NULL, "REQUESTS/S", rate_of(sample, item, METER_REQUESTS));
    sheet_ratio(sheet, NULL, "HITS", hit_ratio_of(item));
    sheet_count(sheet, NULL, "ACTIVE", (uint64_t)item->amounts[METER_ACTIVE]);
    sheet_text(sheet, NULL, lists[sample->kind].heading, item->name);
}

static void print_totals(struct sheet *sheet, const struct item *all)
{
    const struct sample *sample = sheet->context;
    struct session *session = sample->session;
    struct counter_totals totals;
    proxy_count(session->proxy, &totals);
    uint64_t connections = totals.values[COUNTER_CONNECTIONS_OPEN];
    if (session->json) {
        sheet_time(sheet, "time", NULL, clock_wall());
        json_real(session->json, "interval", sample->seconds);
        json_count(session->json, "connections", connections);
        add_amounts(sheet, all);
        return;
    }
    session_print(session, "%s: %" PRIu64 " connection%s, %" PRId64 " active",
                  period_format_time(clock_wall(), "%F %T").text, connections, PLURAL(connections),
                  all->amounts[METER_ACTIVE]);
    buf_printf(&session->line, "Requests: %.1f/s, %.1f/s blocked",
               rate_of(sample, all, METER_REQUESTS), rate_of(sample, all, METER_DENIED));
    if (all->amounts[METER_LOOKUPS])
        buf_printf(&session->line, ", hit ratio %.1f%%", 100 * hit_ratio_of(all));
    session_end_line(session);
    session_print(session, "Sent:     %s/s, %s/s of it from the cache; received %s/s",
                  units_format_size((uint64_t)rate_of(sample, all, METER_SENT)).text,
                  units_format_size((uint64_t)rate_of(sample, all, METER_SAVED)).text,
                  units_format_size((uint64_t)rate_of(sample, all, METER_RECEIVED)).text);
}

static void print_kind(const struct sample *sample, struct item *items, size_t count)
{
    static const struct item none;
    struct sheet sheet = {sample->session, describe, sample, lists[sample->kind].key,
                          .is_one_line = true};
    if (sample->kind == METER_ALL) {
        print_totals(&sheet, count ? items : &none);
        return;
    }
    if (count)
        qsort_r(items, count, sizeof *items, compare, &(bool){sample->options->by_requests});
    if (count && sheet_is_table(&sheet))
        session_end_line(sample->session);
    sheet_open(&sheet, &none);
    sheet_add(&sheet, items, MIN(count, sample->options->limit), sizeof *items);
    sheet_close(&sheet);
}

static bool print_sample(struct sample *sample)
{
    struct session *session = sample->session;
    bool ok = true;
    if (session->json) {
        *session->json = (struct json){.out = &session->line};
        json_open(session->json, NULL, '{');
    }
    for (sample->kind = 0; ok && sample->kind < METER_KINDS; sample->kind++) {
        struct arena arena = {0};
        struct groups sums = {&arena, .item_size = sizeof(struct item)};
        struct buf items = {0};
        add_up(sample, &sums, &items);
        if ((ok = !items.failed))
            print_kind(sample, (struct item *)items.data, items.len / sizeof(struct item));
        buf_free(&items);
        groups_clear(&sums);
        arena_clear(&arena);
    }
    if (session->json)
        json_close(session->json, '}');
    if (session->json || sample->options->samples > 1)
        session_end_line(session);
    session_flush(session);
    return ok || error_set(&session->error, "out of memory");
}

static void call_on_workers(const struct sample *sample, void (*function)(void *))
{
    for (size_t i = 0; i < sample->session->proxy->worker_count; i++)
        loop_call(sample->meters[i].worker->loop, function, &sample->meters[i]);
}

static bool take_samples(struct sample *sample)
{
    usec_t began = clock_monotonic();
    for (size_t taken = 0; taken < sample->options->samples; taken++) {
        while (clock_monotonic() - began < sample->options->interval)
            if (!session_nap(sample->session))
                return false;
        usec_t now = clock_monotonic();
        call_on_workers(sample, meter_read);
        sample->seconds = clock_in_seconds(now - began);
        began = now;
        if (!print_sample(sample))
            return false;
    }
    return true;
}

bool command_top(struct session *session, const struct invocation *call)
{
    struct top_options options;
    if (!top_read_options(call, &options, &session->error))
        return false;
    size_t count = session->proxy->worker_count;
    struct sample sample = {session, &options,
                            .meters = arena_zalloc(&session->arena, count * sizeof *sample.meters)};
    if (!sample.meters)
        return error_set(&session->error, "out of memory");
    for (size_t i = 0; i < count; i++)
        sample.meters[i].worker = session->proxy->workers[i];
    /* It may run for weeks, and would keep a replaced configuration's lists and helpers alive. */
    config_generation_release(session->generation);
    session->generation = NULL;
    session->config = NULL;
    call_on_workers(&sample, meter_start);
    bool ok = take_samples(&sample);
    call_on_workers(&sample, meter_stop);
    return ok;
}
