#include "rules/acl_types.h"

#include "base/spelling.h"
#include "http/host.h"
#include "rules/call_set.h"
#include "rules/cert_error_set.h"
#include "rules/chance_set.h"
#include "rules/domain_set.h"
#include "rules/group_set.h"
#include "rules/header_set.h"
#include "rules/limit_set.h"
#include "rules/network_set.h"
#include "rules/note_set.h"
#include "rules/port_set.h"
#include "rules/regex_set.h"
#include "rules/slow_tests.h"
#include "rules/text_set.h"
#include "rules/time_set.h"
#include "rules/until_set.h"
#include "rules/url_set.h"
#include "rules/word_set.h"

#include <stdio.h>

/* What Squid takes for the port of squidclient's URLs, so that they pass Safe_ports. */
#define CACHE_OBJECT_PORT 3128

static enum acl_answer test_src(const void *values, const struct facts *facts)
{
    return acl_yes_if(network_set_has(values, &facts->client));
}

static enum acl_answer test_dst(const void *values, const struct facts *facts)
{
    return acl_yes_if(facts->server && network_set_has(values, facts->server));
}

static enum acl_answer test_dstdomain(const void *values, const struct facts *facts)
{
    return acl_yes_if(domain_set_has(values, facts->host));
}

static enum acl_answer test_port(const void *values, const struct facts *facts)
{
    bool is_report = !facts->port && facts_ask_for_cache_object(facts);
    return acl_yes_if(port_set_has(values, is_report ? CACHE_OBJECT_PORT : facts->port));
}

static enum acl_answer test_method(const void *values, const struct facts *facts)
{
    return acl_yes_if(word_set_has(values, facts->method));
}

static enum acl_answer test_proto(const void *values, const struct facts *facts)
{
    return acl_yes_if(word_set_has(values, facts->scheme));
}

static enum acl_answer test_url(const void *values, const struct facts *facts)
{
    return regex_set_search_decoded(values, facts->url);
}

static enum acl_answer test_url_prefix(const void *values, const struct facts *facts)
{
    return acl_yes_if(url_set_has(values, facts->host, facts->path));
}

static enum acl_answer test_path(const void *values, const struct facts *facts)
{
    return facts->path.len ? regex_set_search_decoded(values, facts->path) : ACL_NO;
}

static enum acl_answer test_media_type(const void *values, const struct facts *facts)
{
    return regex_set_search(values, facts->media_type);
}

#define BRACKETED_SIZE (sizeof "[]" + HTTP_MAX_HOST_LEN)

static struct str bracketed(struct str host, char text[static BRACKETED_SIZE])
{
    if (!str_find(host, ':'))
        return host;
    snprintf(text, BRACKETED_SIZE, "[%.*s]", STR_ARG(host));
    return str_from(text);
}

static enum acl_answer test_host(const void *values, const struct facts *facts)
{
    char text[BRACKETED_SIZE];
    return regex_set_search(values, bracketed(facts->host, text));
}

static enum acl_answer test_time(const void *values, const struct facts *facts)
{
    return acl_yes_if(time_set_has(values, facts->time));
}

static enum acl_answer test_until(const void *values, const struct facts *facts)
{
    return acl_yes_if(until_set_has(values, facts->time));
}

static enum acl_answer test_browser(const void *values, const struct facts *facts)
{
    return header_search(&facts->fields, STR("User-Agent"), values);
}

static enum acl_answer test_referer(const void *values, const struct facts *facts)
{
    return header_search(&facts->fields, STR("Referer"), values);
}

static enum acl_answer test_request_type(const void *values, const struct facts *facts)
{
    return header_search_or_empty(&facts->fields, STR("Content-Type"), values);
}

static enum acl_answer test_request_header(const void *values, const struct facts *facts)
{
    return header_set_search(values, &facts->fields, facts_authority(facts));
}

static enum acl_answer test_response_header(const void *values, const struct facts *facts)
{
    return header_set_search(values, &facts->response.fields, STR(""));
}

static enum acl_answer test_status(const void *values, const struct facts *facts)
{
    return acl_yes_if(port_set_has(values, (uint16_t)facts->response.status));
}

static enum acl_answer test_local_ip(const void *values, const struct facts *facts)
{
    return acl_yes_if(network_set_has(values, &facts->local));
}

static enum acl_answer test_local_port(const void *values, const struct facts *facts)
{
    return acl_yes_if(port_set_has(values, facts->local.port));
}

static enum acl_answer test_port_name(const void *values, const struct facts *facts)
{
    return acl_yes_if(word_set_has(values, facts->port_name));
}

