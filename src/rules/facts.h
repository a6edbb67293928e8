/* What the rules may ask about a request. */
#pragma once

#include "net/address.h"

struct facts {
    struct address client;
    struct str method;
    struct str scheme; /* lower case; empty for CONNECT */
    struct str host;   /* in its one canonical spelling; an IPv6 address has no brackets */
    uint16_t port;
    struct str url;  /* absolute and normalised; "host:port" for CONNECT */
    struct str path; /* with the query; empty for CONNECT */

    /* The server is the address that is, or was, really connected to. Until `server_settled`, a
     * rule that depends on it is undecided. After that, NULL means that there is none. */
    const struct address *server;
    bool server_settled;

    /* Of the response, without parameters. Likewise undecided until `response_settled`. */
    struct str media_type;
    bool response_settled;
};
