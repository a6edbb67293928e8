#include "unit/config/fixture.h"

#include "http/url.h"

#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>

const struct config *fixture_config(const char *yaml)
{
    static struct config *config;
    struct error error;
    config_release(config);
    config = config_parse(str_from(yaml), "/etc/test.yaml", &error);
    ck_assert_msg(config, "%s", error.text);
    return config;
}

void fixture_refused(const char *yaml, const char *expected)
{
    struct error error;
    ck_assert_msg(!config_parse(str_from(yaml), "/etc/test.yaml", &error), "accepted: %.200s",
                  yaml);
    ck_assert_msg(strstr(error.text, expected), "got: %s\nexpected: %s", error.text, expected);
}

struct facts *fixture_request(const char *client, const char *line)
{
    static struct facts facts;
    static struct arena arena;
    arena_clear(&arena);
    struct str target = str_from(line), method = str_cut(&target, ' ');
    bool is_tunnel = str_equal(method, STR("CONNECT"));
    struct buf text = {.arena = &arena};
    buf_printf(&text, "%s%.*s", is_tunnel ? "http://" : "", STR_ARG(target));
    struct http_url url;
    struct http_fault fault;
    ck_assert(http_url_parse(buf_str(&text), &arena, &url, &fault));
    facts = (struct facts){.method = method, .host = url.host, .port = url.port, .url = target};
    if (!is_tunnel) {
        facts.scheme = url.scheme;
        facts.url = url.text;
        facts.path = url.path;
    }
    ck_assert(address_parse_ip(str_from(client), &facts.client));
    return &facts;
}

struct facts *fixture_server(struct facts *facts, const char *ip)
{
    static struct address server;
    ck_assert(!ip || address_parse_ip(str_from(ip), &server));
    facts->server = ip ? &server : NULL;
    facts->server_settled = true;
    return facts;
}

static char folder[] = "/tmp/webcache-config-XXXXXX";

static int remove_entry(const char *path, const struct stat *status UNUSED, int kind UNUSED,
                        struct FTW *where UNUSED)
{
    return remove(path);
}

static void remove_folder(void)
{
    nftw(folder, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
}

const char *fixture_file(const char *name, struct str content)
{
    static char path[512];
    if (str_ends_with(str_from(folder), STR("XXXXXX"))) {
        ck_assert(mkdtemp(folder) && atexit(remove_folder) == 0);
    }
    snprintf(path, sizeof path, "%s/%s", folder, name);
    FILE *file = fopen(path, "w");
    ck_assert(file && fwrite(content.data, 1, content.len, file) == content.len);
    ck_assert_int_eq(fclose(file), 0);
    return path;
}
