#include "admin/advice/advice.h"
#include "admin/advice/bump_rules.h"
#include "admin/advice/cases.h"
#include "admin/advice/file_names.h"
#include "admin/advice/known_sites.h"
#include "admin/advice/quoting.h"
#include "config/yaml/tree.h"
#include "unit/config/fixture.h"

#include <stdio.h>

#define USELESS "the response has no lifetime and no validator"
#define TOO_LARGE "larger than max_object"
#define CA "ca: {cert: /etc/ca.pem}"

static struct arena arena;
static struct evidence evidence;
static struct situation situation;
static usec_t now;

static struct stored_copy find_nothing(const struct situation *self UNUSED, struct str key UNUSED)
{
    return (struct stored_copy){0};
}

static void begin(const char *yaml)
{
    arena_clear(&arena);
    evidence = (struct evidence){0};
    situation = (struct situation){fixture_config(yaml), .size = GB(1), .find_copy = find_nothing};
}

static struct evidence_site *site_of(struct str name)
{
    for (size_t i = 0; i < evidence.site_count; i++)
        if (str_equal(evidence.sites[i].name, name))
            return &evidence.sites[i];
    struct evidence_site *site = &evidence.sites[evidence.site_count++];
    *site = (struct evidence_site){name, .is_asked_about = true};
    site->costs.items = arena_zalloc(&arena, 8 * sizeof *site->costs.items);
    site->misses.items = arena_zalloc(&arena, EVIDENCE_MAX_MISSES * sizeof *site->misses.items);
    site->tunnels.items = arena_zalloc(&arena, EVIDENCE_MAX_TUNNELS * sizeof *site->tunnels.items);
    return site;
}

/* A URL without a scheme is a tunnel's. */
static struct history_request *see(const char *client, const char *url, uint64_t bytes,
                                   const char *not_stored)
{
    struct str text = str_from(arena_strdup(&arena, str_from(url))), rest = text;
    bool is_miss = str_cut_prefix(&rest, STR("http://"));
    struct evidence_site *site = site_of(str_cut(&rest, is_miss ? '/' : ':'));
    struct history_requests *list = is_miss ? &site->misses : &site->tunnels;
    struct history_request *request = &list->items[list->count++];
    *request = (struct history_request){.finished = now += SECONDS(1),
                                        .outcome = is_miss ? OUTCOME_MISS : OUTCOME_TUNNEL,
                                        .status = 200,
                                        .bytes_sent = bytes,
                                        .result = is_miss ? STR("TCP_MISS") : STR("TCP_TUNNEL"),
                                        .client = str_from(client),
                                        .method = is_miss ? STR("GET") : STR("CONNECT"),
                                        .url = text,
                                        .not_stored = str_from(not_stored)};
    struct history_cost *cost = site->costs.items;
    while (cost->requests &&
           (cost->outcome != request->outcome || !str_equal(cost->not_stored, request->not_stored)))
        cost++;
    site->costs.count += !cost->requests;
    *cost = (struct history_cost){site->name, request->outcome, request->not_stored,
                                  cost->requests + 1, cost->bytes + bytes};
    return request;
}

/* Two clients, the second of them twice, so that the repeats cost most. */
static void see_thrice(const char *url, uint64_t bytes, const char *not_stored)
{
    for (int i = 0; i < 3; i++)
        see(i ? "10.0.0.2" : "10.0.0.1", url, bytes, not_stored);
}

static struct advice advise(void)
{
    struct advice advice;
    ck_assert(evidence_link(&evidence, &arena));
    ck_assert(advice_give(&situation, &evidence, &arena, &advice));
    return advice;
}

static struct advice_item expect(const char *title, const char *in_yaml)
{
    struct advice_item item = advise().items[0];
    CHECK_STR(item.title, title);
    ck_assert_msg(in_yaml ? !!str_search(item.yaml, str_from(in_yaml)) : !item.yaml.data, "%.*s",
                  STR_ARG(item.yaml));
    return item;
}

