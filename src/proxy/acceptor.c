#include "proxy/acceptor.h"

#include "base/mem.h"
#include "net/listener.h"
#include "proxy/census.h"
#include "proxy/worker.h"

#include <errno.h>
#include <event2/event.h>
#include <sys/resource.h>
#include <unistd.h>

enum {
    ACCEPTS_A_TURN = 32,
    SPARE_DESCRIPTORS = 32,     /* for logs, DNS, loops and the disk's own files */
    SMALLEST_CLIENT_SHARE = 128 /* unless set: under this, one browser could meet the limit */
};

#define PAUSE MILLISECONDS(50)

struct port {
    struct list link;
    struct address address;
    struct event event;
    int fd;
};

struct acceptor {
    struct proxy *proxy;
    struct census census;
    struct list prepared;

    /* The first worker's, once it is `running`. The main thread may read `ports`. */
    bool running;
    struct list ports;
    struct task task;
    struct deadline pause;
    uint64_t limit, client_limit;
    const struct config *incoming;
};

struct acceptor *acceptor_new(struct proxy *proxy, struct error *error)
{
    struct acceptor *acceptor = mem_zalloc(sizeof *acceptor);
    if (!acceptor) {
        error_set(error, "out of memory");
        return NULL;
    }
    acceptor->proxy = proxy;
    census_init(&acceptor->census);
    list_init(&acceptor->prepared);
    list_init(&acceptor->ports);
    return acceptor;
}

void acceptor_free(struct acceptor *acceptor)
{
    if (!acceptor)
        return;
    acceptor_discard(acceptor);
    census_free(&acceptor->census);
    mem_free(acceptor);
}

static void close_port(struct port *port)
{
    list_remove(&port->link);
    close(port->fd);
    mem_free(port);
}

static bool has_port(struct list *ports, const struct address *address)
{
    LIST_EACH(port, ports, struct port, link)
        if (address_equal(&port->address, address))
            return true;
    return false;
}

bool acceptor_prepare(struct acceptor *acceptor, const struct config *config, struct error *error)
{
    for (size_t i = 0; i < config->listen.count; i++) {
        const struct address *address = &config->listen.items[i];
        if (has_port(&acceptor->ports, address) || has_port(&acceptor->prepared, address))
            continue;
        struct port *port = mem_zalloc(sizeof *port);
        if (!port)
            return error_set(error, "out of memory");
        port->address = *address;
        port->fd = listener_open(address, error);
        if (port->fd < 0) {
            mem_free(port);
            return false;
        }
        list_push_back(&acceptor->prepared, &port->link);
    }
    return true;
}

void acceptor_discard(struct acceptor *acceptor)
{
    LIST_EACH(port, &acceptor->prepared, struct port, link)
        close_port(port);
}

/* Connections wait in the kernel's queue meanwhile. */
static void pause_accepting(struct acceptor *acceptor)
{
    LIST_EACH(port, &acceptor->ports, struct port, link)
        event_del(&port->event);
    deadline_set(&acceptor->pause, PAUSE);
}

static void resume_accepting(struct task *task)
{
    struct acceptor *acceptor = CONTAINER_OF(task, struct acceptor, task);
    bool watching = true;
    LIST_EACH(port, &acceptor->ports, struct port, link)
        watching &= event_add(&port->event, NULL) == 0;
    if (!watching)
        pause_accepting(acceptor);
}

static struct worker *least_busy(const struct proxy *proxy)
{
    struct worker *best = proxy->workers[0];
    for (size_t i = 1; i < proxy->worker_count; i++)
        if (proxy->workers[i]->load < best->load)
            best = proxy->workers[i];
    return best;
}

static void deal(struct acceptor *acceptor, int fd, const struct address *client)
{
    static const char refusal[] =
        "HTTP/1.1 429 Too Many Requests\r\nContent-Type: text/plain\r\nContent-Length: 54\r\n"
        "Connection: close\r\n\r\nYour machine has too many connections to this proxy.\r\n";
    if (census_add(&acceptor->census, client, acceptor->client_limit)) {
        worker_deal(least_busy(acceptor->proxy), fd, client);
        return;
    }
    DIAG_RARELY("%s has reached limits.connections_per_client", address_format_ip(client).text);
    send(fd, refusal, sizeof refusal - 1, MSG_NOSIGNAL);
    close(fd);
}

static void accept_some(evutil_socket_t listener, short what UNUSED, void *argument)
{
    struct acceptor *acceptor = argument;
    for (int i = 0; i < ACCEPTS_A_TURN; i++) {
        if (acceptor->census.total >= acceptor->limit) {
            DIAG_RARELY("%ju connections are open, which is all that limits.connections and the "
                        "limit on open files allow; new ones wait",
                        (uintmax_t)acceptor->limit);
            pause_accepting(acceptor);
            return;
        }
        struct address client;
        int fd = listener_accept(listener, &client);
        if (fd >= 0) {
            deal(acceptor, fd, &client);
        } else if (errno == EAGAIN) {
            return;
        } else if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM) {
            DIAG_RARELY("cannot accept a connection: %m; new ones wait");
            pause_accepting(acceptor);
            return;
        }
    }
}

uint64_t acceptor_descriptors(void)
{
    struct rlimit files = {0};
    getrlimit(RLIMIT_NOFILE, &files);
    return files.rlim_cur - MIN(SPARE_DESCRIPTORS, files.rlim_cur / 2);
}

static bool is_configured(const struct config *config, const struct address *address)
{
    for (size_t i = 0; config && i < config->listen.count; i++)
        if (address_equal(&config->listen.items[i], address))
            return true;
    return false;
}

static void close_unwanted(struct acceptor *acceptor, const struct config *config)
{
    LIST_EACH(port, &acceptor->ports, struct port, link) {
        if (!is_configured(config, &port->address)) {
            event_del(&port->event);
            close_port(port);
        }
    }
}

static void commit(void *argument)
{
    struct acceptor *acceptor = argument;
    const struct config *config = acceptor->incoming;
    if (!acceptor->running) {
        task_init(&acceptor->task, resume_accepting);
        deadline_init(&acceptor->pause, &acceptor->task);
        acceptor->running = true;
    }
    /* Each client may need a second descriptor, for its origin or its file. */
    acceptor->limit = MIN(config->limits.connections, acceptor_descriptors() / 2);
    acceptor->client_limit = config->limits.connections_per_client;
    if (!acceptor->client_limit)
        acceptor->client_limit = MAX(acceptor->limit / 4 * 3, SMALLEST_CLIENT_SHARE);

    close_unwanted(acceptor, config);
    LIST_EACH(port, &acceptor->prepared, struct port, link)
        event_assign(&port->event, loop_events(), port->fd, EV_READ | EV_PERSIST, accept_some,
                     acceptor);
    list_move_all(&acceptor->ports, &acceptor->prepared);
    resume_accepting(&acceptor->task);
}

void acceptor_commit(struct acceptor *acceptor, const struct config *config)
{
    acceptor->incoming = config;
    loop_call(acceptor->proxy->workers[0]->loop, commit, acceptor);
}

static void stop(void *argument)
{
    struct acceptor *acceptor = argument;
    close_unwanted(acceptor, NULL);
    deadline_free(&acceptor->pause);
    acceptor->running = false;
}

void acceptor_stop(struct acceptor *acceptor)
{
    if (acceptor->running)
        loop_call(acceptor->proxy->workers[0]->loop, stop, acceptor);
}

void acceptor_note_close(struct acceptor *acceptor, const struct address *client)
{
    census_remove(&acceptor->census, client);
}
