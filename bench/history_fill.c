/* Fills a history with the made-up traffic of a school, up to now, through the daemon's own code.
 * Every request is kept as a single one too, until a daemon prunes them.
 *
 *     history-fill STATE-DIR/history.db [REQUESTS [DAYS [SEED]]] */
#include "history/inbox.h"
#include "history/leaders.h"
#include "history/schema.h"
#include "report/log_privacy.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    CLIENTS = 240,
    USERS = 400,
    OTHER_SITES = 20000,
    ROWS_A_FILING = 20000,
};

#define RULE_FILE STR("/etc/webcache.yaml")

/* What one kind of site does. The rest of a site's requests are misses. */
static const struct kind {
    const char *site, *class_name, *type, *path, *not_stored, *rule, *list, *failure;
    double weight, bytes, hit_ratio, slowness;
    unsigned rule_line;
    bool is_tunnel;
} kinds[] = {
    {"deb.mirror.example", "updates", "application/vnd.debian.binary-package", "pool/main/%u.deb",
     .weight = 3, .bytes = 9e5, .hit_ratio = 0.88},
    {"download.updates.example", "updates", "application/octet-stream", "d/%u.cab", .weight = 2,
     .bytes = 6e6, .hit_ratio = 0.93},
    {"chunks.games.example", "games", "application/octet-stream", "depot/7/chunk/%u", .weight = 4,
     .bytes = 1e6, .hit_ratio = 0.6},
    {"images.linux.example", "updates", "application/x-iso9660-image", "desktop-%u.iso",
     "larger than max_object", .weight = 0.002, .bytes = 2e9},
    {"video.stream.example", "web", .weight = 2, .bytes = 8e6, .is_tunnel = true},
    {"files.packages.example", "web", .weight = 1, .bytes = 4e6, .is_tunnel = true},
    {"api.chat.example", "web", "application/json", "v2/poll/%u?", "the response says no-store",
     .weight = 8, .bytes = 900},
    {"portal.exams.example", "web", "text/html", "paper/%u", "the response is private", .weight = 1,
     .bytes = 6e4, .slowness = 25},
    {"wiki.learning.example", "web", "text/html", "<script>alert(%u)</script>?=1+1", .weight = 5,
     .bytes = 4e4, .hit_ratio = 0.55},
    {"old.library.example", "web", "text/html", "%u", .failure = "Connection refused",
     .weight = 0.3, .bytes = 1500},
    {"www.social.example", "web", "text/html", "feed/%u", .rule = "deny social lessons",
     .rule_line = 31, .list = "/etc/webcache/social.txt", .weight = 2, .bytes = 1700},
    {"pixel.ads.example", "web", "text/html", "t/%u.gif?", .rule = "deny ads", .rule_line = 30,
     .list = "https://lists.example/ads.txt", .weight = 6, .bytes = 1700},
    {NULL, "web", .weight = 40, .bytes = 9e4, .is_tunnel = true},
    {NULL, "web", "image/webp", "static/%u.webp", .weight = 26, .bytes = 3e4, .hit_ratio = 0.45},
};

static unsigned short state[3];

static double uniform(void)
{
    return erand48(state);
}

/* From 0 to count - 1, by Zipf's law. */
static unsigned popular(unsigned count)
{
    return (unsigned)pow(count + 1, uniform()) - 1;
}

static usec_t around(double typical)
{
    return (usec_t)(typical * exp(3 * (uniform() + uniform() - 1))) + 1;
}

static const struct kind *pick_kind(void)
{
    double left = 0;
    for (size_t i = 0; i < COUNT_OF(kinds); i++)
        left += kinds[i].weight;
    left *= uniform();
    const struct kind *kind = kinds;
    while (kind < kinds + COUNT_OF(kinds) - 1 && (left -= kind->weight) > 0)
        kind++;
    return kind;
}

