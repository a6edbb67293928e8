#include "proxy/server/conn_balancer.h"

#include "proxy/server/worker.h"
#include "store/store.h"
#include "wire/http1.h"

#include <sys/resource.h>
#include <unistd.h>

enum {
    SPARE_DESCRIPTORS = 32,   /* for logs, DNS, loops and the history */
    DISK_DESCRIPTORS = 8,     /* for the disk's own files */
    DESCRIPTORS_A_CLIENT = 3, /* with a disk tier */
    CLIENT_TO_FREE = 3,       /* unless set, a client may hold this many times what is still free */
};

void conn_balancer_init(struct conn_balancer *balancer, struct proxy *proxy)
{
    balancer->proxy = proxy;
    ip_counts_init(&balancer->ip_counts);
    ip_counts_init(&balancer->streams);
}

void conn_balancer_free(struct conn_balancer *balancer)
{
    ip_counts_free(&balancer->ip_counts);
    ip_counts_free(&balancer->streams);
}

void conn_balancer_configure(struct conn_balancer *balancer, const struct config *config)
{
    balancer->limit = conn_balancer_limit(config);
    balancer->client_limit = config->limits.connections_per_client;
    balancer->descriptors = conn_balancer_descriptors();
}

/* The limit leaves nothing for idle files, so they go well before the clients need their share. */
static void review_descriptors(struct conn_balancer *balancer)
{
    uint64_t promised =
        DESCRIPTORS_A_CLIENT * (balancer->ip_counts.total + balancer->streams.total);
    store_spare_descriptors(balancer->proxy->store, promised > balancer->descriptors / 3);
}

static struct worker *least_busy(const struct proxy *proxy)
{
    struct worker *best = proxy->workers[0];
    for (size_t i = 1; i < proxy->worker_count; i++)
        if (proxy->workers[i]->load < best->load)
            best = proxy->workers[i];
    return best;
}

/* A load balancer's connections count for the clients that it goes on to name. */
static bool is_relayed(const struct conn_balancer *balancer, const struct arrival *arrival)
{
    const struct config *config = balancer->proxy->workers[0]->worker_config->config;
    struct sockaddr_storage local = {0};
    getsockname(arrival->fd, (struct sockaddr *)&local, &(socklen_t){sizeof local});
    struct address address = address_from_socket((struct sockaddr *)&local);
    return config_port(config, arrival->local.port ? &arrival->local : &address)->proxy_protocol;
}

/* The default lets one address take three quarters, a second three quarters of the rest, and so on.
 * So a child proxy needs no setting, and a machine with several addresses still leaves some. A /64
 * may take seven eighths, and its addresses share that likewise. */
static bool admit(struct conn_balancer *balancer, const struct address *client,
                  uint64_t others_open)
{
    uint64_t given = balancer->client_limit, limit = balancer->limit;
    /* Only the queue of a listener that is closing is accepted beyond the limit. */
    uint64_t share = others_open < limit ? CLIENT_TO_FREE * (limit - others_open) : UINT64_MAX;
    /* Under a limit so small that an eighth is less than one, the last is kept for others. */
    if (others_open + 1 == limit && !address_is_ipv4(client) && given < limit) {
        struct ip_usage held = ip_counts_get(&balancer->ip_counts, client);
        if (held.network > held.address)
            return false;
    }
    if (!given)
        return ip_counts_add(&balancer->ip_counts, client, share);
    return ip_counts_add_below(
        &balancer->ip_counts, client,
        (struct ip_usage){given, MAX(ip_counts_network_share(share), given)});
}

/* False if the client holds nothing, so that it was memory that was short. */
static bool report_refusal(struct conn_balancer *balancer, const struct address *client)
{
    struct ip_usage held = ip_counts_get(&balancer->ip_counts, client);
    struct address network = address_network(client);
    if (balancer->client_limit ? held.network && held.address < balancer->client_limit
                               : held.network > 2 * held.address)
        DIAG_RARELY("%s/64 has reached its share of limits.connections",
                    address_format_ip(&network).text);
    else if (held.address)
        DIAG_RARELY("%s has reached limits.connections_per_client", address_format_ip(client).text);
    return held.network > 0;
}

