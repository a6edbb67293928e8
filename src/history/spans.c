#include "history/spans.h"

const int64_t spans[SPAN_COUNT] = {SPAN_MINUTE, SPAN_HOUR, SPAN_DAY, SPAN_MONTH};

static const struct str horizon_names[HORIZON_COUNT] = {STR_INIT("totals"), STR_INIT("hours"),
                                                        STR_INIT("requests")};

int64_t horizon_get(struct sql *sql, enum horizon horizon)
{
    return sql_number(sql, "SELECT since FROM horizons WHERE name = ?",
                      SQL_VALUES(SQL_TEXT(horizon_names[horizon])));
}

void horizon_set(struct sql *sql, enum horizon horizon, int64_t time)
{
    sql_change(sql, "REPLACE INTO horizons VALUES (?, ?)",
               SQL_VALUES(SQL_TEXT(horizon_names[horizon]), SQL_NUMBER(time)));
}

static int64_t shortest_at(const struct grain *grain, int64_t time)
{
    return time < grain->hours_since     ? SPAN_DAY
           : time < grain->minutes_since ? SPAN_HOUR
                                         : SPAN_MINUTE;
}

static int64_t within(const struct grain *grain, int64_t time)
{
    int64_t first = span_ceiling(grain->since, shortest_at(grain, grain->since));
    return MAX(MIN(time, grain->now + 1), first);
}

int64_t grain_floor(const struct grain *grain, int64_t time)
{
    if (time > grain->now)
        return grain_ceiling(grain, time);
    time = within(grain, time);
    return span_floor(time, shortest_at(grain, time));
}

int64_t grain_ceiling(const struct grain *grain, int64_t time)
{
    time = within(grain, time);
    return span_ceiling(time, shortest_at(grain, time));
}

/* Nothing has happened after now, so a period that reaches it can end with one long bucket. */
bool grain_next(const struct grain *grain, struct bucket *bucket, int64_t until)
{
    bucket->start += bucket->span;
    bucket->span = shortest_at(grain, bucket->start);
    for (size_t i = 0; i < SPAN_COUNT; i++)
        if (spans[i] > bucket->span && spans[i] <= grain->longest &&
            bucket->start % spans[i] == 0 &&
            (bucket->start + spans[i] <= until || until > grain->now))
            bucket->span = spans[i];
    return bucket->start < until;
}
