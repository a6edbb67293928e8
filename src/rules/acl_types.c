#include "rules/acl_types.h"

#include "base/spelling.h"
#include "rules/domain_set.h"
#include "rules/network_set.h"
#include "rules/port_set.h"
#include "rules/regex_set.h"
#include "rules/word_set.h"

static enum acl_answer yes_if(bool matches)
{
    return matches ? ACL_YES : ACL_NO;
}

static enum acl_answer test_src(const void *values, const struct facts *facts)
{
    return yes_if(network_set_has(values, &facts->client));
}

static enum acl_answer test_dst(const void *values, const struct facts *facts)
{
    return yes_if(facts->server && network_set_has(values, facts->server));
}

static enum acl_answer test_dstdomain(const void *values, const struct facts *facts)
{
    return yes_if(domain_set_has(values, facts->host));
}

static enum acl_answer test_port(const void *values, const struct facts *facts)
{
    return yes_if(port_set_has(values, facts->port));
}

static enum acl_answer test_method(const void *values, const struct facts *facts)
{
    return yes_if(word_set_has(values, facts->method));
}

static enum acl_answer test_proto(const void *values, const struct facts *facts)
{
    return yes_if(word_set_has(values, facts->scheme));
}

static enum acl_answer test_url(const void *values, const struct facts *facts)
{
    return regex_set_search_decoded(values, facts->url);
}

static enum acl_answer test_path(const void *values, const struct facts *facts)
{
    return facts->path.len ? regex_set_search_decoded(values, facts->path) : ACL_NO;
}

static enum acl_answer test_media_type(const void *values, const struct facts *facts)
{
    return regex_set_search(values, facts->media_type);
}

const struct acl_type acl_types[] = {
    {"src", &network_set_type, test_src, 0,
     "The client's address: 10.0.0.1, 10.0.0.0/8, 10.0.0.0/255.0.0.0 or 10.0.0.5-10.0.0.9, the "
     "same in IPv6, or one of the words all, ipv4 and ipv6."},
    {"dst", &network_set_type, test_dst, ACL_NEEDS_SERVER,
     "The address that the proxy really connects to, in the forms of src."},
    {"dstdomain", &domain_set_type, test_dstdomain, 0,
     "The host in the URL. example.com is that host alone, *.example.com is its subdomains, and "
     ".example.com is both. An IP address matches a URL that names that address."},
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
    {"rep_mime_type", &regex_set_type_nocase, test_media_type, ACL_NEEDS_RESPONSE,
     "A regular expression for the response's media type, such as ^video/, in any letter case. "
     "Not for access rules, which are decided before there is a response."},
    {0},
};

const struct acl_type *acl_type_find(struct str name, struct error *error)
{
    struct spelling spelling = {.given = name};
    for (const struct acl_type *type = acl_types; type->name; type++)
        if (spelling_try(&spelling, str_from(type->name)))
            return type;
    spelling_error(&spelling, "ACL type", error);
    return NULL;
}
