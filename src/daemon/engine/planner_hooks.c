#include "daemon/engine/planner_hooks.h"

#include <fcntl.h>

#include "base/file.h"
#include "jobs/catalog/anacron_stamp.h"

static void on_start(void *context, Run *run) {
    dispatcher_start(((PlannerHookTargets *)context)->dispatcher, run);
}

static void on_stop(UNUSED void *context, Run *run, const char *reason) {
    dispatcher_stop(run, reason);
}

static void on_scripts_ended(UNUSED void *context, Run *run, const char *failure) {
    dispatcher_end_scripts(run, failure);
}

static int read_stamp(UNUSED void *context, const Job *job) {
    AUTO_CLOSE int fd = open(job->settings->anacron.stamp, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    return fd >= 0 ? anacron_stamp_read(fd) : 0;
}

static void on_finished(void *context, const Record *record, bool retry_follows) {
    bus_publish(((PlannerHookTargets *)context)->bus,
                (Notification){.kind = NOTIFICATION_RUN_FINISHED,
                               .record = record,
                               .retry_follows = retry_follows});
}

static void on_record(void *context, const Record *record) {
    const PlannerHookTargets *hook_targets = context;
    if (record->attempt > 1) {
        dispatcher_note_cancelled_retry(hook_targets->dispatcher, record, NULL);
    }
    store_save_record(hook_targets->store, record, NULL, 0);
    on_finished(context, record, false);
}

static void on_save(void *context, const Entry *entry) {
    store_save_job_state(((PlannerHookTargets *)context)->store, entry->job->name, &entry->state);
}

static void on_warning(void *context, const Entry *entry, const char *message) {
    bus_printf(
        ((PlannerHookTargets *)context)->bus,
        (Notification){.kind = NOTIFICATION_CLOCK, .level = LEVEL_WARNING, .job = entry->job}, "%s",
        message);
}

static void on_health(void *context, const Entry *entry, Health previous) {
    AUTO_BUFFER reason = {0};
    health_explain(entry, &reason);
    bus_publish(((PlannerHookTargets *)context)->bus,
                (Notification){.kind = NOTIFICATION_JOB_HEALTH,
                               .job = entry->job,
                               .text = reason.data,
                               .length = reason.length,
                               .health = entry_health(entry),
                               .previous = previous,
                               .since = entry_health_since(entry)});
}

static void on_resumed(void *context, const Entry *entry) {
    bus_printf(((PlannerHookTargets *)context)->bus,
               (Notification){.kind = NOTIFICATION_JOB_RESUMED, .job = entry->job},
               "because its pause has expired");
}

static Entry *find_entry(void *context, const char *name) {
    const Job *job = catalog_find(((PlannerHookTargets *)context)->catalog, name);
    return job != NULL ? job->entry : NULL;
}

static void on_mirror_changed(void *context, Entry *entry, bool is_leaving) {
    fleet_mirror_changed(((PlannerHookTargets *)context)->fleet, entry, is_leaving);
}

PlannerHooks planner_hooks_for(PlannerHookTargets *hook_targets) {
    return (PlannerHooks){.start = on_start,
                          .stop = on_stop,
                          .record = on_record,
                          .finished = on_finished,
                          .save = on_save,
                          .warn = on_warning,
                          .health = on_health,
                          .resumed = on_resumed,
                          .find = find_entry,
                          .scripts_ended = on_scripts_ended,
                          .read_stamp = read_stamp,
                          .mirror_changed = on_mirror_changed,
                          .context = hook_targets};
}
