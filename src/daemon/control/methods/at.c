/* `at`: saves a command that is to run once, as the caller. */
#include "daemon/control/methods/at.h"

#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/text.h"
#include "calendar/time/timestamp.h"
#include "daemon/control/work_items.h"
#include "daemon/engine/at_jobs.h"
#include "jobs/catalog/at_files.h"
#include "jobs/catalog/source_kinds.h"
#include "jobs/formats/user_keys.h"
#include "jobs/keys/pam_support.h"
#include "protocol/forms.h"

/* Adds or removes a file. It owns its texts, since it may outlast the call and the config. */
typedef struct AtWorkItem {
    CallWorkItem base;
    const Controls *controls;
    Paths texts;
    AtSubmission submission;
    uint64_t number; /* of the submission */
    char *path;
    const char *by;
    Instant began;
    json_t *answer;
    AtOutcome outcome;
    Error error;
} AtWorkItem;

/* A call that waits until the catalog has read the change. */
typedef struct Waiting {
    Follower follower;
    AtWorkItem *item;
    uint64_t ticket;
} Waiting;

static const char *keep(AtWorkItem *item, const char *text) {
    ARRAY_PUSH(&item->texts, text_copy(text));
    return item->texts.items[item->texts.count - 1];
}

static void work_item_free(AtWorkItem *item) {
    for (size_t i = 0; i < item->texts.count; i++) {
        free(item->texts.items[i]);
    }
    free(item->texts.items);
    zone_cache_free(item->submission.zones);
    free(item->path);
    json_decref(item->answer);
    free(item);
}

static void refuse_name(const Call *call, const char *name) {
    peer_refuse(call->peer, "refused", "there is a job named '%s' already", name);
}

static bool on_notification(const Call *call, Follower *follower,
                            const Notification *notification) {
    const Waiting *waiting = (Waiting *)follower;
    if (notification->kind != NOTIFICATION_FILES_READ ||
        !job_sync_has_read(call->controls->job_sync, waiting->ticket,
                           basename(waiting->item->path))) {
        return true;
    }
    const AtWorkItem *item = waiting->item;
    const char *name = item->submission.request.name;
    const Job *job = name != NULL ? catalog_find(call->view->catalog, name) : NULL;
    if (job == NULL || (text_equal(job->path, item->path) && job_error(job) == NULL)) {
        peer_answer(call->peer, json_incref(item->answer));
        return false;
    }
    at_jobs_discard(call->controls->at_jobs, item->path);
    if (text_equal(job->path, item->path)) {
        peer_refuse(call->peer, "refused", "%s", job_error(job));
    } else {
        refuse_name(call, name);
    }
    return false;
}

static void stop_waiting(Follower *follower) {
    work_item_free(((Waiting *)follower)->item);
}

static uint64_t read_changed_file(const AtWorkItem *item) {
    const bool adds = item->submission.request.name != NULL;
    const uint64_t source = source_version(SOURCE_AT, item->path, adds ? &(Buffer){0} : NULL);
    return job_sync_read_edit(item->controls->job_sync,
                              &(FileEdit){basename(item->path), source, item->began, item->by});
}

static void finish(const Call *call, CallWorkItem *base) {
    static const char *const CODES[] = {
        [AT_DENIED] = "denied", [AT_REFUSED] = "refused", [AT_FAILED] = "unavailable"};
    AtWorkItem *item = (AtWorkItem *)base;
    at_jobs_return_usage(item->controls->at_jobs, item->number, item->submission.usage);
    const uint64_t ticket = item->outcome == AT_SAVED ? read_changed_file(item) : 0;
    if (call != NULL && item->outcome == AT_SAVED) {
        const Waiting waiting = {
            {.on_notification = on_notification, .destroy = stop_waiting}, item, ticket};
        peer_follow(call->peer, &waiting.follower, sizeof waiting);
        return;
    }
    if (call != NULL) {
        peer_refuse(call->peer, CODES[item->outcome], "%s", item->error.message);
    }
    work_item_free(item);
}

static AtWorkItem *work_item_new(const Call *call, void (*work)(WorkItem *item), json_t *answer) {
    AtWorkItem *item = NEW(AtWorkItem);
    *item = (AtWorkItem){.base = {.item.work = work, .finish = finish},
                         .controls = call->controls,
                         .answer = answer,
                         .began = clock_now().wall,
                         .outcome = AT_FAILED};
    AUTO_FREE char *by = caller_name(&call->caller);
    item->by = keep(item, by);
    return item;
}

static void remove_file(WorkItem *base) {
    AtWorkItem *item = (AtWorkItem *)base;
    item->outcome = at_files_remove(item->path, &item->error) ? AT_SAVED : AT_FAILED;
}

void at_withdraw(const Call *call, Entry *entry, json_t *answer) {
    AUTO_FREE char *who = caller_name(&call->caller);
    bus_printf(
        call->controls->bus,
        (Notification){.kind = NOTIFICATION_DAEMON, .level = LEVEL_NOTICE, .job = entry->job},
        "cancelled by %s", who);
    /* So that it cannot start while its file is being removed. */
    planner_pause(call->controls->planner, entry, true, clock_now());
    AtWorkItem *item = work_item_new(call, remove_file, answer);
    item->path = text_copy(entry->job->path);
    tick_step(call->controls->tick);
    call_send_work_item(call, &item->base);
}