static enum acl_answer test_initiator(const void *values, const struct facts *facts)
{
    struct str purpose = facts->fetches_list ? STR("list-fetching") : STR("certificate-fetching");
    bool is_named = facts->fetches_certificate || facts->fetches_list
                        ? word_set_has(values, purpose) || word_set_has(values, STR("internal"))
                        : word_set_has(values, STR("client"));
    return acl_yes_if(is_named || word_set_has(values, STR("all")));
}

static struct str server_name_of(const struct facts *facts)
{
    return facts->server_name.len ? facts->server_name : facts->host;
}

static enum acl_answer test_server_name(const void *values, const struct facts *facts)
{
    return acl_yes_if(domain_set_has(values, server_name_of(facts)));
}

static enum acl_answer test_server_name_regex(const void *values, const struct facts *facts)
{
    return regex_set_search(values, server_name_of(facts));
}

static enum acl_answer test_step(const void *values, const struct facts *facts)
{
    static const char *const steps[] = {"SslBump1", "SslBump1", "SslBump2", "SslBump3"};
    return acl_yes_if(word_set_has(values, str_from(steps[facts->tls_step])));
}

static enum acl_answer test_cert_error(const void *values, const struct facts *facts)
{
    return cert_error_set_has(values, facts->cert_error);
}

static enum acl_answer test_peer_name(const void *values, const struct facts *facts)
{
    return acl_yes_if(word_set_has(values, facts->peer_name));
}

#define NEEDS_HEAD (ACL_NEEDS_RESPONSE | ACL_NEEDS_RESPONSE_HEAD)
#define NEEDS_LOGIN (ACL_NEEDS_FINDING | ACL_NEEDS_LOGIN)
#define ANNOTATES (ACL_NEEDS_NOTES | ACL_NEEDS_CERTAINTY)

