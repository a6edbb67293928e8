/* Logs and reports. */
#include "config/squid/directive.h"

#define DEFAULT_ACCESS_LOG "/var/log/squid/access.log"

static struct str without_prefix(struct str text, struct str prefix)
{
    return str_starts_with(text, prefix) ? str_skip(text, prefix.len) : text;
}

static void translate_access_log(struct translation *t)
{
    struct str target;
    if (!squid_need(t, "a path", &target))
        return;
    target = without_prefix(without_prefix(target, STR("stdio:")), STR("daemon:"));
    struct str format = without_prefix(squid_word(t), STR("logformat=")), acl = squid_word(t);
    bool is_none = squid_is(target, "none");
    if (node_at_path(t->root, "log.access") || str_find(target, ':') ||
        squid_is(target, "syslog") || (acl.len && !squid_is(acl, "all")) ||
        (format.len && !squid_is(format, is_none ? "all" : "squid common combined"))) {
        squid_problem(t, "unsupported in this form. Keep one line, with a file, no ACL, and the "
                         "format squid, common or combined.");
        return;
    }
    tree_set(t, t->root, "log.access", is_none ? STR("none") : squid_path(t, target));
    if (squid_is(format, "common combined"))
        tree_set(t, t->root, "log.format", format);
}

static void translate_strip_query_terms(struct translation *t)
{
    bool on;
    if (squid_switch(t, &on))
        tree_set(t, t->root, t->directive->key, on ? STR("false") : STR("true"));
}

static void finish(struct translation *t)
{
    if (!node_at_path(t->root, "log.access"))
        tree_set(t, t->root, "log.access", STR(DEFAULT_ACCESS_LOG));
}

// clang-format off
static const struct directive directives[] = {
    {"access_log cache_access_log", HONOURED,
     "One line, with a file and the format squid, common or combined.", translate_access_log,
     .key = "log.access"},
    {"strip_query_terms", HONOURED, NULL, translate_strip_query_terms, .key = "log.query_strings"},
    {"logformat", NOT_DONE, .note = "The formats are squid, common and combined."},
    {"logfile_rotate", NOT_DONE, "Rotate the log with logrotate.", .harmless = "0"},
    {"log_access", UNSUPPORTED, "Remove it if every request may be logged.",
     .harmless = "allow all"},
    {"client_netmask", UNSUPPORTED, "Remove it if whole addresses may be logged.",
     .harmless = "255.255.255.255"},
    {"emulate_httpd_log", NOT_DONE, "Name the format common in access_log.", .harmless = "off"},
    {"log_mime_hdrs log_fqdn", NOT_DONE, "The log holds neither headers nor clients' names.",
     .harmless = "off"},
    {"referer_log referrer_log useragent_log", NOT_DONE, "Name the format combined in access_log.",
     .harmless = "none"},
    {"cachemgr_passwd", UNSUPPORTED,
     .note = "Remove it if clients on the proxy's own machine may see its reports."},
    {"cache_log debug_options cache_log_message", NO_EFFECT,
     .note = "Messages go to standard error, and so to the journal."},
    {"cache_store_log forward_log logfile_daemon buffered_logs log_ip_on_direct stats_collection",
     NO_EFFECT, .note = "The daemon writes the access log itself, and keeps no other."},
    {"snmp_port", NOT_DONE, "Read /metrics instead.", .harmless = "0"},
    {"snmp_access snmp_incoming_address snmp_outgoing_address", NO_EFFECT,
     .note = "There is no SNMP agent."},
    {0},
};

static const struct squid_acl_type types[] = {
    {"snmp_community hier_code", NULL, "Write the rule with other types."},
    {0},
};
// clang-format on

const struct topic topic_logs = {"Logs and reports", directives, types, .finish = finish};
