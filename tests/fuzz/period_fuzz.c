/* A time as it is typed. Whatever is taken can be written as ISO 8601 and read back. */
#include "admin/commands/period.h"
#include "fuzz/fuzz.h"

#define NOW SECONDS(1806489000)
#define YEAR_9999 SECONDS(253370764800)

static void run(struct str input)
{
    struct period named, again;
    struct error error;
    if (!period_parse(input, NOW, &named, &error))
        return;
    REQUIRE(named.since >= 0 && named.since <= named.until);
    REQUIRE(named.until - named.since <= DAYS(367));
    if (named.since >= YEAR_9999 || named.since < DAYS(3650))
        return; /* too many digits, or a zone whose offset had seconds */
    struct period_text text = period_format_time(named.since, "%FT%T%z");
    REQUIRE(period_parse(fuzz_copy(str_from(text.text)), NOW, &again, &error));
    REQUIRE(again.since == named.since / SECONDS(1) * SECONDS(1));
}

static void add_seeds(void)
{
    SEED("2027-01-02T03:04:05.678-05:30");
    SEED("20270102T030405Z");
    SEED("yesterday 14:00");
    SEED("last-month");
    SEED("2026-12");
    SEED("3 months ago");
    SEED("-1.5d");
    SEED("@1800000000.25");
}

FUZZ_TARGET(period, run, .add_seeds = add_seeds, .rounds = 2000,
            .words = "today|this|year|now|utc| ago|mo|0|9|24|31|9999|:|-|/|T|+",
            .covers = "admin/commands/period.c")