const struct acl_type acl_types[] = {
    {"src", &network_set_type, test_src, 0,
     "The client's address: 10.0.0.1, 10.0.0.0/8, 10.0.0.0/255.0.0.0 or 10.0.0.5-10.0.0.9, the "
     "same in IPv6, or one of the words all, ipv4 and ipv6."},
    {"dst", &network_set_type, test_dst, ACL_NEEDS_SERVER,
     "The address that the proxy really connects to, in the forms of src."},
    {"dstdomain", &domain_set_type, test_dstdomain, 0,
     "The host in the URL. example.com is that host alone, *.example.com is its subdomains, and "
     ".example.com is both. An IP address matches a URL that names that address. With "
     "reverse_lookup: true in the ACL, so does the name of that address, or none if it has none."},
    {"port", &port_set_type, test_port, 0, "The port in the URL: 443 or 1025-65535."},
    {"method", &word_set_type, test_method, 0, "The request's method, such as GET."},
    {"proto", &word_set_type, test_proto, 0,
     "The URL's scheme, such as http. A CONNECT request has none."},
    {"url_regex", &regex_set_type, test_url, 0,
     "A regular expression for the whole URL, with its %XX escapes decoded. The URL of a CONNECT "
     "request is host:port."},
    {"urlpath_regex", &regex_set_type, test_path, 0,
     "A regular expression for the URL's path and query, with their %XX escapes decoded. It never "
     "matches a CONNECT request."},
    {"url_prefix", &url_set_type, test_url_prefix, 0,
     "A host and the start of a path, as in the urls files of squidGuard and UT1: "
     "example.com/games is that path and all below it. The scheme, the port, letter case and a "
     "first label such as www do not count. With a dot in front it holds for subdomains too."},
    {"rep_mime_type", &regex_set_type_nocase, test_media_type, ACL_NEEDS_RESPONSE,
     "A regular expression for the response's media type, such as ^video/, in any letter case. "
     "An ACL in which one holds a semicolon, an equals sign or charset sees the parameters too. "
     "Not for access rules, which are decided before there is a response."},
    {"dstdom_regex", &regex_set_type, test_host, 0,
     "A regular expression for the host in the URL, which is in lower case. An IPv6 address has "
     "its brackets. It takes reverse_lookup too."},
    {"time", &time_set_type, test_time, 0,
     "Days, hours or both, in local time: MTWHF 09:00-17:00. The days are S, M, T, W, H, F and A, "
     "from Sunday, and D for weekdays. The last minute is included."},
    {"until", &until_set_type, test_until, 0,
     "One date and local time, from which the ACL no longer matches: 2027-06-30 17:00. Seconds "
     "and an offset from UTC may follow, and 24:00 is the end of the day."},
    {"browser", &regex_set_type, test_browser, 0, "A regular expression for User-Agent."},
    {"referer_regex", &regex_set_type, test_referer, 0, "A regular expression for Referer."},
    {"req_mime_type", &regex_set_type, test_request_type, 0,
     "A regular expression for the request's Content-Type, which is empty if there is none."},
    {"req_header", &header_set_type, test_request_header, 0,
     "The name of a request's field, a space and a regular expression: Accept ^image/. Repeated "
     "fields are joined by commas, and Host is that of the URL."},
    {"rep_header", &header_set_type, test_response_header, NEEDS_HEAD,
     "The same for a response's field. Not for access rules, classes or refresh rules."},
    {"http_status", &status_set_type, test_status, NEEDS_HEAD,
     "The response's status: 404 or 500-599. Not for access rules, classes or refresh rules."},
    {"localip", &network_set_type, test_local_ip, ACL_NEEDS_LOCAL,
     "The proxy's address that the client connected to, in the forms of src."},
    {"myip", &network_set_type, test_local_ip, ACL_NEEDS_LOCAL, "An older name of localip."},
    {"localport", &port_set_type, test_local_port, ACL_NEEDS_LOCAL,
     "The proxy's port that the client connected to."},
    {"myport", &port_set_type, test_local_port, ACL_NEEDS_LOCAL, "An older name of localport."},
    {"myportname", &name_set_type, test_port_name, ACL_NEEDS_LOCAL,
     "The name of the entry in listen that the client connected to, or else its address as it is "
     "written there."},
    {"transaction_initiator", &word_set_type, test_initiator, 0,
     "Who caused the request. The value certificate-fetching matches the fetch of a missing "
     "intermediate certificate, list-fetching that of a list with a url, internal both, client "
     "any other request, and all every one."},
    {"ssl::server_name", &domain_set_type, test_server_name, 0,
     "The server that a TLS client asks for, in the forms of dstdomain. Until its ClientHello has "
     "named one, and for other requests, it is the host in the URL."},
    {"ssl::server_name_regex", &regex_set_type, test_server_name_regex, 0,
     "A regular expression for the same name."},
    {"at_step", &word_set_type, test_step, ACL_NEEDS_STEP,
     "For rules from a squid.conf: SslBump2 after a tunnel's first peek or stare, SslBump3 after a "
     "second, and SslBump1 for all else. The access rules judge a tunnel again if it is spliced at "
     "SslBump2."},
    {"ssl_error", &cert_error_set_type, test_cert_error, ACL_NEEDS_CERT_ERROR,
     "Only for tls.unverified: what is wrong with the origin's certificate. That is expired, "
     "not_yet_valid, self_signed, untrusted, wrong_name, weak, or one of Squid's names."},
    {"peername", &name_set_type, test_peer_name, 0,
     "The name of the peer that is being considered."},
    {"proxy_auth", &user_set_type, slow_test_user, NEEDS_LOGIN,
     "The name of the user who has logged in, or REQUIRED for any. With -i among the values, "
     "letter case does not count. An access rule that comes to this ACL asks for a login."},
    {"proxy_auth_regex", &regex_set_type, slow_test_user_regex, NEEDS_LOGIN,
     "A regular expression for the same name."},
    {"group", &user_group_set_type, slow_test_group, NEEDS_LOGIN | ACL_NEEDS_NOTES,
     "A group= that the login's helper gave for the user. A group of Active Directory is written "
     "as its SID. An access rule that comes to this ACL asks for a login."},
    {"max_user_ip", &strict_limit_set_type, slow_test_user_addresses,
     NEEDS_LOGIN | ACL_NEEDS_USER_ADDRESSES,
     "Matches if the user has come from more than this many addresses within auth.address_ttl. "
     "A match forgets them all, or with -s among the values only the newest."},
    {"external", &call_set_type, slow_test_external, ACL_NEEDS_FINDING,
     "The name of an entry in helpers, and then any arguments for it. Matches if it answers OK."},
    {"ext_user", &user_set_type, slow_test_helper_user, 0,
     "The user= that the helper of an earlier external ACL gave, in the forms of proxy_auth."},
    {"ext_user_regex", &regex_set_type, slow_test_helper_user_regex, 0,
     "A regular expression for the same name."},
    {"tag", &text_set_type, slow_test_tag, 0,
     "The first tag= that the helper of an earlier external ACL gave."},
    {"note", &note_set_type, note_set_test, ACL_NEEDS_NOTES,
     "A key, or a key, a space and a value: group staff. Matches if an earlier helper or "
     "annotation "
     "has given the request that note. With -m among the values, the parts between commas match "
     "too, and "
     "with -m=:; those between these characters."},
    {"annotate_transaction", &annotation_set_type, annotation_set_mark_request, ANNOTATES,
     "Always matches, and gives the request a note: key=value replaces the key's values, and "
     "key+=value adds one. A value takes the codes of an added header field, and -m splits it."},
    {"annotate_client", &annotation_set_type, annotation_set_mark_client, ANNOTATES,
     "The same, and the later requests of the connection get the note too."},
    {"srcdomain", &domain_set_type, slow_test_client_name, ACL_NEEDS_FINDING,
     "The client's name by reverse lookup, or none, in the forms of dstdomain. Whoever owns an "
     "address chooses its name."},
    {"srcdom_regex", &regex_set_type, slow_test_client_name_regex, ACL_NEEDS_FINDING,
     "A regular expression for the same name."},
    {"arp", &hardware_set_type, slow_test_hardware, ACL_NEEDS_FINDING,
     "The Ethernet address of an IPv4 client on one of the proxy's own networks: "
     "00:1a:2b:3c:4d:5e."},
    {"maxconn", &limit_set_type, slow_test_connections, ACL_NEEDS_FINDING,
     "Matches if the client's address has more than this many connections open."},
    {"random", &chance_set_type, chance_set_test, 0,
     "Matches this part of all requests, by chance: 1/3, or the same as 1:2 or 0.33."},
    {"any-of", &group_set_type, group_set_any, 0,
     "Conditions on other ACLs, such as \"lan !ads\", of which one must hold."},
    {"all-of", &group_set_type, group_set_all, 0, "Conditions on other ACLs, which must all hold."},
    {0},
};