TEST(a_sample_stands_for_its_sites_totals)
{
    begin("");
    see_thrice("http://a.example/x-1.2.3.zip", 1000, USELESS);
    evidence.sites[0].costs.items[0].requests = 300;
    evidence.sites[0].costs.items[0].bytes = 600000;
    struct advice advice = advise();
    ck_assert_uint_eq(advice.count, 2);
    ck_assert_uint_eq(advice.items[0].requests, 200);
    ck_assert_uint_eq(advice.items[0].bytes_sent, 400000);
    ck_assert_uint_eq(advice.items[1].bytes_sent, 200000);
}

TEST(only_what_is_plainly_published_gets_a_lifetime)
{
    static const char *const unsafe[] = {
        "http://a.example/statement.pdf", "http://a.example/me",
        "http://a.example/a.zip?user=1",  "http://a.example/cgi-bin/a.zip",
        "http://mail.a.example/a.zip",    "http://a.example/dists/x/Contents.gz"};
    const char *none = cause_words(CAUSE_DYNAMIC)->title;
    for (size_t i = 0; i < COUNT_OF(unsafe); i++) {
        begin("");
        see_thrice(unsafe[i], 1000, USELESS);
        expect(none, NULL);
    }
    begin("");
    for (int i = 0; i < 3; i++)
        see("10.0.0.1", "http://a.example/a.zip", 1000, USELESS);
    expect(none, NULL);
    see("10.0.0.2", "http://a.example/a.zip", 1000, USELESS);
    ck_assert(advise().items[1].yaml.len);
    see("10.0.0.2", "http://a.example/mine", 1, "the response is private");
    struct advice advice = advise();
    for (size_t i = 0; i < advice.count; i++)
        ck_assert(!advice.items[i].yaml.data);
}

TEST(an_alias_is_never_made_immutable)
{
    static const char *const aliases[] = {
        "http://a.example/1.2.3/tool.zip", "http://a.example/tool-1.2.zip",
        "http://a.example/tool-1.2.3-SNAPSHOT.zip", "http://a.example/tool-1.2.3-dev.zip"};
    for (size_t i = 0; i < COUNT_OF(aliases); i++) {
        begin("");
        see_thrice(aliases[i], 1000, USELESS);
        ck_assert(!str_search(expect("Give a lifetime to the files of a.example", "min: 1h").yaml,
                              STR("immutable")));
    }
}

TEST(rules_for_the_same_files_come_as_one)
{
    begin("");
    see_thrice("http://a.example/d/x-1.2.3.zip", 1000, USELESS);
    see_thrice("http://a.example/d/x.zip", 1000, USELESS);
    const struct refresh_list *rules =
        fixture_config(arena_strdup(&arena, advise().items[0].yaml))->cache.refresh;
    ck_assert(refresh_find(rules, fixture_request("10.0.0.1", "GET http://a.example/d/y-2.0.0.zip"))
                  ->immutable);
    ck_assert(!refresh_find(rules, fixture_request("10.0.0.1", "GET http://a.example/d/y.zip"))
                   ->immutable);
    ck_assert(!refresh_find(rules, fixture_request("10.0.0.1", "GET http://a.example/d/e/y.zip")));
    ck_assert(!refresh_find(rules, fixture_request("10.0.0.1", "GET http://a.example/d/y.zip?z")));
    ck_assert(!refresh_find(rules, fixture_request("10.0.0.1", "GET http://axexample/d/y.zip")));
}

TEST(a_deliberate_rule_is_not_overruled)
{
    const char *own = cause_words(CAUSE_OWN_RULE)->title;
    begin("cache: {refresh: [{match: builds, revalidate: true}]}");
    see_thrice("http://a.example/builds/x-1.2.3.zip", 1000, USELESS);
    expect(own, NULL);

    begin("cache: {refresh: [{match: secret, revalidate: true}]}");
    see_thrice("http://a.example/x.zip", 1000, USELESS);
    see("10.0.0.1", "http://a.example/secret.zip", 1, USELESS);
    expect(own, NULL);
}

