/* The live view's loop: samples from the daemon, keys and signals. */
#include "cmd/ctl/top.h"

#include "admin/commands/control_socket.h"
#include "admin/commands/top.h"
#include "base/file.h"
#include "cmd/ctl/webcachectl.h"

#include <poll.h>

#define MOST_ROWS "200" /* of each list, unless --limit says */
#define LATENESS SECONDS(2)
#define TICK_MILLISECONDS 1000
#define CHUNK KB(64)

struct watch {
    const char *socket_path;
    struct invocation call;
    usec_t interval, heard_at;
    int fd;
    struct buf input;
    struct terminal terminal;
    struct top_view view;
    bool must_draw, is_over;
    struct error *error;
};

bool top_is_live(const struct invocation *call)
{
    return call->command->run == command_top && !call->flags[FLAG_JSON] &&
           !call->flags[FLAG_SAMPLES] && terminal_is_capable();
}

/* Only the daemon knows all the names, so another order takes another request. */
static bool ask(struct watch *watch)
{
    file_close(watch->fd);
    watch->input.len = 0;
    watch->call.flags[FLAG_SORT] = watch->view.by_requests ? "requests" : "bytes";
    watch->heard_at = clock_monotonic();
    return (watch->fd = ask_send(watch->socket_path, &watch->call, watch->error)) >= 0;
}

static bool take_line(struct watch *watch, struct str line)
{
    struct str text = str_skip(line, 1);
    if (line.len && line.data[0] == CONTROL_MESSAGE)
        return error_set(watch->error, "%.*s", STR_ARG(str_without_prefix(text, STR("error: "))));
    if (!line.len || line.data[0] != CONTROL_OUTPUT || watch->view.is_paused)
        return true;
    json_decref(watch->view.sample);
    watch->must_draw = true;
    return (watch->view.sample = json_loadb(text.data, text.len, JSON_ALLOW_NUL, NULL)) ||
           error_set(watch->error, "cannot read the daemon's sample");
}

static bool receive(struct watch *watch)
{
    char *room = buf_reserve(&watch->input, CHUNK);
    if (!room)
        return error_set(watch->error, "out of memory");
    ssize_t got = read(watch->fd, room, CHUNK);
    if (got <= 0)
        return error_set(watch->error, "the daemon has hung up, as it does when it stops or "
                                       "upgrades");
    watch->input.len += (size_t)got;
    watch->heard_at = clock_monotonic();
    for (const char *end; (end = str_find(buf_str(&watch->input), '\n'));) {
        struct str line = str_between(watch->input.data, end);
        if (!take_line(watch, line))
            return false;
        buf_consume(&watch->input, line.len + 1);
    }
    return true;
}

static bool obey_key(struct watch *watch, char key)
{
    watch->must_draw = true;
    watch->is_over = key == 'q';
    if (key == 'p' || key == ' ')
        watch->view.is_paused = !watch->view.is_paused;
    if (key != 's')
        return true;
    watch->view.by_requests = !watch->view.by_requests;
    watch->view.is_paused = false;
    return ask(watch);
}

static bool check_silence(struct watch *watch)
{
    usec_t overdue = clock_monotonic() - watch->heard_at - watch->interval;
    bool is_late = overdue > LATENESS;
    watch->must_draw |= is_late != watch->view.is_late;
    watch->view.is_late = is_late;
    return overdue < QUICK_PATIENCE ||
           error_set(watch->error, "the daemon has not answered for %d seconds",
                     (int)(QUICK_PATIENCE / SECONDS(1)));
}

static bool take_turn(struct watch *watch)
{
    struct terminal *terminal = &watch->terminal;
    if (watch->must_draw && !top_draw(&watch->view, watch->error))
        return false;
    watch->must_draw = false;
    struct pollfd watched[] = {
        {terminal->signals, POLLIN, 0}, {terminal->keys, POLLIN, 0}, {watch->fd, POLLIN, 0}};
    poll(watched, COUNT_OF(watched), TICK_MILLISECONDS);
    if (watched[0].revents) {
        terminal_take_signal(terminal);
        watch->is_over = terminal->fatal_signal;
        return watch->must_draw = true;
    }
    if (watched[1].revents)
        return obey_key(watch, terminal_take_key(terminal));
    return (!watched[2].revents || receive(watch)) && check_silence(watch);
}

bool top_watch(const char *socket_path, const struct invocation *call, struct error *error)
{
    struct top_options options;
    if (!top_read_options(call, &options, error))
        return false;
    struct watch watch = {socket_path,       *call,
                          options.interval,  .fd = -1,
                          .must_draw = true, .view.by_requests = options.by_requests,
                          .error = error};
    watch.call.flags[FLAG_JSON] = "";
    watch.call.flags[FLAG_SAMPLES] = "all";
    if (!call->flags[FLAG_LIMIT])
        watch.call.flags[FLAG_LIMIT] = MOST_ROWS;
    bool ok = ask(&watch) && terminal_open(&watch.terminal, error);
    if (ok) {
        while (ok && !watch.is_over)
            ok = take_turn(&watch);
        terminal_close(&watch.terminal);
    }
    file_close(watch.fd);
    buf_free(&watch.input);
    json_decref(watch.view.sample);
    return ok;
}
