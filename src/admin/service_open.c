/* The order in which the service's parts are opened and closed. */
#include "admin/messages.h"
#include "admin/service_state.h"
#include "admin/subscriptions/scheduler.h"
#include "admin/systemd.h"
#include "admin/web/dashboard.h"
#include "admin/web/routes.h"
#include "base/blocking.h"
#include "proxy/server/acceptor.h"
#include "store/handover.h"

static bool open_as_root(struct service *service, const struct inherited_fds *inherited,
                         const struct identity *user, struct error *error)
{
    struct config *config = service->first_config;
    process_provide_own_folder(config->pid_file, user);
    process_provide_own_folder(config->log.messages, user);
    for (size_t i = 0; i < config->log.target_count; i++)
        if (config->log.targets[i].place.medium == LOG_TO_FILE)
            process_provide_own_folder(config->log.targets[i].place.name, user);
    messages_open(config->log.messages, user);
    if (config->pid_file && (service->pid_file = process_lock_pid_file(
                                 config->pid_file, inherited->pid_file, error)) < 0)
        return false;
    struct log_owner owner = {user->uid, user->gid};
    service->proxy = proxy_open(config, user->changes ? &owner : NULL, &inherited->proxy, error);
    if (!service->proxy)
        return false;
    routes_attach(service->proxy);
    if (user->changes)
        acceptor_give(service->proxy->acceptor, user->uid);
    service->control = control_adopt(inherited->control, config->control_socket, user, error);
    return service->control && process_provide_cache(config, user, error);
}

static void broadcast_purge(void *others, struct str key)
{
    old_processes_broadcast(others, IPC_PURGE, key);
}

static void begin(struct service *service)
{
    service->is_in_charge = true;
    store_report_purges(service->proxy->store, broadcast_purge, &service->others);
    dashboard_start(service->proxy, &service->others);
    trimmer_start(&service->trimmer);
    proxy_accept(service->proxy);
    scheduler_start(service->proxy);
    control_start(service->control, service->proxy, service);
    service->watchdog = watchdog_start(service->proxy);
    process_check_limits(service->proxy->config);
    acceptor_announce(service->proxy->acceptor);
    diag(DIAG_NOTICE, "ready");
    systemd_notify("READY=1");
    messages_ready();
}

bool service_open(struct service *service, struct inherited_fds *inherited, struct error *error)
{
    struct identity user;
    log_file_inherit(inherited->logs, inherited->log_count);
    bool ok = systemd_connect(&inherited->proxy.listeners, error) &&
              (service->first_config = loader_await(service->options->config_path, error)) &&
              process_find_user(service->first_config, &user, error) &&
              open_as_root(service, inherited, &user, error) && process_become(&user, error) &&
              subscriptions_bind(service->first_config, error) &&
              upgrade_await_disks(&service->upgrade, error) && proxy_start(service->proxy, error) &&
              upgrade_await_turn(&service->upgrade, inherited, error);
    if (service->first_config) {
        service->stop_time = service->first_config->timeouts.shutdown;
        config_keep_values(service->first_config);
    }
    blocking_close(inherited->pid_file);
    blocking_close(inherited->proxy.log);
    log_file_inherit(NULL, 0);
    for (size_t i = 0; i < inherited->log_count; i++)
        blocking_close(inherited->logs[i]);
    if (ok)
        begin(service);
    return ok;
}

void service_close(struct service *service)
{
    watchdog_stop(service->watchdog);
    service->watchdog = NULL;
    control_close(service->control);
    scheduler_stop();
    dashboard_stop();
    trimmer_stop(&service->trimmer);
    if (service->proxy)
        proxy_close(service->proxy);
    /* A successor that has failed leaves the file to its predecessor. */
    if (service->pid_file >= 0 && !service->upgrade.other)
        process_unlock_pid_file(service->first_config->pid_file, service->pid_file);
    config_drop_values(service->first_config);
    service->control = NULL;
    service->proxy = NULL;
}