TEST(a_preset_is_not_advised_where_it_would_not_work)
{
    const char *deb = "http://a.example/pool/main/h/hello/hello_2.10.1-3_amd64.deb";
    begin("cache: {refresh: [{match: '.'}]}");
    see_thrice(deb, 1000, USELESS);
    expect("Keep the versioned files of a.example", "immutable");

    begin("cache: {keys: [{name: debian, mirrors: b.example/debian}]}");
    see_thrice(deb, 1000, USELESS);
    expect("Keep the versioned files of a.example", "immutable");

    const char *chunk = "http://a.example/depot/1/chunk/0123456789012345678901234567890123456789";
    begin("");
    see_thrice(chunk, 1000, USELESS);
    expect("Turn on the steam preset", "presets: [steam]");
    begin("presets: [games]");
    see_thrice(chunk, 1000, USELESS);
    expect("Already dealt with", NULL);
}

TEST(a_preset_knows_its_signed_links_though_queries_are_cut)
{
    begin("");
    see_thrice("http://x.steamcontent.com/depot/1/chunk/0123456789012345678901234567890123456789?",
               1000, "");
    expect("Turn on the steam preset", "presets: [steam]");
}

TEST(only_a_query_that_just_signs_is_left_out_of_a_key)
{
    ck_assert(file_query_is_signature(STR("Expires=1&Signature=a&Key-Pair-Id=b")));
    ck_assert(!file_query_is_signature(STR("")));
    ck_assert(!file_query_is_signature(STR("Expires=1")));
    ck_assert(!file_query_is_signature(STR("sig=a&user=b")));
    ck_assert(!file_query_is_signature(STR("sig=a;user=b")));
}

TEST(what_if_decides_how_much_larger)
{
    begin("cache: {disk: [{path: /a, size: 1GB}, {path: '/b: c', size: 1001KB, max_object: 1KB}]}");
    see_thrice("http://a.example/x", 1000, "");
    expect(cause_words(CAUSE_GONE)->title, NULL);
    situation.used = situation.size;
    situation.knows_gains = true;
    expect(cause_words(CAUSE_BEYOND_GROWTH)->title, NULL);
    situation.gain_if_four_times = 0.3;
    expect("Enlarge the disk tier to 4.004GB",
           "- {path: /a, size: 4GB}\n    - {path: \"/b: c\", size: 4004KB, max_object: 1KB}\n");
    situation.gain_if_twice = 0.28;
    expect("Enlarge the disk tier to 2.002GB", "{path: /a, size: 2GB}");
    situation.lacks_space = true;
    expect(cause_words(CAUSE_FULL_FILE_SYSTEM)->title, NULL);
}

TEST(what_if_sees_repeats_from_before_the_sample)
{
    begin("cache: {disk: [{path: /a, size: 1GB}]}");
    see("10.0.0.1", "http://a.example/x", 1000, "");
    situation.used = situation.size;
    situation.knows_gains = true;
    situation.gain_if_twice = situation.gain_if_four_times = 0.75;
    expect("Fetched for the first time", NULL);
    evidence.sites[0].misses.more = 1;
    ck_assert_uint_eq(expect("Enlarge the disk tier to 2GB", "2GB").bytes_sent, 750);
}

TEST(on_a_busy_site_a_preset_needs_no_repeat)
{
    begin("");
    see("10.0.0.1", "http://deb.debian.org/debian/pool/main/a_1_all.deb", 1000, "");
    evidence.sites[0].misses.more = 1;
    expect("Fetched for the first time", NULL);
    see("10.0.0.2", "http://ftp.de.debian.org/debian/pool/main/b_1_all.deb", 1, "");
    ck_assert(str_search(expect("Turn on the apt preset", "[apt]").caveat, STR("first downloads")));
    situation.config = fixture_config("presets: [apt]");
    expect("Fetched for the first time", NULL);

    see("10.0.0.2", "http://deb.debian.org/debian/pool/main/c_1_all.deb", MB(9), TOO_LARGE);
    expect("Add a disk tier", "size: 8GB");
}

