#include "config/squid/syntax.h"

#include "config/squid/posix_regex.h"
#include "config/squid/translation.h"
#include "http/host.h"
#include "rules/domain_set.h"
#include "rules/header_set.h"
#include "rules/network_set.h"
#include "rules/regex_set.h"

#include <ctype.h>

bool squid_syntax_takes_regexes(const struct acl_type *type)
{
    return type->values == &regex_set_type || type->values == &regex_set_type_nocase ||
           type->values == &header_set_type;
}

bool squid_syntax_differs(const struct acl_type *type)
{
    return squid_syntax_takes_regexes(type) || type->values == &network_set_type ||
           type->values == &domain_set_type;
}

static bool is_host_name(struct str text)
{
    struct http_host host;
    bool has_letter = false;
    for (size_t i = 0; i < text.len; i++)
        has_letter |= isalpha((unsigned char)text.data[i]) != 0;
    return has_letter && !str_find(text, ':') && !squid_is(text, "all ipv4 ipv6") &&
           http_host_parse(text, &host);
}

static bool is_domain(struct str text, struct error *error)
{
    struct http_host host;
    if (str_starts_with(text, STR("*.")))
        return error_set(error, "\"%.*s\" matches nothing, as in Squid; leave out the \"*\"",
                         STR_ARG(str_take(text, 100)));
    return http_host_parse(str_skip(text, text.data[0] == '.'), &host) ||
           error_set(error, "\"%.*s\" is not a domain, and matches nothing",
                     STR_ARG(str_take(text, 100)));
}

enum squid_value squid_syntax_read(struct squid_syntax *syntax, const struct acl_type *type,
                                   struct str text, struct buf *out, struct error *error)
{
    if (str_equal(text, STR("-i")) || str_equal(text, STR("+i"))) {
        syntax->ignore_case = text.data[0] == '-' && squid_syntax_takes_regexes(type);
        return SQUID_VALUE_FLAG;
    }
    if (squid_syntax_takes_regexes(type)) {
        if (syntax->header.len)
            buf_printf(out, "%.*s ", STR_ARG(syntax->header));
        return posix_regex_to_pcre(text, syntax->ignore_case, out, error) ? SQUID_VALUE_PLAIN
                                                                          : SQUID_VALUE_WRONG;
    }
    if (type->values == &domain_set_type && !is_domain(text, error))
        return SQUID_VALUE_IDLE;
    if (type->values == &network_set_type) {
        if (is_host_name(text))
            return SQUID_VALUE_HOST;
        if (squid_is(text, SQUID_EVERY_ADDRESS)) {
            text = STR("all");
        } else if (str_ends_with(text, STR("/0")) || str_ends_with(text, STR("/0.0.0.0"))) {
            error_set(error,
                      "Squid takes %.*s for one address; drop the mask, or write all, ipv4 or ipv6",
                      STR_ARG(str_take(text, 100)));
            return SQUID_VALUE_WRONG;
        }
    }
    buf_add(out, text);
    return SQUID_VALUE_PLAIN;
}
