#include "unit/config/fixture.h"

#define LAN "192.168.1.5"
#define PUBLIC "203.0.113.7"
#define GET "GET http://a.example/"
#define RUNAWAY_GET GET "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa!"

static enum verdict decide(const struct config *config, const char *client, const char *request,
                           const char *server)
{
    return rules_check(config->access, fixture_server(fixture_request(client, request), server),
                       NULL);
}

static void check_safe_for_a_lan(const struct config *config)
{
    static const struct {
        const char *client, *request, *server;
        enum verdict verdict;
    } cases[] = {
        {"127.0.0.9", "CONNECT a.example:22", "127.0.0.1", VERDICT_ALLOW},
        {"::1", "GET http://a.example:25/", "169.254.0.9", VERDICT_ALLOW},
        {LAN, GET, PUBLIC, VERDICT_ALLOW},
        {LAN, GET, NULL, VERDICT_ALLOW},
        {"::ffff:10.0.0.1", "GET http://a.example:8080/", "10.0.0.2", VERDICT_ALLOW},
        {"fd00::1", "CONNECT a.example:443", "2001:db8::1", VERDICT_ALLOW},
        {LAN, "CONNECT a.example:8080", PUBLIC, VERDICT_DENY},
        {LAN, "GET http://a.example:25/", PUBLIC, VERDICT_DENY},
        {LAN, GET, "127.8.8.8", VERDICT_DENY},
        {LAN, GET, "::ffff:127.0.0.1", VERDICT_DENY},
        {LAN, GET, "::1", VERDICT_DENY},
        {LAN, GET, "0.0.0.0", VERDICT_DENY},
        {LAN, GET, "0.1.2.3", VERDICT_DENY},
        {LAN, GET, "::", VERDICT_DENY},
        {LAN, GET, "169.254.0.9", VERDICT_DENY},
        {LAN, "CONNECT a.example:443", "fe80::1", VERDICT_DENY},
        {PUBLIC, GET, PUBLIC, VERDICT_DENY},
        {"172.32.0.1", GET, PUBLIC, VERDICT_DENY},
        {"2001:db8::1", GET, PUBLIC, VERDICT_DENY},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        ck_assert_msg(decide(config, cases[i].client, cases[i].request, cases[i].server) ==
                          cases[i].verdict,
                      "case %zu", i);
    /* Only a client that may be served can make the proxy look a name up. */
    ck_assert_int_eq(rules_check(config->access, fixture_request(PUBLIC, GET), NULL), VERDICT_DENY);
    ck_assert_int_eq(rules_check(config->access, fixture_request(LAN, GET), NULL),
                     VERDICT_UNDECIDED);
    ck_assert(acl_matches(config->manager, fixture_request("::1", GET)));
    ck_assert(!acl_matches(config->manager, fixture_request(LAN, GET)));
}

TEST(the_default_is_safe)
{
    check_safe_for_a_lan(fixture_config(""));
}

TEST(the_shipped_file_is_safe)
{
    struct error error;
    struct config *config = config_load(SOURCE_FOLDER "/conf/webcache.yaml", &error);
    ck_assert_msg(config, "%s", error.text);
    check_safe_for_a_lan(config);
    config_release(config);
}

TEST(builtins_can_be_redefined)
{
    const struct config *config = fixture_config("acls:\n"
                                                 "  ssl_ports: {port: 8443}\n"
                                                 "  manager: {src: " LAN "}\n");
    ck_assert_int_eq(decide(config, LAN, "CONNECT a.example:8443", PUBLIC), VERDICT_ALLOW);
    ck_assert_int_eq(decide(config, LAN, "CONNECT a.example:443", PUBLIC), VERDICT_DENY);
    ck_assert(acl_matches(config->manager, fixture_request(LAN, GET)));
    ck_assert(!acl_matches(config->manager, fixture_request("::1", GET)));
}

TEST(the_first_match_decides_and_is_named)
{
    const struct config *config =
        fixture_config("access:\n"
                       "  - deny uploads !localhost\n"
                       "  - allow localnet\n"
                       "acls: {uploads: {method: [PUT, POST], proto: HTTP, port: 80}}\n");
    const struct rule *rule;
    struct facts *facts = fixture_request(LAN, "PUT http://a.example/");
    ck_assert_int_eq(rules_check(config->access, facts, &rule), VERDICT_DENY);
    ck_assert_str_eq(rule->file, "/etc/test.yaml");
    ck_assert_int_eq(rule->line, 2);
    ck_assert_str_eq(rule->text, "deny uploads !localhost");
    ck_assert_int_eq(decide(config, LAN, "PUT http://a.example:81/", NULL), VERDICT_ALLOW);
    ck_assert_int_eq(decide(config, LAN, "PUT ftp://a.example:80/", NULL), VERDICT_ALLOW);
    facts = fixture_request("::1", "PUT http://a.example/");
    ck_assert_int_eq(rules_check(config->access, facts, &rule), VERDICT_NO_MATCH);
    ck_assert_ptr_null(rule);
    ck_assert_int_eq(decide(fixture_config("access: []"), "::1", GET, NULL), VERDICT_NO_MATCH);
}

TEST(url_and_path_are_different_texts)
{
    const struct config *config =
        fixture_config("acls:\n"
                       "  tunnel: {url_regex: '^a\\.example:443$'}\n"
                       "  query: {urlpath_regex: '^/x\\?y$'}\n"
                       "  any_path: {urlpath_regex: '.*'}\n"
                       "access: [deny tunnel, deny query, allow any_path]");
    ck_assert_int_eq(decide(config, LAN, "CONNECT a.example:443", NULL), VERDICT_DENY);
    ck_assert_int_eq(decide(config, LAN, "CONNECT b.example:443", NULL), VERDICT_NO_MATCH);
    ck_assert_int_eq(decide(config, LAN, GET "%78?y", NULL), VERDICT_DENY);
    ck_assert_int_eq(decide(config, LAN, GET "x", NULL), VERDICT_ALLOW);
}

TEST(a_rule_waits_only_for_facts_that_matter)
{
    const struct config *config =
        fixture_config("acls: {film: {rep_mime_type: ^video/, dstdomain: a.example}}\n"
                       "cache: {rules: [deny !to_localhost CONNECT, deny film]}");
    const struct rule_list *rules = config->cache.rules;
    struct facts *facts = fixture_request(LAN, "GET http://b.example/");
    ck_assert_int_eq(rules_check(rules, facts, NULL), VERDICT_NO_MATCH);
    facts = fixture_request(LAN, "CONNECT b.example:443");
    ck_assert_int_eq(rules_check(rules, facts, NULL), VERDICT_UNDECIDED);
    ck_assert_int_eq(rules_check(rules, fixture_server(facts, NULL), NULL), VERDICT_DENY);
    facts = fixture_request(LAN, GET);
    ck_assert_int_eq(rules_check(rules, facts, NULL), VERDICT_UNDECIDED);
    facts->response_settled = true;
    ck_assert_int_eq(rules_check(rules, facts, NULL), VERDICT_NO_MATCH);
    facts->media_type = STR("Video/mp4");
    ck_assert_int_eq(rules_check(rules, facts, NULL), VERDICT_DENY);
}

static enum verdict decide_runaway(const char *rules)
{
    struct buf yaml = {0};
    buf_printf(&yaml, "acls: {slow: {url_regex: '(a+)+$'}}\naccess: [%s]", rules);
    enum verdict verdict = decide(fixture_config(yaml.data), LAN, RUNAWAY_GET, NULL);
    buf_free(&yaml);
    return verdict;
}

TEST(a_runaway_regex_never_opens_access)
{
    ck_assert_int_eq(decide_runaway("deny slow, allow all"), VERDICT_DENY);
    ck_assert_int_eq(decide_runaway("deny !slow, allow all"), VERDICT_DENY);
    ck_assert_int_eq(decide_runaway("allow slow"), VERDICT_NO_MATCH);
    ck_assert_int_eq(decide_runaway("allow !slow"), VERDICT_NO_MATCH);
    ck_assert_int_eq(decide_runaway("deny slow CONNECT, allow all"), VERDICT_ALLOW);
}

TEST(the_first_refresh_rule_that_matches_applies)
{
    const struct config *config =
        fixture_config("cache:\n"
                       "  refresh:\n"
                       "  - {match: '(a+)+$'}\n"
                       "  - {match: '\\.deb$', when: '!localhost', min: 30d, ignore_reload: true}\n"
                       "  - {when: localnet, percent: 50%, max: 1h, max_stale: 0}\n");
    const struct refresh_list *list = config->cache.refresh;
    const struct http_refresh_rule *rule = refresh_find(list, fixture_request(LAN, GET "x.deb"));
    ck_assert(rule->min == DAYS(30) && rule->percent == 20 && rule->max == DAYS(30));
    ck_assert(rule->ignore_reload && !rule->ignore_private && !rule->has_max_stale);
    rule = refresh_find(list, fixture_request(LAN, GET));
    ck_assert(rule->min == 0 && rule->percent == 50 && rule->max == HOURS(1));
    ck_assert(rule->has_max_stale && rule->max_stale == 0);
    ck_assert_ptr_null(refresh_find(list, fixture_request("::1", GET "x.deb")));
    ck_assert_ptr_null(refresh_find(list, fixture_request(LAN, RUNAWAY_GET)));
}
