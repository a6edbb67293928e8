#include "unit/config/fixture.h"

TEST(a_wrong_key_gets_the_nearest_real_one)
{
    fixture_refused("cache:\n  memory:\n    szie: 1MB",
                    "/etc/test.yaml:3:5: unknown key \"szie\"; did you mean \"size\"?");
    fixture_refused("acl: {}", "did you mean \"acls\"?");
    fixture_refused("cache: {memory: {max-object: 1MB}}", "did you mean \"max_object\"?");
    fixture_refused("cache: {disk: [{pth: /a}]}",
                    ":1:17: unknown key \"pth\"; did you mean \"path\"");
    fixture_refused("memory: {size: 1MB}", "did you mean \"memory\", indented under cache?");
    fixture_refused("cache: {size: 1MB}", "did you mean \"size\", indented under cache.memory?");
    fixture_refused("cache: {wrokers: 1}", "did you mean \"workers\", at the top level?");
    fixture_refused("timeouts.read: 1s", "did you mean \"read\", indented under timeouts?");
    fixture_refused("log: {enabled: no}", "indented under listen.tcp_keepalive?");
    fixture_refused("cache: {percent: 1}", "indented under cache.refresh?");
    fixture_refused("log: {zzzzzz: 1}", "the choices are format, query_strings, client_netmask");
    fixture_refused("'': 1", "unknown key \"\"");
}

TEST(a_wrong_word_gets_the_nearest_real_one)
{
    fixture_refused("log: {format: jsno}",
                    ":1:15: log.format: unknown value \"jsno\"; did you mean \"json\"?");
    fixture_refused("forwarded_for: flase", "did you mean \"false\"?");
    fixture_refused("cache: {objective: byte}", "did you mean \"bytes\"?");
    fixture_refused("cache: {policy: lur}", ":1:17: ");
    fixture_refused("cache: {policy: lur, memory: {policy: lru}}", "\"lur\"");
    fixture_refused("access: [alow all]", "did you mean \"allow\"?");
    fixture_refused("access:\n- deny !localnte",
                    ":2:3: unknown ACL \"localnte\"; did you mean \"localnet\"?");
    fixture_refused("acls: {a: {dstdomian: x}}", "did you mean \"dstdomain\"?");
    fixture_refused("acls: {a: {src: {fiel: x}}}", "did you mean \"file\"?");
}

TEST(values_are_checked)
{
    fixture_refused("workers: 0", ":1:10: workers: 0 is out of range; it must be from 1 to 256");
    fixture_refused("workers: -1", "is not a whole number");
    fixture_refused("workers: [1, 2]", "expected a single value, not a list");
    fixture_refused("cache: {memory: {size: 256}}", "256B is out of range");
    fixture_refused("cache: {memory: {size: lots}}", "is not a size");
    fixture_refused("cache: {memory: 1GB}",
                    "cache.memory takes \"key: value\" pairs; its keys are size,");
    fixture_refused("listen 3128", "the configuration takes \"key: value\" pairs");
    fixture_refused("timeouts: {read: 30}", "is not a duration");
    fixture_refused("hostname: \"a\\r\\nX: y\"", "is not a name");
    fixture_refused("pid_file: \"a\\0b\"", "NUL");
    fixture_refused("pid_file: ''", "a path cannot be empty");
    fixture_refused("listen: []", "give from 1 to 64 addresses");
    fixture_refused("listen: 65536", "the port must be from 1 to 65535");
    fixture_refused("listen: 10.0.0.256:3128", "is not an address");
    fixture_refused("listen: [80, ':80']", "[::]:80 is listed twice");
    fixture_refused("dns: {servers: ns.example}", "is not an IP address");
    fixture_refused("cache: {disk: /a}", "each entry is a map, as in {path: ...}");
    fixture_refused("cache: {disk: [{path: /a}, {path: /a/b}]}", "/a/b overlaps /a");
    fixture_refused("cache: {policy: {k: 2}}", "needs a \"name\"");
    fixture_refused("cache: {policy: {name: lru, objective: hits}}", "goes beside");
    fixture_refused("cache: {refresh: {min: 1h}}", "needs \"match\" or \"when\"");
    fixture_refused("cache: {refresh: {match: a, min: 2h, max: 1h}}", "less than min");
}

