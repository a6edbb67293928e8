/* What happened to one request, as the access log and the counters hear of it. */
#pragma once

#include "base/clock.h"
#include "net/address.h"

/* Squid's result codes. */
enum result {
    RESULT_NONE,
    RESULT_MISS,
    RESULT_HIT, /* from disk */
    RESULT_MEM_HIT,
    RESULT_IMS_HIT,
    RESULT_INM_HIT,
    RESULT_CF_HIT, /* shared another client's fetch */
    RESULT_STALE_HIT,
    RESULT_REFRESH_UNMODIFIED,
    RESULT_REFRESH_MODIFIED,
    RESULT_REFRESH_FAIL_OLD,
    RESULT_REFRESH_FAIL_ERR,
    RESULT_CLIENT_REFRESH_MISS,
    RESULT_DENIED,
    RESULT_TUNNEL,
    RESULT_DENIED_REPLY,
    RESULT_REDIRECT,
    RESULT_NEGATIVE_HIT,
    RESULT_OFFLINE_HIT,
    RESULT_UDP_HIT, /* these three are answers to a sibling's query */
    RESULT_UDP_MISS,
    RESULT_UDP_DENIED,
    RESULT_COUNT,
};

/* Squid's hierarchy codes: how the next hop was chosen. */
enum hierarchy {
    HIERARCHY_DIRECT, /* or none, if no server was contacted */
    HIERARCHY_ORIGINAL_DST,
    HIERARCHY_DEFAULT_PARENT,
    HIERARCHY_FIRSTUP_PARENT,
    HIERARCHY_ROUNDROBIN_PARENT,
    HIERARCHY_SOURCEHASH_PARENT,
    HIERARCHY_USERHASH_PARENT,
    HIERARCHY_CARP,
    HIERARCHY_ANY_OLD_PARENT,
    HIERARCHY_FIRST_PARENT_MISS,
    HIERARCHY_PARENT_HIT,
    HIERARCHY_SIBLING_HIT,
};

/* Results, grouped as the statistics see them. */
enum outcome {
    OUTCOME_HIT,
    OUTCOME_REVALIDATED, /* a hit, once the origin had confirmed it */
    OUTCOME_MISS,
    OUTCOME_TUNNEL,
    OUTCOME_DENIED,
    OUTCOME_OTHER, /* answered before any lookup, as a malformed request is */
    OUTCOME_COUNT,
};

enum ending {
    ENDING_COMPLETE,
    ENDING_ABORTED,
    ENDING_TIMED_OUT,
};

/* With the last server or peer. The times are by the loop's clock. Each part is 0 until known. */
struct contact {
    struct address local; /* only with LOG_NEEDS_OUTGOING */
    usec_t began;         /* with the first that was tried */
    usec_t asked, ended;
};

/* What only some logs need. Each part is filled if the configuration's log_needs ask for it. */
struct record_detail {
    const struct facts *facts;
    const struct http_head *request;        /* NULL if it could not be read */
    const struct http_url *url, *first_url; /* as it was served, and as the client sent it */
    struct str reply;                       /* the head that was sent */
    struct address local;
    struct contact contact;
    unsigned server_status; /* 0 if none came */
    int error_number;       /* the errno behind `why.error`, or 0 */
    struct str cert_error;  /* OpenSSL's name for the certificate's fault behind it */
    unsigned attempts;      /* to reach a server or a peer */
};

/* Why a request went as it did. Each part is empty unless it applies. */
struct record_why {
    struct str rule;        /* that allowed or refused it, as written: "deny social" */
    struct str rule_file;   /* empty for a built-in rule */
    unsigned rule_line;     /* in that file */
    bool lacks_login;       /* that rule needs one, and none came that was valid */
    struct str list, entry; /* the file, URL or ACL whose entry made that rule refuse, and which */
    struct str error;       /* Squid's name for what went wrong: "ERR_CONNECT_FAIL" */
    struct str cause; /* of that error or of a broken transfer, in words; never a URL's query */
    const struct address *server_tried; /* the last, whether or not it answered; may be NULL */
};

enum phase {
    PHASE_DNS,
    PHASE_CONNECT,
    PHASE_TLS,
    PHASE_FIRST_BYTE, /* from sending the request to the start of the answer */
    PHASE_COUNT,
};

/* How long the way to the server took. A phase that did not take place has 0, and any other at
 * least 1, even if it failed. */
struct timings {
    usec_t phases[PHASE_COUNT];
};

/* Strings are borrowed, may be empty, and may hold any bytes. */
struct record {
    usec_t finished; /* by the wall clock */
    usec_t elapsed;
    usec_t fetch_time; /* for a hit, what the bytes that were sent had taken to fetch */
    struct address client;
    enum result result;
    enum ending ending;
    int status;          /* 0 if no response was begun */
    uint64_t bytes_sent; /* to the client, with headers */
    uint64_t bytes_received;
    uint64_t bytes_counted;       /* of those sent, by counters_add_progress */
    uint64_t bytes_ranked;        /* of those counted, by counters_rank_progress */
    int64_t object_size;          /* of the whole body, whatever part was sent; -1 if unknown */
    struct str method, url;       /* the caller leaves out any user name and password */
    struct str version;           /* "1.0", "1.1" or "2.0" */
    const struct address *server; /* NULL if none was contacted */
    enum hierarchy hierarchy;
    struct str peer;        /* the name of the parent or sibling that `server` is */
    struct str server_name; /* from the client's ClientHello */
    struct str tls_action;  /* "bump", "splice" or "terminate" */
    struct str reference;   /* on its error page */
    struct str user, content_type, referer, user_agent, range;
    struct str host; /* of the URL, in lower case and without the port */
    struct str class_name;
    uint8_t class_id; /* below POLICY_MAX_CLASSES; a name keeps its own across reloads */
    bool own_page;    /* it was meant for the proxy itself, and is no part of the traffic */
    bool unlogged;
    struct str not_stored; /* why the response was not cached, if it was not */
    struct record_why why;
    struct timings timings;
    const struct trials *trials;        /* NULL unless trial rules were consulted */
    const struct record_detail *detail; /* may be NULL */
};

/* "TCP_MEM_HIT". */
struct str record_result_name(enum result result);

/* "_ABORTED", or nothing. */
static inline struct str record_ending_name(const struct record *record)
{
    return record->ending == ENDING_COMPLETE  ? STR("")
           : record->ending == ENDING_ABORTED ? STR("_ABORTED")
                                              : STR("_TIMEDOUT");
}

/* The content type without its parameters. */
static inline struct str record_media_type(const struct record *record)
{
    struct str rest = record->content_type;
    return str_trim(str_cut(&rest, ';'));
}

/* "HIER_DIRECT". */
struct str record_hierarchy_name(const struct record *record);

enum outcome record_outcome(enum result result);

static inline bool outcome_is_hit(enum outcome outcome)
{
    return outcome == OUTCOME_HIT || outcome == OUTCOME_REVALIDATED;
}

/* "revalidated". */
const char *record_outcome_name(enum outcome outcome);

/* Where the response came from: "memory", "disk", "either" if the result does not say which,
 * "origin" or "none". */
const char *record_tier_name(enum result result);
