#include "rules/facts.h"

const struct address *facts_known_server(const struct address *server)
{
    bool is_none = !server || address_same_ip(server, &SERVER_UNRESOLVED) ||
                   (!server->port && address_is_unspecified(server));
    return is_none ? NULL : server;
}

void facts_set_request(struct facts *facts, struct address client, struct str method,
                       const struct http_url *url, usec_t time)
{
    facts->client = client;
    facts->method = method;
    facts->time = time;
    if (url)
        facts_set_url(facts, url);
}

void facts_set_url(struct facts *facts, const struct http_url *url)
{
    facts->scheme = url->scheme;
    facts->host = url->host;
    facts->port = url->port;
    facts->url = url->text;
    facts->path = url->path;
}

bool facts_set_host(struct facts *facts, struct str host, struct arena *arena)
{
    struct buf url = buf_in_arena(arena, sizeof "https://[]:65535" + host.len + facts->path.len);
    bool is_usual = facts->port == (str_equal(facts->scheme, STR("https")) ? 443 : 80);
    bool is_ipv6 = str_find(host, ':');
    buf_add(&url, facts->scheme);
    buf_add(&url, facts->scheme.len ? STR("://") : STR(""));
    buf_add(&url, is_ipv6 ? STR("[") : STR(""));
    buf_add(&url, host);
    buf_add(&url, is_ipv6 ? STR("]") : STR(""));
    if (!facts->scheme.len || !is_usual) {
        buf_add_char(&url, ':');
        buf_add_u64(&url, facts->port);
    }
    buf_add(&url, facts->path);
    facts->url = buf_str(&url);
    facts->host = host;
    return !url.failed && arena_keep(arena, &facts->host);
}

/* In place: to pass the facts from one function to the next would copy them each time. */
static void settle_server(struct facts *facts, const struct address *server)
{
    facts->server = server;
    facts->server_settled = true;
}

struct facts facts_with_server(const struct facts *facts, const struct address *server)
{
    struct facts settled = *facts;
    settle_server(&settled, server);
    return settled;
}

struct facts facts_without_response(const struct facts *facts, const struct address *server)
{
    struct facts settled = *facts;
    settle_server(&settled, server);
    settled.response_settled = true;
    return settled;
}

struct facts facts_with_response(const struct facts *facts, const struct address *server,
                                 struct str content_type, struct response_facts response)
{
    struct facts settled = *facts;
    settle_server(&settled, facts_known_server(server));
    settled.response_settled = true;
    settled.media_type = str_trim(str_cut(&content_type, ';'));
    settled.response = response;
    return settled;
}

struct facts facts_with_head(const struct facts *facts, const struct address *server,
                             const struct http_head *response)
{
    return facts_with_response(facts, server, http_value(response, HTTP_CONTENT_TYPE),
                               (struct response_facts){response->status, {.head = response}});
}
