#include "proxy/upstream/icp_query.h"

#include "base/hash.h"
#include "net/datagram.h"
#include "net/icp.h"
#include "net/names/resolver.h"

struct question {
    const struct peer *peer; /* NULL once it is settled */
    struct lookup lookup;
    size_t tried; /* of its addresses */
    struct conn *conn;
};

void icp_query_start(struct icp_query *query, const struct request_info *request,
                     const struct peer_set *asked, struct arena *arena, struct task *task)
{
    const struct peer_list *list = &request->config->route.peers;
    if (request->url.text.len > ICP_MAX_URL_LEN)
        return;
    size_t count = 0;
    for (size_t i = 0; i < list->count; i++)
        count += peer_set_has(asked, i);
    query->questions = arena_zalloc(arena, count * sizeof *query->questions);
    query->began = loop_now();
    hash_random_bytes(&query->number, sizeof query->number);
    for (size_t i = 0; query->questions && i < list->count; i++) {
        const struct peer *peer = &list->items[i];
        if (!peer_set_has(asked, i) || !peers_may_ask(request_generation(request)->peers, peer))
            continue;
        struct question *question = &query->questions[query->count++];
        question->peer = peer;
        lookup_start(&question->lookup, request->worker->proxy->resolver, NULL, peer->endpoint.host,
                     task, RESOLUTION_USABLE);
        question->lookup.task = task;
    }
}

/* The peer's rules know this proxy by the address on which it answers. */
static bool can_ask_from(const struct address *own, const struct address *peer)
{
    return own->port && !address_is_unspecified(own) &&
           address_is_ipv4(own) == address_is_ipv4(peer) &&
           address_is_loopback(own) == address_is_loopback(peer);
}

static void ask_next_address(struct question *question, const struct icp_message *query,
                             const struct address *own)
{
    struct address address = question->lookup.addresses.items[question->tried++], source = *own;
    struct buf datagram = {0};
    address.port = (uint16_t)question->peer->icp_port;
    source.port = 0;
    icp_write(&datagram, query);
    if (!datagram.failed)
        question->conn = datagram_ask(&address, can_ask_from(own, &address) ? &source : NULL,
                                      buf_str(&datagram), question->lookup.task);
    buf_free(&datagram);
}

/* IO_DONE sets `opcode`. */
static enum io hear(struct question *question, const struct icp_message *query,
                    const struct address *own, uint8_t *opcode)
{
    if (!question->tried && !lookup_is_done(&question->lookup))
        return IO_WAIT;
    enum io outcome;
    while ((outcome = question->conn ? conn_receive(question->conn, ICP_MAX_SIZE) : IO_FAILED) ==
           IO_FAILED) {
        conn_close(question->conn);
        question->conn = NULL;
        if (question->tried == question->lookup.addresses.count)
            return IO_FAILED;
        ask_next_address(question, query, own);
    }
    if (outcome == IO_WAIT)
        return outcome;
    struct icp_message reply;
    if (outcome != IO_DONE || !icp_parse(conn_input(question->conn), &reply) ||
        reply.number != query->number)
        return IO_FAILED;
    *opcode = reply.opcode;
    return IO_DONE;
}

static void settle(struct question *question)
{
    lookup_cancel(&question->lookup);
    conn_close(question->conn);
    question->conn = NULL;
    question->peer = NULL;
}

bool icp_query_step(struct icp_query *query, const struct request_info *request, bool time_is_up)
{
    const struct icp_message message = {ICP_QUERY, query->number, request->url.text};
    struct icp_replies *replies = &query->replies;
    bool is_waiting = false;
    for (size_t i = 0; i < query->count && !replies->holder; i++) {
        struct question *question = &query->questions[i];
        const struct peer *peer = question->peer;
        uint8_t opcode = 0;
        if (!peer)
            continue;
        size_t tried = question->tried;
        enum io outcome = hear(question, &message, &request->config->route.icp.listen, &opcode);
        request_count(request, COUNTER_ICP_QUERIES_SENT, (int64_t)(question->tried - tried));
        request_count(request, COUNTER_ICP_REPLIES, outcome == IO_DONE);
        if (outcome == IO_WAIT && !time_is_up) {
            is_waiting = true;
            continue;
        }
        peers_note_answer(request_generation(request)->peers, peer, outcome == IO_DONE);
        if (opcode == ICP_HIT)
            replies->holder = peer;
        if (opcode == ICP_MISS && peer->type != PEER_SIBLING && !replies->first_parent)
            replies->first_parent = peer;
        settle(question);
    }
    if (is_waiting && !replies->holder)
        return false;
    if (query->count && (replies->holder || replies->first_parent) && !request->is_dry_run)
        counters_add_time(&request->worker->counters, SERVICE_ICP, loop_now() - query->began);
    icp_query_stop(query);
    return true;
}

void icp_query_stop(struct icp_query *query)
{
    while (query->count)
        settle(&query->questions[--query->count]);
}
