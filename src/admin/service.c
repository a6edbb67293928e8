#include "admin/service.h"

#include "admin/control.h"
#include "admin/routes.h"
#include "net/loop.h"
#include "proxy/proxy.h"

#include <event2/event.h>
#include <signal.h>

#define IDLE_POLL MILLISECONDS(10)

static const int handled_signals[] = {SIGHUP, SIGUSR1, SIGUSR2, SIGTERM, SIGINT};

struct service {
    const struct config *first_config;
    struct proxy *proxy;
    struct control *control;
    struct event signals[COUNT_OF(handled_signals)];
    struct task stopping;
    struct deadline poll;
    usec_t stop_by; /* 0 while running */
};

static bool reload(void *context, struct error *error)
{
    struct service *service = context;
    process_notify("RELOADING=1");
    struct config *config = config_load(service->first_config->path, error);
    bool ok = config && proxy_reload(service->proxy, config, error);
    if (ok) {
        if (config_needs_restart(service->first_config, config, error)) {
            error_prefix(error, "only a restart can change ");
            diag(DIAG_WARNING, "%s", error->text);
        }
        diag(DIAG_NOTICE, "configuration reloaded");
    } else {
        diag(DIAG_ERROR, "%s; keeping the old configuration", error->text);
    }
    config_release(config);
    process_notify("READY=1");
    return ok;
}

static bool rotate(void *context, struct error *error UNUSED)
{
    access_log_reopen(((struct service *)context)->proxy->log);
    return true;
}

static bool upgrade(void *context UNUSED, struct error *error)
{
    return error_set(error, "this version cannot upgrade in place; restart it instead");
}

static void await_idle(struct task *task)
{
    struct service *service = CONTAINER_OF(task, struct service, stopping);
    if (proxy_is_idle(service->proxy) || loop_now() >= service->stop_by)
        loop_stop();
    else
        deadline_set(&service->poll, IDLE_POLL);
}

/* A second request to stop does not wait for transfers. */
static void stop(struct service *service)
{
    if (service->stop_by) {
        service->stop_by = loop_now();
    } else {
        process_notify("STOPPING=1");
        service->stop_by = loop_now() + service->proxy->config->timeouts.shutdown;
        proxy_drain(service->proxy);
    }
    await_idle(&service->stopping);
}

static void on_signal(evutil_socket_t number, short what UNUSED, void *argument)
{
    struct service *service = argument;
    if (number == SIGTERM || number == SIGINT)
        stop(service);
    else if (number == SIGUSR1)
        access_log_reopen(service->proxy->log);
    else if (number == SIGUSR2)
        diag(DIAG_WARNING, "this version cannot upgrade in place; restart it instead");
    else if (!service->stop_by)
        reload(service, &(struct error){0});
}

static bool start(struct service *service, struct config *config, struct error *error)
{
    struct identity user;
    if (!process_find_user(config->user, &user, error))
        return false;
    struct log_owner owner = {user.uid, user.gid};
    if (!(service->proxy = proxy_open(config, user.changes ? &owner : NULL, error)))
        return false;
    service->proxy->serve_own_page = routes_serve;
    for (size_t i = 0; i < config->cache.disk.count; i++)
        if (!process_provide_directory(config->cache.disk.items[i].path, &user, error))
            return false;
    if (!(service->control = control_open(config->control_socket, &user, error)))
        return false;
    process_notify("");
    return process_become(&user, error) && proxy_start(service->proxy, error);
}

static void announce(const struct config *config)
{
    for (size_t i = 0; i < config->listen.count; i++)
        diag(DIAG_NOTICE, "listening on %s", address_format(&config->listen.items[i]).text);
    diag(DIAG_NOTICE, "ready");
    process_notify("READY=1");
}

static bool serve(struct config *config, struct error *error)
{
    struct service service = {.first_config = config};
    struct loop *loop = loop_new();
    if (!loop)
        return error_set(error, "cannot start an event loop: %m");
    task_init(&service.stopping, await_idle);
    deadline_init(&service.poll, &service.stopping);
    /* From here on, a signal waits for the loop instead of ending the process. */
    for (size_t i = 0; i < COUNT_OF(handled_signals); i++) {
        evsignal_assign(&service.signals[i], loop_events(), handled_signals[i], on_signal,
                        &service);
        evsignal_add(&service.signals[i], NULL);
    }
    bool started = start(&service, config, error);
    if (started) {
        control_start(service.control, service.proxy,
                      &(struct control_actions){&service, reload, rotate, upgrade});
        announce(config);
        loop_run();
    }
    control_close(service.control);
    if (service.proxy)
        proxy_close(service.proxy);
    loop_free(loop);
    return started;
}

bool service_run(struct config *config, struct error *error)
{
    process_prepare();
    int pid_file = config->pid_file ? process_lock_pid_file(config->pid_file, error) : -1;
    if (config->pid_file && pid_file < 0)
        return false;
    bool served = serve(config, error);
    if (config->pid_file)
        process_unlock_pid_file(config->pid_file, pid_file);
    return served;
}
