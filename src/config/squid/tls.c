/* TLS on the proxy's ports, and looking into tunnels. */
#include "config/squid/directive.h"

// clang-format off
static const struct directive directives[] = {
    {"https_port", UNSUPPORTED, .note = "Use http_port; HTTPS passes through it in tunnels."},
    {"ssl_bump", UNSUPPORTED, "Remove it, and judge tunnels by dstdomain in http_access.",
     .harmless = "splice all|none all"},
    {"tls_outgoing_options sslproxy_cafile sslproxy_capath sslproxy_cipher "
     "sslproxy_client_certificate sslproxy_client_key sslproxy_flags sslproxy_options "
     "sslproxy_version sslproxy_cert_error sslproxy_foreign_intermediate_certs sslproxy_cert_sign "
     "sslproxy_cert_sign_hash sslproxy_cert_adapt sslpassword_program sslcrtvalidator_program "
     "sslcrtvalidator_children tls_key_log", NO_EFFECT,
     .note = "Matters only with ssl_bump or https_port."},
    {"sslcrtd_program sslcrtd_children ssl_unclean_shutdown ssl_engine sslproxy_session_ttl "
     "sslproxy_session_cache_size", NO_EFFECT, .note = "Tunes Squid's own TLS."},
    {"on_unsupported_protocol", NOT_DONE, "What is not HTTP is refused.",
     .harmless = "respond all"},
    {0},
};

static const struct squid_acl_type types[] = {
    {"ssl::server_name ssl::server_name_regex", NULL, "Use dstdomain or dstdom_regex."},
    {"at_step ssl_error server_cert_fingerprint user_cert ca_cert connections_encrypted", NULL,
     "Write the rule with other types."},
    {0},
};
// clang-format on

const struct topic topic_tls = {"TLS", directives, .acl_types = types};