static void add_file(WorkItem *base) {
    AtWorkItem *item = (AtWorkItem *)base;
    item->outcome = at_files_add(&item->submission, &item->path, &item->error);
}

/* An upload has the command, the directory and the variables, each ended by a NUL. */
static bool read_texts(const Request *request, const Buffer *upload, AtRequest *wanted,
                       Error *error) {
    const char **const texts[] = {&wanted->command, &wanted->directory, &wanted->env};
    static const char *const NAMES[] = {"command", "directory", "env"};
    size_t at = 0;
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        *texts[i] = at < upload->length ? upload->data + at : request_text(request, NAMES[i]);
        at += at < upload->length ? text_size(upload->data + at) : 0;
    }
    wanted->umask = request_text(request, "umask");
    return wanted->command != NULL || error_set(error, "'at' needs the parameter 'command'");
}

static bool read_at_request(const Request *request, const Buffer *upload, AtRequest *wanted,
                            Error *error) {
    wanted->name = request_text(request, "name");
    if (!timestamp_parse_rfc3339(request_text(request, "time"), &wanted->at, NULL)) {
        return error_set(error, "'time' must be RFC 3339, such as 2030-01-31T09:00:00Z");
    }
    /* Never in the past by the daemon's clock, since a job with this name may have run since
     * then. */
    wanted->at = MAX(wanted->at, clock_now().wall);
    return read_texts(request, upload, wanted, error);
}

/* NULL for the daemon's own. */
static bool find_user(const Caller *caller, const char **user, Error *error) {
    *user = caller->user;
    if (caller->uid == geteuid()) {
        *user = NULL;
        return true;
    }
    if (geteuid() != 0) {
        return error_set(error, "this daemon runs as user %u, and so cannot run a job as you",
                         geteuid());
    }
    return *user != NULL ? user_keys_check_owner(*user, error)
                         : error_set(error, "user %u has no account", caller->uid);
}

static char *choose_name(const Call *call, const AtRequest *wanted, Error *error) {
    if (wanted->name == NULL) {
        return at_jobs_pick_name(call->controls->at_jobs, wanted->user);
    }
    char *name = wanted->user != NULL ? user_keys_own_name(wanted->user, wanted->name)
                                      : text_copy(wanted->name);
    if (!job_name_check(name + (wanted->user != NULL ? text_size(wanted->user) : 0), error)) {
        free(name);
        return NULL;
    }
    return name;
}

static void submit(const Call *call, const AtRequest *wanted) {
    const Config *config = call->view->config;
    /* Where users have crontabs, their commands get the same session. */
    const bool has_pam =
        wanted->user != NULL && config->sources[SOURCE_SPOOL].count > 0 && pam_is_available();
    AUTO_FREE char *directory = at_directory(config->state);
    AtWorkItem *item = work_item_new(call, add_file,
                                     json_pack("{so so}", "job", json_text(wanted->name), "time",
                                               instant_json(wanted->at, call->view->zone)));
    item->submission =
        (AtSubmission){.request = {.name = keep(item, wanted->name),
                                   .user = keep(item, wanted->user),
                                   .pam = has_pam ? OWN_PAM_SERVICE : NULL,
                                   .at = wanted->at,
                                   .command = keep(item, wanted->command),
                                   .directory = keep(item, wanted->directory),
                                   .umask = keep(item, wanted->umask),
                                   .env = keep(item, wanted->env)},
                       .owner = wanted->user != NULL ? call->caller.uid : OWNER_DAEMON,
                       .directory = keep(item, directory),
                       .allow = keep(item, config->cron_allow),
                       .deny = keep(item, config->cron_deny),
                       .limits = config->user_limits,
                       .usage = at_jobs_take_usage(call->controls->at_jobs, &item->number),
                       .zones = zone_cache_new(zone_cache_sources(call->view->zones))};
    call_send_work_item(call, &item->base);
}

static void at(const Call *call) {
    AUTO_BUFFER upload = *call->upload;
    *call->upload = (Buffer){0};
    AtRequest wanted = {0};
    Error error;
    if (!find_user(&call->caller, &wanted.user, &error)) {
        peer_refuse(call->peer, "denied", "%s", error.message);
        return;
    }
    AUTO_FREE char *name = read_at_request(&call->request, &upload, &wanted, &error)
                               ? choose_name(call, &wanted, &error)
                               : NULL;
    wanted.name = name;
    if (name == NULL) {
        peer_refuse(call->peer, "bad-request", "%s", error.message);
    } else if (catalog_find(call->view->catalog, name) != NULL) {
        refuse_name(call, name);
    } else {
        submit(call, &wanted);
    }
}

const Method METHOD_AT = {"at", at,
                          .parameters = {{"time", PARAMETER_TEXT, LONGEST_NAME, true},
                                         {"command", PARAMETER_TEXT, REQUEST_LIMIT, false},
                                         {"name", PARAMETER_TEXT, LONGEST_NAME, false},
                                         {"directory", PARAMETER_TEXT, REQUEST_LIMIT, false},
                                         {"env", PARAMETER_TEXT, REQUEST_LIMIT, false},
                                         {"umask", PARAMETER_TEXT, LONGEST_NAME, false}}};
