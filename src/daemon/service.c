#include "daemon/service.h"

#include <inttypes.h>

#include "base/clock.h"
#include "base/text.h"

#ifdef HAVE_LIBSYSTEMD
#include <systemd/sd-daemon.h>

static void notify(const char *state) {
    sd_notify(false, state);
}

/* 0 if there is none. */
static Usec watchdog_timeout(void) {
    uint64_t timeout;
    return sd_watchdog_enabled(false, &timeout) > 0 ? (Usec)timeout : 0;
}
#else
static void notify(UNUSED const char *state) {
}

static Usec watchdog_timeout(void) {
    return 0;
}
#endif

struct Service {
    Bus *bus;
    const DaemonView *view;
    struct event *watchdog;
    struct event *update;
    bool ready;
};

static void feed_watchdog(UNUSED int fd, UNUSED short what, UNUSED void *context) {
    notify("WATCHDOG=1");
}

static void notify_with_status(const Service *service, const char *state) {
    const DaemonView *view = service->view;
    const size_t count = catalog_count(view->catalog);
    const size_t errors = catalog_error_count(view->catalog);
    AUTO_FREE char *all = text_format(
        "%sSTATUS=%zu job%s, %zu error%s in job files%s", state, count, text_plural(count), errors,
        text_plural(errors), store_error(view->store) != NULL ? "; the state cannot be saved" : "");
    notify(all);
}

static void on_update(UNUSED int fd, UNUSED short what, void *service) {
    notify_with_status(service, "");
}

static void on_notification(void *context, const Notification *notification) {
    Service *service = context;
    if (notification->kind == NOTIFICATION_RELOADING) {
        AUTO_FREE char *state =
            text_format("RELOADING=1\nMONOTONIC_USEC=%" PRId64, clock_elapsed().since_boot);
        notify(state);
    } else if (notification->kind == NOTIFICATION_RELOADED) {
        service_ready(service);
    } else if (notification->kind == NOTIFICATION_FILES_READ && service->ready) {
        notify_with_status(service, "");
    } else if (notification->kind == NOTIFICATION_STATE) {
        event_soon(service->update); /* the store is calling us, and may not be read yet */
    }
}

Service *service_new(Loop *loop, Bus *bus, const DaemonView *view) {
    Service *service = NEW(Service);
    *service = (Service){bus, view, .update = loop_timer(loop, on_update, service)};
    if (watchdog_timeout() > 0) {
        service->watchdog = loop_event(loop, -1, EV_PERSIST, feed_watchdog, NULL);
        event_arm(service->watchdog, MAX(watchdog_timeout() / 2, USEC_PER_MSEC));
    }
    bus_subscribe(bus, on_notification, service);
    return service;
}

void service_free(Service *service) {
    if (service != NULL) {
        bus_unsubscribe(service->bus, service);
        event_dispose(service->watchdog);
        event_free(service->update);
        free(service);
    }
}

void service_ready(Service *service) {
    service->ready = true;
    event_del(service->update);
    notify_with_status(service, "READY=1\n");
}

void service_stopping(void) {
    notify("STOPPING=1");
}