TEST(no_slip_makes_a_rule_wider)
{
    fixture_refused("access: [allow]", "the name of an ACL is missing");
    fixture_refused("access: [deny ! all]", "with no space");
    fixture_refused("access:\n- deny: all", ":2:3: a rule is an action");
    fixture_refused("access:\n-\n- allow all", "a rule is an action");
    fixture_refused("acls: {a: {}}", "needs a type and values");
    fixture_refused("acls: {a: [10.0.0.1]}", "needs a type and values");
    fixture_refused("acls:\n  a:\n    src:\n", ":3:5: src has no values");
    fixture_refused("acls: {a: {url_regex: ''}}", "cannot be empty");
    fixture_refused("cache: {refresh: {match: ''}}", "cannot be empty");
    fixture_refused("acls: {a: {url_regex: 'exe\u00a0'}}", "no-break space");
    fixture_refused("acls: {a: {url_regex: '(a'}}", "missing closing parenthesis");
    fixture_refused("acls: {a: {src: {file: /nonexistent/x}}}", "/nonexistent/x: No such file");
    fixture_refused("acls: {a b: {port: 1}}", "one word");
    fixture_refused("acls: {a: {rep_mime_type: x}}\naccess: deny a", "asks about the response");
}

TEST(yaml_slips_are_explained)
{
    fixture_refused("workers: 1\nWorkers: 2",
                    ":2:1: duplicate key \"Workers\"; it is already set on line 1");
    fixture_refused("cache:\n\tcollapse: true", ":2:1: YAML does not allow a tab");
    fixture_refused("cache:\n  collapse: true\n\tpolicy: lru", ":3:1: YAML does not allow a tab");
    fixture_refused("cache:\n  refresh:\n  - when: !localnet\n",
                    ":3:11: YAML reads a leading \"!\"");
    fixture_refused("cache: {refresh: {when: !localnet}}", "YAML reads a leading \"!\"");
    fixture_refused("cache: {refresh: {when: [!localnet]}}", "YAML reads a leading \"!\"");
    fixture_refused("acls: {a: {dstdomain: [*.example]}}", "YAML reads a leading \"*\"");
    fixture_refused("acls: {a: {dstdomain: *example}}", "in quotes");
    fixture_refused("acls: {a: {url_regex: \"\\.gif\"}}", "single quotes");
    fixture_refused("acls: {a: {url_regex: \u2018exe$\u2019}}", "curly quotes");
    fixture_refused("workers:\u00a01\nuser: a", "no-break space");
    fixture_refused("user: a\nworkers:\u00a01\nvia: on", ":2:1: there is a no-break space");
    fixture_refused("http_port 1\ncache_mem\u00a08 MB", ":2: there is a no-break space");
    fixture_refused("listen: [::1]:3128", "in quotes");
    fixture_refused("listen: [:3128]", "in quotes");
    fixture_refused("acls: {a: {src: [::1]}}", "in quotes");
    fixture_refused("acls: {a: {src: [10.0.0.1, fd00::]}}", "in quotes");
    fixture_refused("workers: 1\n  user: a", ":2:7: a key cannot start here");
    fixture_refused("listen: [1,\nworkers: 2\n", "that starts on line 1");
    fixture_refused("workers: 1\nuser: a\x01", ":2:8: control characters");
    fixture_refused("workers: 1\n---\nworkers: 2", "a second document");
}

TEST(yaml_is_bounded)
{
    struct buf yaml = {0};
    buf_printf(&yaml, "k0: &a0 [x, x]\n");
    for (int i = 1; i < 60; i++)
        buf_printf(&yaml, "k%d: &a%d [*a%d, *a%d]\n", i, i, i - 1, i - 1);
    fixture_refused(yaml.data, "aliases may stand for at most");
    fixture_refused("listen: &a [*a]", "no anchor is called \"a\"");

    yaml.len = 0;
    for (int i = 0; i < 100000; i++)
        buf_printf(&yaml, "[");
    fixture_refused(yaml.data, "nested at most 16 deep");

    yaml.len = 0;
    for (int i = 0; i <= 1000; i++)
        buf_printf(&yaml, "- &a%d x\n", i);
    fixture_refused(yaml.data, "at most 1000 anchors");
    buf_free(&yaml);

    struct error error;
    ck_assert(!config_load("/dev/zero", &error));
    ck_assert(strstr(error.text, "larger than the limit"));
}

TEST(reading_stops_when_no_more_problems_would_be_shown)
{
    struct buf yaml = {0};
    buf_printf(&yaml, "access:\n");
    for (int i = 0; i < 1000; i++)
        buf_printf(&yaml, "- deny nobody\n");
    diag_use_console(-1);
    fixture_refused(yaml.data, "200 problems, of which the first is /etc/test.yaml:2:3: ");
    buf_free(&yaml);
}
