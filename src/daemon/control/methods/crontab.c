/* `crontab`: lists, checks, installs or removes a user's crontab. */
#include "base/clock.h"
#include "base/text.h"
#include "daemon/control/work_items.h"
#include "jobs/keys/value.h"
#include "protocol/crontab_answer.h"

typedef struct SpoolErrand {
    CallErrand base;
    Spool *spool;
    SpoolRequest request;
    char *user;
    Buffer content;
    char *caller_name;
    Newsroom *news;
    json_t *answer;
    char *changed;
} SpoolErrand;

/* Waits for the changed file to be read. */
typedef struct Landing {
    Follower follower;
    uint64_t ticket;
    json_t *answer;
} Landing;

static void work(Errand *base) {
    SpoolErrand *errand = (SpoolErrand *)base;
    errand->answer = crontab_answer(errand->spool, &errand->request, &errand->changed);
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

static bool hear(const Call *call, Follower *follower, const News *news) {
    const Landing *landing = (Landing *)follower;
    if (news->kind != NEWS_FILES_READ ||
        !roster_has_looked(call->controls->roster, landing->ticket)) {
        return true;
    }
    answer(call, landing->answer);
    return false;
}

static void drop_answer(Follower *follower) {
    json_decref(((Landing *)follower)->answer);
}

static void answer_when_in_force(const Call *call, const SpoolErrand *errand) {
    const Landing landing = {{.hear = hear, .destroy = drop_answer},
                             roster_look(call->controls->roster, errand->changed),
                             json_incref(errand->answer)};
    peer_follow(call->peer, &landing.follower, sizeof landing);
}

static void finish(const Call *call, CallErrand *base) {
    SpoolErrand *errand = (SpoolErrand *)base;
    if (errand->changed != NULL) {
        news_printf(errand->news, NOTICE(NEWS_DAEMON, LEVEL_NOTICE), "%s %s the crontab of %s",
                    errand->caller_name,
                    errand->request.action == SPOOL_REMOVE ? "removed" : "installed",
                    errand->changed);
    }
    if (call != NULL && errand->changed != NULL) {
        answer_when_in_force(call, errand);
    } else if (call != NULL) {
        answer(call, errand->answer);
    }
    spool_free(errand->spool);
    buffer_free(&errand->content);
    json_decref(errand->answer);
    free(errand->user);
    free(errand->caller_name);
    free(errand->changed);
    free(errand);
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
    SpoolErrand *errand = NEW(SpoolErrand);
    *errand = (SpoolErrand){.base = {.errand.work = work, .finish = finish},
                            .spool = spool_new(call->overview->config),
                            .user = text_copy(request_text(&call->request, "user")),
                            .caller_name = caller_name(&call->caller),
                            .news = call->controls->news};
    if (takes_text) {
        buffer_append(&errand->content, content.data, content.length);
        buffer_add(&errand->content, text);
    }
    errand->request = (SpoolRequest){.action = (SpoolAction)action,
                                     .caller = call->caller.uid,
                                     .user = errand->user,
                                     .content = &errand->content,
                                     .now = clock_now().wall};
    call_send_errand(call, &errand->base);
}

const Method METHOD_CRONTAB = {"crontab", crontab,
                               .parameters = {{"action", PARAMETER_TEXT, LONGEST_NAME, true},
                                              {"user", PARAMETER_TEXT, LONGEST_NAME, false},
                                              {"text", PARAMETER_TEXT, REQUEST_LIMIT, false}}};
