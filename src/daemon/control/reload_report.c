#include "daemon/control/reload_report.h"

#include "protocol/forms.h"

typedef enum Change { ADDED, CHANGED, REMOVED, CHANGE_COUNT } Change;

static const NotificationKind KINDS[CHANGE_COUNT] = {
    NOTIFICATION_JOB_ADDED, NOTIFICATION_JOB_CHANGED, NOTIFICATION_JOB_REMOVED};

struct ReloadReport {
    Bus *bus;
    json_t *names[CHANGE_COUNT]; /* objects, as sets */
    bool truncated;
    json_t *config_problems;
};

static void record_change(ReloadReport *report, Change change, const char *name) {
    const bool was_added = json_object_del(report->names[ADDED], name) == 0;
    const bool was_removed = json_object_del(report->names[REMOVED], name) == 0;
    json_object_del(report->names[CHANGED], name);
    if (was_added && change == REMOVED) {
        return;
    }
    json_t *names = report->names[was_added ? ADDED : was_removed ? CHANGED : change];
    if (json_object_size(names) < MOST_REPORTED) {
        json_object_set_new(names, name, json_true());
    } else {
        report->truncated = true;
    }
}

static void on_notification(void *context, const Notification *notification) {
    ReloadReport *report = context;
    if (notification->kind == NOTIFICATION_RELOADING) {
        json_array_clear(report->config_problems);
    } else if (notification->kind == NOTIFICATION_CONFIG_PROBLEM &&
               json_array_size(report->config_problems) < MOST_REPORTED) {
        json_array_append_new(report->config_problems, problem_json(notification->problem));
    }
    for (Change change = 0; change < CHANGE_COUNT; change++) {
        if (notification->kind == KINDS[change]) {
            record_change(report, change, notification->job->name);
        }
    }
}

ReloadReport *reload_report_new(Bus *bus) {
    ReloadReport *report = NEW(ReloadReport);
    *report = (ReloadReport){.bus = bus,
                             .names = {json_object(), json_object(), json_object()},
                             .config_problems = json_array()};
    bus_subscribe(bus, on_notification, report);
    return report;
}

void reload_report_free(ReloadReport *report) {
    if (report == NULL) {
        return;
    }
    bus_unsubscribe(report->bus, report);
    for (size_t i = 0; i < CHANGE_COUNT; i++) {
        json_decref(report->names[i]);
    }
    json_decref(report->config_problems);
    free(report);
}

json_t *reload_report_take(ReloadReport *report) {
    json_t *changes = json_object();
    for (size_t i = 0; i < CHANGE_COUNT; i++) {
        json_t *names = json_array();
        for (void *at = json_object_iter(report->names[i]); at != NULL;
             at = json_object_iter_next(report->names[i], at)) {
            json_array_append_new(names, json_text(json_object_iter_key(at)));
        }
        json_object_set_new(changes, notification_name(KINDS[i]), names);
        json_object_clear(report->names[i]);
    }
    json_object_set_new(changes, "truncated", json_boolean(report->truncated));
    report->truncated = false;
    return changes;
}

json_t *reload_report_problems(const ReloadReport *report, const Catalog *catalog) {
    json_t *list = json_copy(report->config_problems);
    const Problems problems = catalog_problems(catalog, MOST_REPORTED - json_array_size(list));
    for (size_t i = 0; i < problems.count; i++) {
        json_array_append_new(list, problem_json(problems.items[i]));
    }
    free(problems.items);
    return list;
}
