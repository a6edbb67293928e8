/* A client's connection: receives each request's head, runs its steps, and closes well. */
#pragma once

#include "http/scan.h"
#include "net/conn.h"

struct worker;

struct client {
    struct task task;
    struct deadline deadline;
    struct list link;
    struct worker *worker;
    struct conn *conn;
    struct request *request; /* NULL between requests */
    struct http_scanner scanner;
    struct address local; /* zeroed until a rule needs it */
    uint64_t id;
    usec_t head_began;  /* 0 until the next request's first byte */
    uint64_t accounted; /* bytes of input that belong to earlier requests */
    bool has_asked, lingering;
};

/* Takes over an accepted socket. */
void client_start(struct worker *worker, int fd, const struct address *address);

/* Ends the connection now, so that the client can tell. */
void client_cut_off(struct client *client);
