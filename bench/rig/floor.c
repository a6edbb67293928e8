/* Answers whatever arrives with the contents of one file. usage: floor PORT FILE */
#include <err.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/sendfile.h>
#include <unistd.h>

static int file;
static off_t file_size;
static char copy[128 << 10]; /* beyond this size, sendfile is the cheaper way */

static int must(long result, const char *what)
{
    if (result < 0)
        err(EXIT_FAILURE, "%s", what);
    return (int)result;
}

static int listen_on(int port)
{
    struct sockaddr_in address = {
        .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
    int fd = must(socket(AF_INET, SOCK_STREAM, 0), "socket");
    must(setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)), "setsockopt");
    must(bind(fd, (struct sockaddr *)&address, sizeof address), "bind");
    must(listen(fd, SOMAXCONN), "listen");
    return fd;
}

static void watch(int poller, int fd)
{
    struct epoll_event event = {.events = EPOLLIN, .data.fd = fd};
    must(epoll_ctl(poller, EPOLL_CTL_ADD, fd, &event), "epoll_ctl");
}

/* The socket blocks, so each call sends everything or fails. */
static bool answer(int client)
{
    char request[8192];
    if (recv(client, request, sizeof request, 0) <= 0)
        return false;
    if (file_size <= (off_t)sizeof copy)
        return send(client, copy, file_size, 0) == file_size;
    return sendfile(client, file, &(off_t){0}, file_size) == file_size;
}

int main(int argc, char **argv)
{
    if (argc != 3)
        errx(EXIT_FAILURE, "usage: floor PORT FILE");
    signal(SIGPIPE, SIG_IGN);
    file = must(open(argv[2], O_RDONLY), argv[2]);
    must(read(file, copy, sizeof copy), argv[2]);
    file_size = lseek(file, 0, SEEK_END);

    int listener = listen_on(atoi(argv[1]));
    int poller = must(epoll_create1(0), "epoll_create1");
    watch(poller, listener);
    for (;;) {
        struct epoll_event events[128];
        int count = epoll_wait(poller, events, sizeof events / sizeof events[0], -1);
        for (int i = 0; i < count; i++) {
            int fd = events[i].data.fd;
            if (fd == listener)
                watch(poller, must(accept(listener, NULL, NULL), "accept"));
            else if (!answer(fd))
                close(fd);
        }
    }
}