static void time_fetch(struct record *record, const struct kind *kind, const struct address *server)
{
    usec_t *phases = record->timings.phases;
    record->server = record->why.server_tried = server;
    if (kind->is_tunnel || kind->failure || uniform() < 0.3) {
        phases[PHASE_DNS] = around(4000);
        phases[PHASE_CONNECT] = around(14000);
    }
    if (!kind->is_tunnel && !kind->failure)
        phases[PHASE_FIRST_BYTE] = around(45000 * (1 + kind->slowness));
    for (size_t i = 0; i < PHASE_COUNT; i++)
        record->elapsed += phases[i];
    record->elapsed += (usec_t)record->bytes_sent / 10;
}

static void decide(struct record *record, const struct kind *kind, char reference[10])
{
    static const struct address server = {.ip = {[10] = 0xff, 0xff, 192, 0, 2, 80}, .port = 80};
    if (kind->rule || kind->failure) {
        snprintf(reference, 10, "%04X-%04X", (unsigned)(uniform() * 65535) & 0xffff,
                 (unsigned)(uniform() * 65535) & 0xffff);
        record->reference = str_from(reference);
    }
    if (kind->rule) {
        record->result = RESULT_DENIED;
        record->status = 403;
        record->why = (struct record_why){str_from(kind->rule),
                                          RULE_FILE,
                                          kind->rule_line,
                                          .list = str_from(kind->list),
                                          .entry = str_from(strchr(kind->site, '.')),
                                          .error = STR("ERR_ACCESS_DENIED")};
    } else if (uniform() < kind->hit_ratio) {
        record->result = uniform() < 0.1 ? RESULT_REFRESH_UNMODIFIED : RESULT_HIT;
        record->elapsed += (usec_t)record->bytes_sent / 100;
    } else {
        record->result = kind->is_tunnel ? RESULT_TUNNEL : RESULT_MISS;
        record->not_stored = str_from(kind->not_stored);
        time_fetch(record, kind, &server);
    }
    if (kind->failure) {
        record->status = 503;
        record->why.error = STR("ERR_CONNECT_FAIL");
        record->why.cause = str_from(kind->failure);
    }
}

static void add_request(struct batch *batch, usec_t time)
{
    static const char *const odd_users[] = {"=HYPERLINK(\"x\")", "<img src=x onerror=alert(1)>"};
    static _Atomic int64_t tokens = INT64_MAX;
    static const struct batch_terms terms = {LOG_SHOWS_ALL, .wants_single = true,
                                             .tokens = &tokens};
    const struct kind *kind = pick_kind();
    unsigned user =
        (popular(USERS) + (uniform() < 0.6 ? (unsigned)(uniform() * USERS) : 0)) % USERS;
    char name[16], site[40], url[128], reference[10];
    snprintf(name, sizeof name, "pupil%03u", user);
    snprintf(site, sizeof site, "%s.site%u.example", kind->is_tunnel ? "www" : "cdn",
             popular(OTHER_SITES));
    struct record record = {
        .finished = time,
        .elapsed = around(300),
        .client = {.ip = {[10] = 0xff, 0xff, 10, 0, 1, (uint8_t)(10 + user % CLIENTS)}},
        .status = 200,
        .bytes_sent = (uint64_t)around(kind->bytes / 2),
        .bytes_received = (uint64_t)around(400),
        .method = kind->is_tunnel ? STR("CONNECT") : STR("GET"),
        .user = str_from(user - 7 < COUNT_OF(odd_users) ? odd_users[user - 7] : name),
        .host = str_from(kind->site ? kind->site : site),
        .content_type = str_from(kind->type),
        .class_name = str_from(kind->class_name),
        .why = {STR("allow localnet pupils"), RULE_FILE, .rule_line = 33},
    };
    struct str after = str_from(kind->path), before = str_cut(&after, '%');
    if (kind->is_tunnel)
        snprintf(url, sizeof url, "%s:443", record.host.data);
    else
        snprintf(url, sizeof url, "http://%s/%.*s%u%.*s", record.host.data, STR_ARG(before),
                 popular(5000), STR_ARG(str_skip(after, 1)));
    record.url = str_from(url);
    decide(&record, kind, reference);
    batch_add(batch, &record, &terms);
}

