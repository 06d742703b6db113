#include "daemon/loop/notification.h"

#include "base/clock.h"
#include "calendar/time/timestamp.h"

typedef struct Subscription {
    Listener *listener;
    void *context;
} Subscription;

struct Bus {
    ARRAY(Subscription) subscriptions;
};

const char *notification_name(NotificationKind kind) {
    static const char *const NAMES[NOTIFICATION_KIND_COUNT] = {
        [NOTIFICATION_JOB_ADDED] = "added",     [NOTIFICATION_JOB_CHANGED] = "changed",
        [NOTIFICATION_JOB_REMOVED] = "removed", [NOTIFICATION_JOB_BROKEN] = "broken",
        [NOTIFICATION_JOB_PAUSED] = "paused",   [NOTIFICATION_JOB_RESUMED] = "resumed",
        [NOTIFICATION_JOB_MUTED] = "muted",     [NOTIFICATION_JOB_UNMUTED] = "unmuted",
        [NOTIFICATION_JOB_HEALTH] = "health",   [NOTIFICATION_RUN_STARTED] = "started",
        [NOTIFICATION_RUN_OUTPUT] = "output",   [NOTIFICATION_RUN_FINISHED] = "finished",
    };
    return NAMES[kind];
}

const char *notification_job_name(const Notification *notification) {
    return notification->record != NULL ? notification->record->job
           : notification->job != NULL  ? notification->job->name
                                        : NULL;
}

Bus *bus_new(void) {
    return NEW(Bus);
}

void bus_free(Bus *bus) {
    if (bus != NULL) {
        free(bus->subscriptions.items);
        free(bus);
    }
}

void bus_subscribe(Bus *bus, Listener *listener, void *context) {
    ARRAY_PUSH(&bus->subscriptions, (Subscription){listener, context});
}

void bus_unsubscribe(Bus *bus, const void *context) {
    Subscription *all = bus->subscriptions.items;
    size_t kept = 0;
    for (size_t i = 0; i < bus->subscriptions.count; i++) {
        if (all[i].context != context) {
            all[kept++] = all[i];
        }
    }
    bus->subscriptions.count = kept;
}

void bus_publish(Bus *bus, Notification notification) {
    notification.time = clock_now().wall;
    for (size_t i = 0; i < bus->subscriptions.count; i++) {
        const Subscription subscription = bus->subscriptions.items[i];
        subscription.listener(subscription.context, &notification);
    }
}

void bus_printf(Bus *bus, Notification notification, const char *format, ...) {
    AUTO_BUFFER text = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vprintf(&text, format, arguments);
    va_end(arguments);
    notification.text = buffer_text(&text);
    notification.length = text.length;
    bus_publish(bus, notification);
}

void bus_publish_pause_or_mute(Bus *bus, Notification notification, const char *by, Instant until,
                               const char *reason, const Zone *zone) {
    AUTO_BUFFER end = {0};
    if (until != INSTANT_NONE) {
        buffer_add(&end, " until ");
        timestamp_format(&end, until - until % USEC_PER_SEC, zone);
    }
    bus_printf(bus, notification, "%s%s%s%s%s", by != NULL ? "by " : "in the fleet",
               by != NULL ? by : "", buffer_text(&end), reason != NULL ? ": " : "",
               reason != NULL ? reason : "");
}
