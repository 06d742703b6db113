#include "daemon/control/run_follower.h"

#include "base/clock.h"
#include "base/text.h"
#include "daemon/control/views.h"

static bool follows(const Call *call, const Follower *follower, const Record *record) {
    const RunFollower *run = (const RunFollower *)follower;
    return record->scheduled <= run->last &&
           MAX(record->scheduled, record->scheduled_last) >= run->first &&
           run->trigger == record->trigger && text_equal(call->request.job, record->job) &&
           call_sees_run(call, record);
}

RunFollower run_follower(Instant scheduled, Trigger trigger, bool throttles_run) {
    return (RunFollower){.follower = {.on_notification = run_follower_notify,
                                      .waits_for = throttles_run ? follows : NULL,
                                      .streams = true},
                         .first = scheduled,
                         .last = scheduled,
                         .trigger = trigger,
                         .bucket = {.unlimited = true}};
}

json_t *run_event_fields(const Call *call, const Notification *notification) {
    json_t *fields = json_pack("{so so}", "job", json_text(notification->record->job), "run",
                               record_json(notification->record, call->view->zone));
    if (notification->kind == NOTIFICATION_RUN_FINISHED) {
        json_object_set_new(fields, "final", json_boolean(!notification->retry_follows));
    }
    return fields;
}

static void send_output(const Call *call, const Notification *notification, const Buffer *output) {
    if (output->length > 0) {
        json_t *fields = json_pack("{so}", "job", json_text(notification->record->job));
        call_send_event(call, notification_name(NOTIFICATION_RUN_OUTPUT), notification->time,
                        with_output(fields, output->data, output->length));
    }
}

/* A slow follower loses output rather than slow the job, and still learns how the run ended. */
bool run_follower_notify(const Call *call, Follower *follower, const Notification *notification) {
    RunFollower *run = (RunFollower *)follower;
    if (notification->record == NULL || notification_name(notification->kind) == NULL ||
        !follows(call, follower, notification->record)) {
        return true;
    }
    AUTO_BUFFER output = {0};
    if (notification->kind == NOTIFICATION_RUN_OUTPUT) {
        token_bucket_pass(&run->bucket, notification->text, notification->length,
                          call_is_behind(call), clock_elapsed(), &output);
        run->lost_output |= run->bucket.withheld > 0;
        send_output(call, notification, &output);
        return true;
    }
    json_t *fields = run_event_fields(call, notification);
    const bool finished = notification->kind == NOTIFICATION_RUN_FINISHED;
    if (finished) {
        token_bucket_finish(&run->bucket, &output);
        send_output(call, notification, &output);
    }
    if (finished && run->lost_output) {
        json_object_set_new(fields, "output_cut", json_true());
    }
    call_send_event(call, notification_name(notification->kind), notification->time, fields);
    const Record *record = notification->record;
    return !finished || notification->retry_follows ||
           MAX(record->scheduled, record->scheduled_last) < run->last;
}