/* How busy a minute is, against the others. */
static double activity(usec_t time)
{
    double hour = (double)(time % DAYS(1)) / HOURS(1);
    bool is_weekend = (time / DAYS(1) + 3) % 7 >= 5;
    return 0.04 + (is_weekend ? 0.2 : 1) * exp(-pow((hour - 12.5) / 3.5, 2));
}

static bool is_down(const usec_t outages[2][2], usec_t time)
{
    return (time >= outages[0][0] && time < outages[0][1]) ||
           (time >= outages[1][0] && time < outages[1][1]);
}

static void write_batch(struct inbox *inbox, struct sql *sql, struct batch *batch, bool is_last)
{
    static const struct history_settings settings = {.keep_totals = 1, .keep_requests = 1};
    inbox_add(inbox, sql, batch, &settings);
    batch_clear(batch);
    if (is_last || inbox->rows >= ROWS_A_FILING) {
        inbox_file(inbox, sql);
        sql_script(sql, "COMMIT; BEGIN");
    }
}

static void fill(struct sql *sql, double requests, usec_t span)
{
    usec_t end = clock_wall() / MINUTES(1) * MINUTES(1), start = end - span;
    const usec_t outages[2][2] = {{end - span / 3 - span / 20, end - span / 3},
                                  {end - HOURS(7), end - HOURS(5)}};
    double all = 0, due = 0;
    for (usec_t time = start; time < end; time += MINUTES(1))
        all += is_down(outages, time) ? 0 : activity(time);
    struct inbox inbox = {0};
    struct batch batch;
    batch_init(&batch);
    sql_script(sql, "PRAGMA synchronous = OFF; PRAGMA cache_size = -65536; BEGIN");
    for (usec_t time = start, since = start; time < end && sql_ok(sql); time += MINUTES(1)) {
        if (is_down(outages, time)) {
            since = time + MINUTES(1);
            continue;
        }
        due += requests * activity(time) / all;
        usec_t count = (usec_t)due;
        due -= (double)count;
        for (usec_t i = 0; i < count; i++) {
            add_request(&batch, time + MINUTES(1) * i / count);
            if (batch_size(&batch) > BATCH_MAX_WITH_REQUESTS / 2)
                write_batch(&inbox, sql, &batch, false);
        }
        sql_change(sql, "REPLACE INTO runs VALUES (?, ?)",
                   SQL_VALUES(SQL_NUMBER(since), SQL_NUMBER(time + MINUTES(1))));
        write_batch(&inbox, sql, &batch, false);
    }
    write_batch(&inbox, sql, &batch, true);
    while (leaders_update_one(sql, end / SECONDS(1)))
        continue;
    sql_script(sql, "COMMIT");
    inbox_free(&inbox);
}

int main(int argc, char **argv)
{
    uint64_t numbers[] = {300000, 31, 1}; /* requests, days and the seed */
    bool is_usable = argc >= 2 && argc <= 5;
    for (int i = 2; is_usable && i < argc; i++)
        is_usable = str_to_u64(str_from(argv[i]), &numbers[i - 2]);
    if (!is_usable || !numbers[1] || numbers[1] > 3660) {
        fputs("usage: history-fill DATABASE [REQUESTS [DAYS [SEED]]]\n", stderr);
        return 2;
    }
    memcpy(state, &numbers[2], sizeof state);
    struct sql sql;
    if (schema_open(&sql, argv[1]))
        fill(&sql, (double)numbers[0], DAYS(numbers[1]));
    sql_close(&sql);
    if (!sql_ok(&sql))
        diag(DIAG_ERROR, "%s: %s", argv[1], sql.error.text);
    return !sql_ok(&sql);
}
