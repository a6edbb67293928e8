/* ACL types that ask more about a client than its request says. */
#include "config/squid/directive.h"

// clang-format off
static const struct squid_acl_type types[] = {
    {"srcdomain srcdom_regex arp eui64", NULL, "Name the clients by address, with src."},
    {"maxconn", NULL, "Use client_ip_max_connections."},
    {"src_as dst_as", NULL, "List the networks, with src or dst."},
    {"clientside_mark client_connection_mark", NULL, "Name the clients by address, with src."},
    {0},
};
// clang-format on

const struct topic topic_clients = {.acl_types = types};
