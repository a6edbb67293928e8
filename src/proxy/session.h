/* What a client's connection has established. It is counted, so that a fetch may outlive the
 * socket. It belongs to its worker. */
#pragma once

#include "config/config.h"
#include "proxy/pages/reference.h"
#include "report/record.h"

/* A port's settings, for connections and requests that outlive its configuration. The copy lacks
 * the key, since it takes no handshake. To be freed with mem_free. NULL if memory is short. */
MUST_CHECK struct port *port_copy(const struct port *port);

/* The refusal of a tunnel that was bumped only to show it: see steps/block.h. */
struct block {
    struct error_reference reference; /* zeroed if the tunnel was allowed */
    struct str acl, message;
    struct str cause; /* with its NUL; or zeroed */
    struct record_why refusal;
};

/* What the requests inside a bumped tunnel inherit from its CONNECT. One allocation. */
struct bumped {
    struct str host;
    struct str server_name; /* for the log */
    uint16_t port;
    unsigned tls_step;           /* at which it was bumped */
    struct address original_dst; /* as in a request */
    bool is_unverified, has_had_request;
    struct str user, credentials;
    struct str login_pairs; /* see request_notes_take_login */
    struct block block;
    char text[];
};

/* A handshake of NTLM or Negotiate, for which a helper's process is reserved. */
struct login_handshake {
    struct config_generation *generation; /* held; NULL unless it is under way */
    size_t helper;                        /* in that generation's set */
    uint64_t id;
};

/* Frees its process, if it is under way. */
void login_handshake_end(struct login_handshake *handshake);

/* See acl/connection_login.h. One allocation. */
struct connection_login {
    struct login_handshake handshake;
    struct str user, pairs; /* empty until the handshake has succeeded */
    uint64_t token_hash;    /* of its last step */
    char text[];
};

struct request;

/* It stands at the start of an allocation, which the last release frees. */
struct client_session {
    unsigned references;
    enum port_mode mode;
    struct worker *worker;
    uint64_t id;
    struct conn *conn;           /* NULL once closed, for a stream, and for our own requests */
    struct address sender;       /* the socket's peer, or the one that a load balancer has named */
    struct address local;        /* zeroed until session_local */
    struct address original_dst; /* what an intercepted client was connecting to */
    bool is_tproxy;              /* its requests may leave from the client's address */
    bool is_tls;                 /* its port's */
    struct port *former_port;    /* the one that accepted it, once a reload has removed that */
    struct bumped *bumped;       /* NULL unless its requests come through a bumped tunnel */
    struct connection_notes notes;

    /* See session_connection. */
    struct connection_login *login; /* or NULL */
    uint64_t pinned_peer;           /* a hash of the name of the parent that it has logged in to */

    /* Only for a stream of HTTP/2, which borrows what its connection has established. */
    struct client_session *parent;
    bool (*make_connection)(struct request *request); /* see front/relay.h */
};

static inline struct client_session *session_hold(struct client_session *session)
{
    session->references++;
    return session;
}

void session_release(struct client_session *session);

/* The session that has the logins: for a stream, its connection's. */
static inline struct client_session *session_connection(struct client_session *session)
{
    return session->parent ? session->parent : session;
}

/* Forgets its login, or ends its handshake. */
void session_log_out(struct client_session *session);

static inline bool session_is_blocked(const struct client_session *session)
{
    return session->bumped && session->bumped->block.reference.text[0];
}

/* The socket that its bytes cross, or NULL. */
static inline struct conn *session_socket(const struct client_session *session)
{
    return session->parent ? session_socket(session->parent) : session->conn;
}

/* The address and the port that the client connected to. The kernel is asked once. */
const struct address *session_local(struct client_session *session);
const struct port *session_port(struct client_session *session, const struct config *config);
