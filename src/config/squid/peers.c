/* Other caches, interception and acceleration. */
#include "config/squid/directive.h"

// clang-format off
static const struct directive directives[] = {
    {"cache_peer cache_host", UNSUPPORTED, .note = "Remove it if requests may go direct."},
    {"never_direct", UNSUPPORTED, "Remove it if requests may go direct.", .harmless = "deny all"},
    {"miss_access", UNSUPPORTED, "Refuse those clients in http_access.", .harmless = "allow all"},
    {"always_direct cache_peer_access cache_peer_domain cache_host_domain neighbor_type_domain "
     "dead_peer_timeout peer_connect_timeout nonhierarchical_direct prefer_direct "
     "hierarchy_stoplist", NO_EFFECT, .note = "Matters only with cache_peer."},
    {"icp_port udp_port htcp_port", NOT_DONE, "Other caches' queries are not answered.",
     .harmless = "0"},
    {"icp_access htcp_access htcp_clr_access log_icp_queries udp_incoming_address "
     "udp_outgoing_address icp_hit_stale icp_query_timeout maximum_icp_query_timeout "
     "minimum_icp_query_timeout background_ping_rate", NO_EFFECT,
     .note = "Matters only with ICP or HTCP."},
    {"mcast_groups mcast_miss_addr mcast_miss_ttl mcast_miss_port mcast_miss_encode_key "
     "mcast_icp_query_timeout digest_generation digest_bits_per_entry digest_rebuild_period "
     "digest_rewrite_period digest_swapout_chunk_size digest_rebuild_chunk_percentage", NO_EFFECT,
     .note = "There is no multicast, and there are no cache digests."},
    {"pinger_program pinger_enable netdb_filename netdb_low netdb_high netdb_ping_period query_icmp "
     "test_reachability minimum_direct_hops minimum_direct_rtt as_whois_server", NO_EFFECT,
     .note = "Distances to origins are not measured."},
    {"proxy_protocol_access spoof_client_ip host_verify_strict client_dst_passthru "
     "httpd_accel_surrogate_id http_accel_surrogate_remote httpd_accel_no_pmtu_disc esi_parser",
     NO_EFFECT, .note = "Matters only with a mode of http_port."},
    {"httpd_accel_host httpd_accel_port httpd_accel_with_proxy httpd_accel_uses_host_header "
     "httpd_accel_single_host", UNSUPPORTED, .note = "Squid 2.6 dropped it; remove it."},
    {"wccp_router wccp2_router", UNSUPPORTED, "Set the proxy in each client.",
     .harmless = "0.0.0.0"},
    {"wccp_version wccp_address wccp2_address wccp2_rebuild_wait wccp2_forwarding_method "
     "wccp2_return_method wccp2_assignment_method wccp2_service wccp2_service_info wccp2_weight",
     NO_EFFECT, .note = "Matters only with a WCCP router."},
    {0},
};

static const struct squid_acl_type types[] = {
    {"peername peername_regex", NULL, "Write the rule with other types."},
    {0},
};
// clang-format on

const struct topic topic_peers = {"Peers and interception", directives, .acl_types = types};