TEST(a_large_file_that_came_once_needs_no_disk)
{
    begin("");
    see("10.0.0.1", "http://a.example/x", GB(3), TOO_LARGE);
    expect("Fetched for the first time", NULL);
    see_thrice("http://a.example/x", GB(3), TOO_LARGE);
    expect("Add a disk tier", "size: 16GB}");
}

TEST(a_site_that_no_preset_knows_must_look_like_downloads)
{
    const char *unlike = cause_words(CAUSE_NOT_DOWNLOADS)->title;
    begin("");
    see("10.0.0.1", "a.example:443", MB(9), "");
    expect(unlike, NULL);
    struct history_request *second = see("10.0.0.1", "a.example:443", MB(9), "");
    expect("Bump a.example", "- bump advised-a-example\n");
    second->bytes_received = MB(5);
    expect(unlike, NULL);

    static const char *const others[] = {"a.example:22", "192.0.2.1:443", "[2001:db8::1]:443"};
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        begin("");
        see_thrice(others[i], MB(9), "");
        expect(cause_words(CAUSE_NOT_HTTPS)->title, NULL);
    }
}

TEST(some_sites_are_never_bumped)
{
    static const char *const spared[] = {"www.mybank.example", "web-mail.a.example", "github.com",
                                         "auth.docker.io",     "a.icloud.com",       "netflix.com",
                                         "video.a.example"};
    static const char *const others[] = {"release-assets.githubusercontent.com", "files.example.id",
                                         "notnetflix.com", "registry.npmjs.org"};
    enum cause cause;
    for (size_t i = 0; i < COUNT_OF(spared); i++)
        ck_assert_msg(known_site_is_spared(str_from(spared[i]), &cause), "%s", spared[i]);
    for (size_t i = 0; i < COUNT_OF(others); i++)
        ck_assert_msg(!known_site_is_spared(str_from(others[i]), &cause), "%s", others[i]);

    begin("");
    see_thrice("pypi.org:443", 1, "");
    situation.refusals = &(struct bump_failure){.host = "pypi.org"};
    situation.refusal_count = 1;
    expect(cause_words(CAUSE_REFUSED_CERTIFICATE)->title, NULL);
}

TEST(a_bump_warns_of_a_rule_that_hides_the_preset)
{
    begin("presets: [pypi]");
    see_thrice("pypi.org:443", 1, "");
    ck_assert(!str_search(advise().items[0].caveat, STR("cache.refresh")));
    situation.config = fixture_config("presets: [pypi]\ncache: {refresh: [{match: '.'}]}");
    ck_assert(str_search(advise().items[0].caveat, STR("cache.refresh")));
}

static enum bump_prospect prospect_under(const char *rules, const char *client, struct buf *made)
{
    char yaml[400];
    snprintf(yaml, sizeof yaml,
             "acls: {a: {dstdomain: a.example}, b: {dstdomain: b.example}, staff: {src: 10.0.0.1},"
             " one: {at_step: SslBump1}, agent: {browser: x},"
             " advised-b: {dstdomain: b.example}}\ntls: {" CA ", rules: [%s]}",
             rules);
    const struct config *config = fixture_config(yaml);
    struct bump_rules added = bump_rules_make(config, STR("S"), &arena);
    *made = (struct buf){.arena = &arena};
    for (size_t i = 0; i < added.count; i++)
        buf_printf(made, "%s%.*s", i ? ", " : "", STR_ARG(added.rules[i]));
    return bump_rules_judge(config, *fixture_request(client, "CONNECT a.example:443"));
}