static void turn_away(int fd)
{
    struct arena arena = {0};
    struct str text = STR("Your machine has too many connections to this proxy.\r\n");
    struct str head = http1_format_head(
        &(struct message){429, .fields = STR("Content-Type: text/plain\r\n"), .length = text.len},
        &arena);
    struct iovec pieces[] = {{(void *)head.data, head.len}, {(void *)text.data, text.len}};
    sendmsg(fd, &(struct msghdr){.msg_iov = pieces, .msg_iovlen = head.len ? 2 : 0}, MSG_NOSIGNAL);
    arena_clear(&arena);
}

struct worker *conn_balancer_take(struct conn_balancer *balancer, const struct arrival *arrival)
{
    const struct address *client = &arrival->client;
    int fd = arrival->fd;
    review_descriptors(balancer);
    if (admit(balancer, client, balancer->ip_counts.total) ||
        (is_relayed(balancer, arrival) && ip_counts_add(&balancer->ip_counts, client, UINT64_MAX)))
        return least_busy(balancer->proxy);
    if (report_refusal(balancer, client))
        turn_away(fd);
    close(fd);
    return NULL;
}

void conn_balancer_note_close(struct conn_balancer *balancer, const struct address *client)
{
    ip_counts_remove(&balancer->ip_counts, client);
    review_descriptors(balancer);
}

/* Streams get half of the descriptors that connections have left, shared as those are. */
bool conn_balancer_add_stream(struct conn_balancer *balancer, const struct address *client)
{
    uint64_t all = balancer->descriptors / DESCRIPTORS_A_CLIENT;
    uint64_t room = (all - MIN(all, balancer->ip_counts.total)) / 2;
    uint64_t left = room - MIN(room, balancer->streams.total);
    uint64_t most = MAX(balancer->client_limit, CONN_BALANCER_STREAMS);
    if (!left || !ip_counts_add(&balancer->streams, client, MIN(CLIENT_TO_FREE * left, most)))
        return false;
    review_descriptors(balancer);
    return true;
}

void conn_balancer_end_stream(struct conn_balancer *balancer, const struct address *client)
{
    ip_counts_remove(&balancer->streams, client);
    review_descriptors(balancer);
}

bool conn_balancer_is_full(const struct conn_balancer *balancer)
{
    return balancer->ip_counts.total >= balancer->limit;
}

static uint64_t share_now(const struct conn_balancer *balancer)
{
    uint64_t limit = balancer->limit, total = balancer->ip_counts.total;
    return CLIENT_TO_FREE * (limit - MIN(total, limit));
}

bool conn_balancer_is_short(const struct conn_balancer *balancer)
{
    return balancer->ip_counts.total >= share_now(balancer);
}

bool conn_balancer_is_crowded(struct conn_balancer *balancer, const struct address *client)
{
    if (conn_balancer_is_full(balancer))
        return true;
    struct ip_usage held = ip_counts_get(&balancer->ip_counts, client);
    return held.network > held.address && held.network >= share_now(balancer);
}

uint64_t conn_balancer_count(struct conn_balancer *balancer, const struct address *client)
{
    return ip_counts_get(&balancer->ip_counts, client).address;
}

bool conn_balancer_recount(struct conn_balancer *balancer, const struct address *relay,
                           const struct address *client)
{
    if (!admit(balancer, client, balancer->ip_counts.total - 1)) {
        report_refusal(balancer, client);
        return false;
    }
    ip_counts_remove(&balancer->ip_counts, relay);
    return true;
}

uint64_t conn_balancer_descriptors(void)
{
    struct rlimit files = {0};
    getrlimit(RLIMIT_NOFILE, &files);
    return files.rlim_cur - MIN(SPARE_DESCRIPTORS, files.rlim_cur / 2);
}

/* Each client may need a descriptor for its origin, and with a disk tier one for its file. */
uint64_t conn_balancer_limit(const struct config *config)
{
    uint64_t files = conn_balancer_descriptors();
    return MIN(config->limits.connections,
               config->cache.disk.count
                   ? (files - MIN(DISK_DESCRIPTORS, files / 2)) / DESCRIPTORS_A_CLIENT
                   : files / 2);
}
