#include "base/mem.h"
#include "history/inbox.h"
#include "history/schema.h"
#include "report/log_privacy.h"
#include "unit/report/sample.h"
#include "unit/unit.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static _Atomic int64_t tokens = INT64_MAX;
static const struct batch_terms all = {LOG_SHOWS_ALL, .wants_single = true, .tokens = &tokens};
static struct batch batch;
static struct sql sql;

/* Writes the batch into a new database, whose file is gone at once. */
static void write_batch(void)
{
    char path[] = "/tmp/webcache-history-XXXXXX";
    close(mkstemp(path));
    ck_assert(schema_open(&sql, path));
    sql_script(&sql, "PRAGMA journal_mode = MEMORY; BEGIN");
    unlink(path);
    struct inbox inbox = {0};
    inbox_add(&inbox, &sql, &batch, &(struct history_settings){1, 1, 0, 0});
    inbox_file(&inbox, &sql);
    inbox_free(&inbox);
    batch_clear(&batch);
    ck_assert_msg(sql_ok(&sql), "%s", sql.error.text);
}

#define DAILY(what, where) \
    sql_number(&sql, "SELECT sum(" what ") FROM totals WHERE span = 86400 AND " where, NULL)

TEST(a_batch_that_is_never_taken_stays_within_its_limit_and_counts_everything)
{
    char site[BATCH_MAX_NAME + 1];
    struct record record = sample_record();
    record.user = STR("ann");
    batch_init(&batch);
    for (unsigned i = 0; i < 40000; i++) {
        record.host = (struct str){site, (size_t)snprintf(site, sizeof site, "%0250u", i)};
        batch_add(&batch, &record, &all);
    }
    ck_assert_uint_le(batch_size(&batch), BATCH_MAX_WITH_NAMES + KB(1));
    write_batch();
    ck_assert_int_eq(DAILY("requests", "dimension = 'site'"), 40000);
    ck_assert_int_eq(DAILY("requests", "dimension = 'user'"), 40000);
    ck_assert_int_gt(DAILY("requests", "dimension = 'site' AND name = '(others)'"), 10000);
    ck_assert_int_eq(DAILY("requests - dropped", "dimension = 'all'"),
                     sql_number(&sql, "SELECT count(*) FROM requests", NULL));
    sql_close(&sql);
}

TEST(a_request_is_counted_whichever_allocation_fails)
{
    struct record record = sample_record();
    batch_init(&batch);
    batch.tallies.bytes = BATCH_MAX;
    ck_assert(!batch_add(&batch, &record, &all));
    batch.tallies.bytes = 0;
    mem_fail_nth(1);
    ck_assert(!batch_add(&batch, &record, &all));
    ck_assert(!mem_fail_nth(0));
    write_batch();
    ck_assert_int_eq(DAILY("bytes_sent", "dimension = 'all'"), 2 * record.bytes_sent);
    ck_assert_int_eq(DAILY("dropped", "dimension = 'all'"), 2);
    sql_close(&sql);
}

TEST(requests_of_one_microsecond_are_all_kept)
{
    struct record record = sample_record();
    batch_init(&batch);
    for (unsigned i = 0; i < 300; i++) {
        record.finished -= i % 100 == 99; /* as when a clock is stepped */
        batch_add(&batch, &record, &all);
    }
    write_batch();
    ck_assert_int_eq(sql_number(&sql, "SELECT count(*) FROM requests", NULL), 300);
    sql_close(&sql);
}

TEST(a_flood_leaves_room_for_the_requests_of_others)
{
    _Atomic int64_t own = 5, for_first = 5;
    const struct batch_terms terms = {LOG_SHOWS_ALL, 0, false, true, &own, &for_first};
    struct record record = sample_record();
    unsigned kept = 0;
    batch_init(&batch);
    for (unsigned i = 0; i < 1000; i++)
        kept += batch_add(&batch, &record, &terms);
    ck_assert_uint_eq(kept, 5);
    record.user = STR("ann");
    ck_assert(batch_add(&batch, &record, &terms));
    ck_assert(!batch_add(&batch, &record, &terms));
    batch_clear(&batch);
}
