#include "daemon/service.h"

#include <inttypes.h>
#include <systemd/sd-daemon.h>

#include "base/text.h"

struct Service {
    Daemon *daemon;
    struct event *watchdog;
};

static void feed_watchdog(UNUSED int fd, UNUSED short what, UNUSED void *context) {
    sd_notify(false, "WATCHDOG=1");
}

Service *service_new(Daemon *daemon) {
    Service *service = NEW(Service);
    service->daemon = daemon;
    uint64_t timeout;
    if (sd_watchdog_enabled(false, &timeout) > 0) {
        service->watchdog = daemon_event(daemon, -1, EV_PERSIST, feed_watchdog, NULL);
        event_arm(service->watchdog, MAX((Usec)(timeout / 2), USEC_PER_MSEC));
    }
    return service;
}

void service_free(Service *service) {
    if (service != NULL) {
        event_dispose(service->watchdog);
        free(service);
    }
}

static void notify_with_status(const Service *service, const char *news) {
    const Daemon *daemon = service->daemon;
    const size_t count = catalog_count(daemon->catalog);
    const size_t errors = catalog_error_count(daemon->catalog);
    sd_notifyf(false, "%sSTATUS=%zu job%s, %zu error%s in job files%s", news, count,
               text_plural(count), errors, text_plural(errors),
               store_error(daemon->store) != NULL ? "; the state cannot be saved" : "");
}

void service_ready(const Service *service) {
    notify_with_status(service, "READY=1\n");
}

void service_update_status(const Service *service) {
    notify_with_status(service, "");
}

void service_reloading(void) {
    sd_notifyf(false, "RELOADING=1\nMONOTONIC_USEC=%" PRId64, clock_elapsed().since_boot);
}

void service_stopping(void) {
    sd_notify(false, "STOPPING=1");
}
