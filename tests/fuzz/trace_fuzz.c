/* A trace in any format, after a line with its logformat if that starts with "%". It must add up,
 * read the same when it comes out of an archive, and replay within its bounds. */
#include "fuzz/scratch.h"
#include "sim/comparison.h"
#include "sim/entry.h"

#include <math.h>
#include <zlib.h>

#define DAEMON                                                          \
    "cache: {memory: {size: 8KB}, disk: [{path: /cache, size: 1MB}]}\n" \
    "acls: {a: {dstdomain: [a]}}\n"                                     \
    "classes: [{name: a, when: a, target: 1}, {name: b, target: 1}]\n"

static bool load(struct trace *trace, struct str bytes, struct trace_options options)
{
    char path[] = "trace", *paths[] = {path};
    struct error error = {""};
    fuzz_write_file(path, bytes);
    bool loaded = trace_load(trace, paths, 1, options, &error);
    REQUIRE(loaded || error.text[0]);
    return loaded;
}

static void check_sums(const struct trace *trace)
{
    uint64_t requests = 0, bytes = 0;
    for (uint32_t i = 0; i < trace->object_count; i++) {
        requests += trace->objects[i].requests;
        bytes += trace->objects[i].size;
    }
    REQUIRE(requests == trace->request_count && bytes == trace->unique_bytes);
    for (uint32_t i = 0, objects = 0; i < trace->request_count; i++) {
        const struct trace_request *request = &trace->requests[i];
        REQUIRE(isfinite(request->time) && (i == 0 || request[-1].time <= request->time));
        REQUIRE(isfinite(request->fetch_seconds) && request->fetch_seconds >= 0);
        REQUIRE(request->object <= objects && request->object < trace->object_count);
        objects += request->object == objects;
        REQUIRE(request->start <= request->end && trace->objects[request->object].size > 0);
    }
    for (uint32_t i = 0; i < trace->pass_count; i++)
        REQUIRE(trace->passes[i].before <= trace->request_count &&
                (i == 0 || trace->passes[i - 1].before <= trace->passes[i].before));
    trace_describe(trace, fuzz_buf());
    trace_describe_skipped(trace, fuzz_buf());
}

/* As two gzip members, the first of `cut` bytes. */
static struct str compress_in_two(struct str bytes, size_t cut)
{
    struct buf *out = fuzz_buf();
    struct str parts[] = {str_take(bytes, cut), str_skip(bytes, cut)};
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        size_t room = 2 * parts[i].len + 100;
        z_stream zip = {.next_in = (Bytef *)parts[i].data,
                        .avail_in = (uInt)parts[i].len,
                        .next_out = (Bytef *)buf_reserve(out, room),
                        .avail_out = (uInt)room};
        REQUIRE(deflateInit2(&zip, 1, Z_DEFLATED, 16 + 9, 1, Z_DEFAULT_STRATEGY) == Z_OK);
        REQUIRE(deflate(&zip, Z_FINISH) == Z_STREAM_END && deflateEnd(&zip) == Z_OK);
        out->len += zip.total_out;
    }
    return buf_str(out);
}

static void require_same(const struct trace *a, const struct trace *b)
{
    REQUIRE(a->request_count == b->request_count && a->unique_bytes == b->unique_bytes);
    REQUIRE(memcmp(a->skipped, b->skipped, sizeof a->skipped) == 0);
    for (uint32_t i = 0; i < a->request_count; i++)
        REQUIRE(a->requests[i].time == b->requests[i].time &&
                str_equal(a->objects[a->requests[i].object].url,
                          b->objects[b->requests[i].object].url));
}

static void check_replay(const struct trace *trace)
{
    static struct class_run classes;
    struct tier_plan plan = {
        .spec = policy_spec_default(), .size = KB(8), .max_object = UINT64_MAX};
    struct replay replay = {
        .trace = trace, .tiers = {plan, plan}, .class_run = trace->config ? &classes : NULL};
    struct score score, infinite = replay_infinite(trace, 0);
    _Atomic uint64_t played = 0;
    classes = (struct class_run){0};
    replay.tiers[TIER_DISK].size = MB(1);
    REQUIRE(replay_run(&replay, &score, &played));
    REQUIRE(replay_overall(score, trace, 0).all[POLICY_FOR_HITS] ==
            trace->request_count + trace->pass_count);
    for (int measure = 0; measure < MEASURE_COUNT; measure++)
        REQUIRE(score.saved[measure] >= 0 && score.saved[measure] <= score.all[measure]);
    REQUIRE(trace->parted_count || score.saved[POLICY_FOR_HITS] <= infinite.saved[POLICY_FOR_HITS]);
}

static void check_as_daemon(struct str input, struct trace_options options)
{
    struct error error;
    struct trace trace;
    fuzz_write_file("daemon.yaml", STR(DAEMON));
    options.config = config_load("daemon.yaml", &error);
    REQUIRE(options.config);
    if (load(&trace, input, options)) {
        check_sums(&trace);
        check_replay(&trace);
    }
    trace_free(&trace);
    config_release(options.config);
}

