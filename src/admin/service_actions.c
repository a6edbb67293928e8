/* Reloading, rotating and upgrading, whether a signal or webcachectl asks. */
#include "admin/last_reload.h"
#include "admin/messages.h"
#include "admin/service_state.h"
#include "admin/subscriptions/scheduler.h"
#include "admin/systemd.h"
#include "proxy/server/acceptor.h"
#include "proxy/server/worker.h"

#include <sys/prctl.h>
#include <unistd.h>

static bool is_running(const struct service *service, struct error *error)
{
    return !service->stop_by || error_set(error, "the service is stopping");
}

bool service_rotate(struct service *service, struct error *error)
{
    sigset_t before;
    process_hold_stops(&before);
    bool reopened = access_log_rotate(service->proxy->log, error);
    messages_shift((unsigned)service->proxy->config->log.rotate);
    messages_reopen();
    old_processes_broadcast(&service->others, IPC_ROTATE, STR(""));
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return reopened;
}

bool service_reload(struct service *service, struct error *error)
{
    if (!is_running(service, error))
        return false;
    systemd_notify("RELOADING=1\nMONOTONIC_USEC=%jd", (intmax_t)clock_monotonic());
    loader_request(&service->loader);
    return true;
}

static bool apply(struct service *service, struct config *config, struct error *error)
{
    if (!proxy_reload(service->proxy, config, error))
        return false;
    service->stop_time = config->timeouts.shutdown;
    scheduler_reconfigure();
    access_log_settle(service->proxy->log);
    messages_open(config->log.messages, NULL);
    old_processes_broadcast(&service->others, IPC_ROTATE, STR(""));
    process_check_limits(config);
    if (config_needs_restart(service->first_config, config, error)) {
        error_prefix(error, "only a restart can change ");
        diag(DIAG_WARNING, "%s", error->text);
    }
    return true;
}

void service_apply_reload(struct loader *loader, struct config *config, struct error *error)
{
    struct service *service = CONTAINER_OF(loader, struct service, loader);
    sigset_t before;
    process_hold_stops(&before);
    service->reload_succeeded = config && apply(service, config, error);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    service->reload_remark = *error;
    last_reload_note(service->reload_succeeded ? NULL : error);
    if (service->reload_succeeded)
        diag(DIAG_NOTICE, "configuration reloaded");
    else
        diag(DIAG_ERROR, "%s; keeping the old configuration", error->text);
    if (!loader_is_busy(loader))
        systemd_notify("READY=1");
}

void service_cancel_reload(struct service *service, const char *cause)
{
    if (!loader_is_busy(&service->loader))
        return;
    loader_cancel(&service->loader);
    service->reload_succeeded = error_set(&service->reload_remark, "%s", cause);
}

static void retire(struct service *service)
{
    pid_t successor = service->upgrade.successor;
    if (service->pid_file >= 0) {
        if (!process_write_pid_file(service->pid_file, successor))
            diag(DIAG_WARNING, "cannot write the PID file: %m");
        close(service->pid_file);
        service->pid_file = -1;
    }
    /* This must precede the successor's READY=1, since systemd listens only to the main process. */
    systemd_notify("MAINPID=%ld", (long)successor);
    systemd_flush();
    service_cancel_reload(service, "a new process has taken over, and has read the file itself");
    if (service->stays)
        prctl(PR_SET_CHILD_SUBREAPER, 1);
    watchdog_stop(service->watchdog);
    service->watchdog = NULL;
    control_disown(service->control);
    scheduler_stop();
    proxy_retire(service->proxy);
    if (service->proxy->is_drained)
        other_process_send(service->upgrade.other, IPC_STAY_OUT, STR(""));
    upgrade_conclude(&service->upgrade);
    service->is_in_charge = false;
    service->shed_at = clock_monotonic() + WORKER_RETIRED_IDLE;
    task_wake(&service->task);
    diag(DIAG_NOTICE, "upgraded: process %ld serves, and process %ld finishes its transfers",
         (long)successor, (long)getpid());
}

static void list_logs(const struct access_log *log, struct inherited_fds *inherited)
{
    inherited->log_count = access_log_descriptors(log, inherited->logs);
    if (inherited->log_count) {
        inherited->proxy.log = inherited->logs[0];
        inherited->logs[0] = inherited->logs[--inherited->log_count];
    }
}

bool service_upgrade(struct service *service, struct error *error)
{
    if (!is_running(service, error))
        return false;
    struct inherited_fds inherited = {.pid_file = service->pid_file,
                                      .control = control_descriptor(service->control),
                                      .proxy.log = -1};
    list_logs(service->proxy->log, &inherited);
    acceptor_list(service->proxy->acceptor, &inherited.proxy.listeners);
    service->upgrade.watchdog = service->watchdog;
    if (upgrade_attempt(&service->upgrade, &inherited, service->options->arguments,
                        service->proxy->store, service->control, error)) {
        retire(service);
        return true;
    }
    control_pause(service->control);
    control_start(service->control, service->proxy, service);
    diag(DIAG_ERROR, "the upgrade failed, so the old process carries on: %s", error->text);
    return false;
}