TEST(a_bump_fits_among_the_rules)
{
    static const struct {
        const char *rules, *client;
        enum bump_prospect prospect;
        const char *made;
    } cases[] = {
        {"", "10.0.0.2", BUMP_IS_POSSIBLE, "bump S"},
        {"peek all, splice all", "10.0.0.2", BUMP_IS_POSSIBLE, "bump S"},
        {"peek one, terminate !staff, splice all", "10.0.0.1", BUMP_IS_POSSIBLE,
         "peek S one, terminate S !staff, bump S"},
        {"bump staff b", "10.0.0.1", BUMP_IS_POSSIBLE, "bump S staff"},
        {"bump staff b", "10.0.0.2", BUMP_IS_RULED_OUT, NULL},
        {"peek one, splice a, bump all", "10.0.0.1", BUMP_IS_RULED_OUT, NULL},
        {"splice agent", "10.0.0.1", BUMP_IS_RULED_OUT, NULL},
        {"terminate all", "10.0.0.1", BUMP_IS_RULED_OUT, NULL},
        {"splice advised-b !staff, bump advised-b, splice !staff", "10.0.0.1", BUMP_IS_POSSIBLE,
         "splice S !staff, bump S"},
        {"peek a one, bump a", "10.0.0.1", BUMP_IS_IN_FORCE, NULL},
        {"peek one, bump a", "10.0.0.1", BUMP_IS_IN_FORCE, NULL},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct buf made;
        ck_assert_msg(prospect_under(cases[i].rules, cases[i].client, &made) == cases[i].prospect,
                      "%s", cases[i].rules);
        if (cases[i].made)
            CHECK_STR(buf_str(&made), cases[i].made);
    }
}

TEST(any_byte_stays_text)
{
    for (int byte = 1; byte < 128; byte++) {
        char text[] = {(char)byte, ':', ' ', (char)byte};
        struct buf yaml = {.arena = &arena};
        struct error error;
        buf_add(&yaml, STR("# "));
        quote_in_comment(&yaml, (struct str){text, sizeof text});
        buf_add(&yaml, STR("\n["));
        quote_scalar(&yaml, (struct str){text, sizeof text});
        buf_add(&yaml, STR(", "));
        quote_scalar(&yaml, (struct str){text, 1});
        buf_add_char(&yaml, ']');
        const struct node *list = yaml_tree_parse(buf_str(&yaml), "test", &arena, &error);
        ck_assert_msg(list, "%s", error.text);
        ck_assert(str_equal(list->first->text, (struct str){text, sizeof text}));
        ck_assert(str_equal(list->first->next->text, (struct str){text, 1}));
    }
    for (int byte = 1; byte < 256; byte++) {
        char text[] = {'a', (char)byte, 'b'};
        struct buf yaml = {.arena = &arena};
        buf_add(&yaml, STR("cache: {refresh: [{match: '^"));
        quote_in_regex(&yaml, (struct str){text, sizeof text});
        buf_printf(&yaml, "$'}]}");
        const struct refresh_list *rules = fixture_config(yaml.data)->cache.refresh;
        struct facts facts = {.url = {text, sizeof text}};
        ck_assert_msg(refresh_find(rules, &facts), "%d", byte);
        text[1] ^= 1;
        ck_assert_msg(!refresh_find(rules, &facts), "%d", byte);
    }
}

TEST(findings_beyond_the_limits_are_counted_as_not_judged)
{
    char url[2 * CASE_MAX_FOLDER];
    begin("");
    snprintf(url, sizeof url, "http://a.example/%0*d/x.zip", CASE_MAX_FOLDER, 0);
    see_thrice(url, 1000, USELESS);
    expect("Not judged", NULL);

    begin("");
    for (int i = 0; i < EVIDENCE_MAX_MISSES; i++) {
        snprintf(url, sizeof url, "http://a.example/x.%d", i / 2);
        see("10.0.0.1", url, 1000, "")->result = STR("TCP_CLIENT_REFRESH_MISS");
    }
    struct advice advice = advise();
    uint64_t requests = 0;
    for (size_t i = 0; i < advice.count; i++)
        requests += advice.items[i].requests;
    ck_assert_uint_le(advice.count, CASES_MAX + 1);
    ck_assert_uint_eq(requests, EVIDENCE_MAX_MISSES);
}
