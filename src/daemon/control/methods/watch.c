/* `watch`: the news as it happens, each client only what it may see. */
#include "daemon/control/run_follower.h"
#include "protocol/forms.h"

static bool is_notice(const News *news) {
    return (news->kind == NEWS_DAEMON || news->kind == NEWS_CLOCK || news->kind == NEWS_STATE) &&
           news_job_name(news) == NULL;
}

/* NULL if this news is not for this client. */
static json_t *fields_for(const Call *call, const News *news) {
    if (is_notice(news)) {
        return call->caller.trusted ? json_pack("{so}", "message", json_text(news->text)) : NULL;
    }
    if (news_name(news->kind) == NULL || news->kind == NEWS_RUN_OUTPUT ||
        !glob_matches(call->request.job, news_job_name(news))) {
        return NULL;
    }
    if (news->record != NULL) {
        return call_sees_run(call, news->record) ? run_event_fields(call, news) : NULL;
    }
    if (!caller_sees_job(&call->caller, news->job)) {
        return NULL;
    }
    if (news->kind == NEWS_JOB_HEALTH) {
        return json_pack("{so ss ss so so}", "job", json_text(news->job->name), "health",
                         health_name(news->health), "previous", health_name(news->previous),
                         "since", instant_json(news->since, call->overview->zone), "message",
                         json_text(news->text));
    }
    return json_pack("{so so*}", "job", json_text(news->job->name), "message",
                     news->kind == NEWS_JOB_BROKEN ? json_text(job_error(news->job)) : NULL);
}

static bool hear(const Call *call, UNUSED Follower *follower, const News *news) {
    json_t *fields = fields_for(call, news);
    if (fields != NULL && call_is_behind(call)) {
        json_decref(fields);
        peer_doom(call->peer);
    } else if (fields != NULL) {
        call_send_event(call, is_notice(news) ? "notice" : news_name(news->kind), news->time,
                        fields);
    }
    return true;
}

static void watch(const Call *call) {
    peer_answer(call->peer, json_pack("{sb}", "following", true));
    peer_follow(call->peer, &(Follower){.hear = hear, .streams = true}, sizeof(Follower));
}

const Method METHOD_WATCH = {"watch", watch, .parameters = {OPTIONAL_JOB}};
