/* `crontab`: lists, checks, installs or removes a user's crontab. */
#include "base/clock.h"
#include "base/text.h"
#include "daemon/control/work_items.h"
#include "jobs/catalog/source_kinds.h"
#include "jobs/keys/value.h"
#include "protocol/crontab_answer.h"

typedef struct SpoolWorkItem {
    CallWorkItem base;
    Spool *spool;
    SpoolRequest request;
    char *user;
    Buffer content;
    char *caller_name;
    const Controls *controls;
    json_t *answer;
    char *changed;
} SpoolWorkItem;

/* Waits for the changed file to be read. */
typedef struct ReloadWait {
    Follower follower;
    uint64_t ticket;
    char *name;
    json_t *answer;
} ReloadWait;

static void work(WorkItem *base) {
    SpoolWorkItem *item = (SpoolWorkItem *)base;
    item->answer = crontab_answer(item->spool, &item->request, &item->changed);
}

static void answer(const Call *call, const json_t *whole) {
    const json_t *error = json_object_get(whole, "error");
    if (error != NULL) {
        peer_refuse(call->peer, json_string_value(json_object_get(error, "code")), "%s",
                    json_string_value(json_object_get(error, "message")));
    } else {
        peer_answer(call->peer, json_incref(json_object_get(whole, "result")));
    }
}

static bool on_notification(const Call *call, Follower *follower,
                            const Notification *notification) {
    const ReloadWait *wait = (ReloadWait *)follower;
    if (notification->kind != NOTIFICATION_FILES_READ ||
        !job_sync_has_read(call->controls->job_sync, wait->ticket, wait->name)) {
        return true;
    }
    answer(call, wait->answer);
    return false;
}

static void drop_answer(Follower *follower) {
    free(((ReloadWait *)follower)->name);
    json_decref(((ReloadWait *)follower)->answer);
}

static uint64_t read_changed_file(const SpoolWorkItem *item) {
    const Buffer *content = item->request.action == SPOOL_REMOVE ? NULL : &item->content;
    return job_sync_read_edit(item->controls->job_sync,
                              &(FileEdit){item->changed,
                                          source_version(SOURCE_SPOOL, item->changed, content),
                                          item->request.now, item->caller_name});
}

static void answer_when_in_force(const Call *call, const SpoolWorkItem *item, uint64_t ticket) {
    const ReloadWait wait = {{.on_notification = on_notification, .destroy = drop_answer},
                             ticket,
                             text_copy(item->changed),
                             json_incref(item->answer)};
    peer_follow(call->peer, &wait.follower, sizeof wait);
}

static void finish(const Call *call, CallWorkItem *base) {
    SpoolWorkItem *item = (SpoolWorkItem *)base;
    if (item->changed != NULL) {
        bus_printf(
            item->controls->bus,
            (Notification){.kind = NOTIFICATION_DAEMON,
                           .level = LEVEL_NOTICE,
                           .user = uid_is_trusted(item->request.caller) ? NULL : item->changed},
            "%s %s the crontab of %s", item->caller_name,
            item->request.action == SPOOL_REMOVE ? "removed" : "installed", item->changed);
    }
    const uint64_t ticket = item->changed != NULL ? read_changed_file(item) : 0;
    if (call != NULL && item->changed != NULL) {
        answer_when_in_force(call, item, ticket);
    } else if (call != NULL) {
        answer(call, item->answer);
    }
    spool_free(item->spool);
    buffer_free(&item->content);
    json_decref(item->answer);
    free(item->user);
    free(item->caller_name);
    free(item->changed);
    free(item);
}

static void crontab(const Call *call) {
    AUTO_BUFFER content = *call->upload;
    *call->upload = (Buffer){0};
    const char *text = request_text(&call->request, "text");
    int action = 0;
    Error error;
    if (!value_parse_choice(request_text(&call->request, "action"), CRONTAB_ACTIONS, &action,
                            &error)) {
        peer_refuse(call->peer, "bad-request", "'action': %s", error.message);
        return;
    }
    const bool takes_text = action == SPOOL_CHECK || action == SPOOL_INSTALL;
    if (takes_text && text == NULL) {
        peer_refuse(call->peer, "bad-request", "'%s' needs the parameter 'text'",
                    CRONTAB_ACTIONS[action]);
        return;
    }
    SpoolWorkItem *item = NEW(SpoolWorkItem);
    *item = (SpoolWorkItem){.base = {.item.work = work, .finish = finish},
                            .spool = spool_new(call->view->config, call->view->zones),
                            .user = text_copy(request_text(&call->request, "user")),
                            .caller_name = caller_name(&call->caller),
                            .controls = call->controls};
    if (takes_text) {
        buffer_append(&item->content, content.data, content.length);
        buffer_add(&item->content, text);
    }
    item->request = (SpoolRequest){.action = (SpoolAction)action,
                                   .caller = call->caller.uid,
                                   .user = item->user,
                                   .content = &item->content,
                                   .now = clock_now().wall};
    item->base.for_user = item->user;
    call_send_work_item(call, &item->base);
}

const Method METHOD_CRONTAB = {"crontab", crontab,
                               .parameters = {{"action", PARAMETER_TEXT, LONGEST_NAME, true},
                                              {"user", PARAMETER_TEXT, LONGEST_NAME, false},
                                              {"text", PARAMETER_TEXT, REQUEST_LIMIT, false}}};