bool acl_type_reads_host(const struct acl_type *type)
{
    return type->test == test_dstdomain || type->test == test_host;
}

bool acl_type_reads_parameters(const struct acl_type *type, struct str value)
{
    return type->test == test_media_type &&
           (str_find(value, ';') || str_find(value, '=') || str_search(value, STR("charset")));
}

bool acl_type_tells_clients_apart(const struct acl_type *type)
{
    static acl_test_fn *const client_independent[] = {test_dst,
                                                      test_dstdomain,
                                                      test_host,
                                                      test_server_name,
                                                      test_server_name_regex,
                                                      test_port,
                                                      test_proto,
                                                      test_url,
                                                      test_path,
                                                      test_url_prefix,
                                                      test_method,
                                                      test_time,
                                                      test_until,
                                                      test_initiator,
                                                      group_set_any,
                                                      group_set_all,
                                                      test_cert_error,
                                                      annotation_set_mark_request,
                                                      annotation_set_mark_client};
    for (size_t i = 0; i < COUNT_OF(client_independent); i++)
        if (type->test == client_independent[i])
            return false;
    return true;
}

bool acl_type_reads_client(const struct acl_type *type)
{
    return type->test == test_src;
}

bool acl_type_find_value(const struct acl_type *type, const void *values, const struct facts *facts,
                         struct set_match *match)
{
    acl_test_fn *test = type->test;
    char text[BRACKETED_SIZE];
    if (test == test_src || test == test_dst) {
        const struct address *address = test == test_src ? &facts->client : facts->server;
        return address && !network_set_has_all(values) && network_set_find(values, address, match);
    }
    if (test == test_dstdomain)
        return domain_set_find(values, facts->host, match);
    if (test == test_server_name)
        return domain_set_find(values, server_name_of(facts), match);
    if (test == test_url_prefix)
        return url_set_find(values, facts->host, facts->path, match);
    if (test == test_url)
        return regex_set_find(values, facts->url, true, match);
    if (test == test_path)
        return facts->path.len && regex_set_find(values, facts->path, true, match);
    if (test == test_host)
        return regex_set_find(values, bracketed(facts->host, text), false, match);
    if (test == test_server_name_regex)
        return regex_set_find(values, server_name_of(facts), false, match);
    return test == test_media_type && regex_set_find(values, facts->media_type, false, match);
}

const struct acl_type *acl_type_find(struct str name, struct error *error)
{
    struct spelling spelling = {.given = name};
    for (const struct acl_type *type = acl_types; type->name; type++)
        if (spelling_try(&spelling, str_from(type->name)))
            return type;
    spelling_error(&spelling, "ACL type", error);
    return NULL;
}
