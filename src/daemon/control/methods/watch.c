/* `watch`: events as they happen; each client gets only those that it may see. */
#include "daemon/control/run_follower.h"
#include "protocol/forms.h"

static bool is_notice(const Notification *notification) {
    return (notification->kind == NOTIFICATION_DAEMON || notification->kind == NOTIFICATION_CLOCK ||
            notification->kind == NOTIFICATION_STATE) &&
           notification_job_name(notification) == NULL;
}

/* NULL if this notification is not for this client. */
static json_t *fields_for(const Call *call, const Notification *notification) {
    if (is_notice(notification)) {
        return call->caller.trusted ? json_pack("{so}", "message", json_text(notification->text))
                                    : NULL;
    }
    if (notification_name(notification->kind) == NULL ||
        notification->kind == NOTIFICATION_RUN_OUTPUT ||
        !glob_matches(call->request.job, notification_job_name(notification))) {
        return NULL;
    }
    if (notification->record != NULL) {
        return call_sees_run(call, notification->record) ? run_event_fields(call, notification)
                                                         : NULL;
    }
    if (!caller_sees_job(&call->caller, notification->job)) {
        return NULL;
    }
    if (notification->kind == NOTIFICATION_JOB_HEALTH) {
        return json_pack("{so ss ss so so}", "job", json_text(notification->job->name), "health",
                         health_name(notification->health), "previous",
                         health_name(notification->previous), "since",
                         instant_json(notification->since, call->view->zone), "message",
                         json_text(notification->text));
    }
    return json_pack("{so so*}", "job", json_text(notification->job->name), "message",
                     notification->kind == NOTIFICATION_JOB_BROKEN
                         ? json_text(job_error(notification->job))
                         : NULL);
}

static bool on_notification(const Call *call, UNUSED Follower *follower,
                            const Notification *notification) {
    json_t *fields = fields_for(call, notification);
    if (fields != NULL && call_is_behind(call)) {
        json_decref(fields);
        peer_drop(call->peer);
    } else if (fields != NULL) {
        call_send_event(call,
                        is_notice(notification) ? "notice" : notification_name(notification->kind),
                        notification->time, fields);
    }
    return true;
}

static void watch(const Call *call) {
    peer_answer(call->peer, json_pack("{sb}", "following", true));
    peer_follow(call->peer, &(Follower){.on_notification = on_notification, .streams = true},
                sizeof(Follower));
}

const Method METHOD_WATCH = {"watch", watch, .parameters = {OPTIONAL_JOB}};