static void check(struct str input)
{
    struct trace plain, zipped;
    struct trace_options options = {0};
    struct error error;
    if (str_starts_with(input, STR("%"))) {
        options.pattern = log_pattern_compile(fuzz_cut(&input, '\n'), &fuzz_arena, &error);
        if (!options.pattern || entry_pattern_lack(options.pattern))
            return;
    }
    if (load(&plain, input, options)) {
        check_sums(&plain);
        check_replay(&plain);
        check_as_daemon(input, options);
        bool may_be_an_archive = str_find(STR("\x1f\xfd(P"), input.data[0]);
        if (!may_be_an_archive) {
            REQUIRE(load(&zipped,
                         compress_in_two(input, (uint8_t)input.data[input.len / 2] % input.len),
                         options));
            require_same(&plain, &zipped);
            trace_free(&zipped);
        }
    }
    trace_free(&plain);
}

static void run(struct str input)
{
    scratch_confine(check, input);
}

static void add_seeds(void)
{
    SEED("sep=;\r\nURL;time;size;cost;type;client\r\n\"a;\"\"b\";2,5;10;0,1;image/"
         "gif;c\r\nb;1;20;;;\r\n");
    SEED("time,url,size\n2023-11-14T22:13:20.5+01:00,/a,1e3\n1700000000,/a,5\n");
    SEED("1700000000.123 45 10.0.0.1 TCP_MISS/200 512 GET HTTP://A:80/b#c - HIER_DIRECT/10.0.0.2 "
         "text/html\n"
         "1700000001.000 0 10.0.0.1 TCP_HIT/206 99 GET http://a/b - HIER_NONE/- -\n");
    SEED("a.test:80 h - u [01/Jul/1995:00:00:01 -0400] \"GET /a\\\"b HTTP/1.0\" 200 6245 \"-\" "
         "\"x\" TCP_HIT:NONE\n"
         "h - - [01/Jul/1995:00:00:02 +0000] \"GET /c\" 304 -\n");
    SEED(
        "{\"time\": \"2023-11-14T22:13:20Z\", \"client\": \"::1\", \"method\": \"GET\", "
        "\"status\": 200, "
        "\"url\": \"http://a/\\u00e9\\ud83d\\ude00\\n\", \"bytes\": 10, \"x\": [{\"y\": null}]}\n");
    SEED("\xff\xfeu\0r\0l\0,\0t\0i\0m\0e\0,\0s\0i\0z\0e\0\n\0a\0,\0001\0,\0002\0");
    SEED("Dec  4 03:31:40 gate (squid-1): 1 5 c TCP_MISS/206 70000 GET http://a/b - A/- -\n"
         "<166>1 - gate squid 7 - [a b=\"c\"] 2 5 d TCP_MISS/206 70000 GET http://a/b - A/- -\n"
         "2023-12-04T03:31:40Z gate squid[7]: 3 0 c NONE_NONE/200 9 GET /metrics - A/- -\n"
         "[04/Dec/2023:03:31:40 +0100] 5 c 80 TCP_MISS/404 9 GET http://a/? - A/- -\n");
    SEED("1 5 c TCP_MISS/206 900 GET http://a/b - A/- - [Content-Range: bytes 5-9/99\\r\\n]\n"
         "2 5 c TCP_MISS/206 900 GET http://a/c - A/- -\n3 0 c TCP_HIT/206 9 GET http://a/c - A/- "
         "-\n"
         "4 5 c TCP_MISS/200 900 GET http://a/d - A/- -\n5 0 c TCP_HIT/200 900 GET http://a/d - "
         "A/- -\n"
         "9 5 c TCP_MISS/200 900 GET http://a/d - A/- -\n"
         "9 5 c TCP_REFRESH_MODIFIED/200 9 GET http://a/d - A/- -\n");
    SEED("[s] c / - - - [14/Nov/2023:22:13:20 +0100] \"GET /a?b HTTP/1.1\" 206 99999 \"-\" \"x\" "
         "\"MISS\" \"a\" \"bytes=70000-169998\"\n"
         "[s] c / - - - [14/Nov/2023:22:13:21 +0100] \"GET /a HTTP/1.1\" 200 80000 \"-\" \"x\" "
         "\"HIT\" \"b\" \"-\"\n"
         "{\"timestamp\":\"1.5\",\"cache_identifier\":\"s\",\"status\":\"206\",\"bytes_sent\":5,"
         "\"path\":\"/a\",\"http_range\":\"bytes=-5\",\"object_size\":200000}\n");
    SEED("%ts.%03tu %-6tr,%>a:%>p %Ss/%03>Hs %<st %ru \"%{Range}>h\" %<sS\n"
         "1.250 7     ,::1:80 TCP_MISS/206 9 http://a/b,c \"bytes=0-\" 9+\n");
    SEED("%{%F %T}tg|[%tl]|%>rs|%>rP|%>rd%>rp|%st|%{Content-Range}<h|%>h\n"
         "2023-11-14 22:13:20|[14/Nov/2023:23:13:20 +0100]|http|81|a/b|9|bytes%200-8/9|-\n");
    fuzz_seed(compress_in_two(STR("time,url,size\n1,a,2\n"), 9));
}

FUZZ_TARGET(trace, run, scratch_set_up_confined, add_seeds, .rounds = 80,
            .words =
                "\n|\r|,|\t|\"|\\|\\u|?|-|1e308|nan|99999999999999999999|CONNECT|TCP_DENIED/403|"
                "TCP_CF_HIT|206|304|bytes=|1099511627776|: |%un|"
                "\xfd\x37zXZ|\x28\xb5\x2f\xfd",
            .covers = "sim/entry_*.c sim/timestamp.c sim/lines.c sim/input.c sim/collect.c "
                      "sim/trace.c sim/parts.c")
