/* One immutable snapshot of the configuration. Any thread may read one that it holds. */
#pragma once

#include "base/arena.h"
#include "config/auth_settings.h"
#include "config/filter_settings.h"
#include "config/history_settings.h"
#include "config/http_settings.h"
#include "config/icap_settings.h"
#include "config/log_settings.h"
#include "config/port_settings.h"
#include "config/route_settings.h"
#include "net/address.h"
#include "net/names/name_server.h"
#include "rules/classes.h"
#include "rules/mirrors.h"
#include "rules/rules.h"
#include "rules/steered_names.h"
#include "store/memory.h"

#include <stdatomic.h>

struct address_list {
    struct address *items;
    size_t count;
};

struct disk_directory {
    const char *path;
    uint64_t size;
    uint64_t max_object; /* a quarter of the size unless set */
    struct policy_spec policy;
};

struct disk_list {
    struct disk_directory *items;
    size_t count;
};

#define CONTROL_DEFAULT_PATH "/run/webcache/control"
#define DEFAULT_STATE_DIR "/var/lib/webcache"

/* Paths are absolute, except `path`. The rule lists and `manager` are never NULL. */
struct config {
    atomic_uint references;
    atomic_uint keepers; /* of `arena`. All references together count as one. */
    struct arena arena;
    struct arena rules; /* with their ACLs, whose lists may be huge */
    const char *path;   /* NULL when no file was read */
    bool is_squid_conf;

    struct port_list listen;
    uint64_t workers;
    const char *user;
    const char *group;    /* NULL for the user's own */
    const char *pid_file; /* NULL for none */
    const char *control_socket;
    const char *state_dir;
    const char *hostname; /* in Via, X-Cache, Cache-Status and error pages */

    struct {
        struct name_server_list servers; /* none: those of /etc/resolv.conf */
        const char *hosts_file, *append_domain;
        bool search;
        usec_t timeout, min_ttl, max_ttl, negative_ttl;
    } dns;

    struct timeouts {
        usec_t request;       /* for a whole request head */
        usec_t request_start; /* for the first byte of a connection's first request */
        usec_t client_idle;   /* between requests */
        usec_t origin_idle;   /* in the pool */
        usec_t connect;
        usec_t read;  /* for the next byte of a response or a request body */
        usec_t write; /* for a peer to take the next byte */
        usec_t tunnel;
        usec_t collapse; /* for the head of another request's response */
        usec_t stall;    /* for the next bytes of another request's fetch */
        usec_t outage;   /* for an origin, with a copy that can stand in */
        usec_t shutdown;
    } timeouts;

    struct {
        bool clients, origins;
    } keep_alive;

    struct {
        uint64_t head_size, reply_head_size;
        uint64_t opening_memory;
        uint64_t connections;
        uint64_t connections_per_client; /* 0: three quarters of all */
    } limits;

    struct {
        struct policy_spec policy; /* only what the tiers inherit: use theirs */
        struct memory_settings memory;
        struct disk_list disk;
        bool collapse, what_if;
        struct condition purgers;
        const struct rule_list *rules;      /* allow or deny caching; no match allows */
        const struct refresh_list *refresh; /* freshness by URL */
        struct mirror_groups keys;          /* see config_cache_key */
    } cache;

    uint64_t included_presets;   /* a bit for each built-in one in force, or that a preset names */
    size_t preset_refresh_count; /* the entries at the end of cache.refresh that presets gave */

    struct {
        struct mirror_list listed;  /* by steered.names, here and in the presets */
        struct steered_names names; /* all that are served; empty without a steered port */
    } steered;

    struct class_list classes; /* may be empty */
    struct adaptor_options adaptor;

    const struct rule_list *access; /* no match refuses */
    const struct acl *manager;
    bool lists_managers; /* else that ACL is the built-in one */
    unsigned acl_needs;  /* of all the ACLs together */

    struct subscribed_list *subscriptions; /* in `rules`; see lists/subscribed_list.h */

    struct auth_settings auth;
    struct filter_settings filter;
    struct http_settings http;
    struct tls_settings tls;
    struct route_settings route;
    struct icap_settings icap;
    struct log_settings log;
    struct history_settings history;
};
