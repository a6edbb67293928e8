/* Authentication, and helper programs. */
#include "config/squid/directive.h"

// clang-format off
static const struct directive directives[] = {
    {"auth_param auth_schemes authenticate_program", UNSUPPORTED,
     .note = "Allow clients by address instead."},
    {"authenticate_cache_garbage_interval authenticate_ttl authenticate_ip_ttl "
     "authenticate_ip_shortcircuit_ttl authenticate_ip_shortcircuit_access authenticate_children",
     NO_EFFECT, .note = "Matters only with auth_param."},
    {"external_acl_type", UNSUPPORTED, .note = "Write the rule with other types of ACL."},
    {"url_rewrite_program redirect_program location_rewrite_program", UNSUPPORTED,
     "Block sites with dstdomain lists instead.", .harmless = "none"},
    {"url_rewrite_children url_rewrite_concurrency url_rewrite_host_header url_rewrite_access "
     "url_rewrite_bypass url_rewrite_extras url_rewrite_timeout redirect_children "
     "redirect_concurrency redirect_rewrites_host_header redirector_access redirector_bypass",
     NO_EFFECT, .note = "Matters only with url_rewrite_program."},
    {"location_rewrite_children location_rewrite_concurrency location_rewrite_access", NO_EFFECT,
     .note = "Matters only with location_rewrite_program."},
    {"store_id_program storeurl_rewrite_program", NOT_DONE,
     .note = "Each URL is stored by itself; in YAML, cache.keys lets mirrors share."},
    {"store_id_extras store_id_children store_id_access store_id_bypass storeurl_rewrite_children "
     "storeurl_rewrite_concurrency storeurl_access storeurl_rewrite_access storeurl_rewrite_bypass",
     NO_EFFECT, .note = "Matters only with store_id_program."},
    {"ident_lookup_access", NOT_DONE, "Clients are never asked by ident.", .harmless = "deny all"},
    {"ident_timeout", NO_EFFECT, .note = "Clients are never asked by ident."},
    {0},
};

static const struct squid_acl_type types[] = {
    {"proxy_auth proxy_auth_regex max_user_ip", NULL, "Allow clients by address instead."},
    {"external ext_user ext_user_regex tag", NULL, "Write the rule with other types."},
    {"ident ident_regex", NULL, "Allow clients by address instead."},
    {0},
};
// clang-format on

const struct topic topic_auth = {"Authentication and helpers", directives, .acl_types = types};
