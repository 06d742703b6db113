/* `reload`: has the files read again, and then says what has changed and what is broken. */
#include "daemon/control/call.h"

typedef struct Survey {
    Task task;
    json_t *report;
    size_t slot;
} Survey;

static bool survey_on(const Call *call, Task *task) {
    Survey *survey = (Survey *)task;
    const Overview *overview = call->overview;
    json_t *broken = json_object_get(survey->report, "broken");
    if (survey->slot < planner_slot_count(overview->planner)) {
        const Entry *entry = planner_entry_at(overview->planner, survey->slot++);
        if (entry == NULL || job_error(entry->job) == NULL) {
            return true;
        }
        if (json_array_size(broken) < MOST_REPORTED) {
            json_array_append_new(broken, json_text(entry->job->name));
            return true;
        }
        json_object_set_new(survey->report, "truncated", json_true());
    }
    json_object_set_new(survey->report, "problems",
                        reload_report_problems(call->controls->report, overview->catalog));
    json_object_set_new(survey->report, "jobs",
                        json_integer((json_int_t)catalog_count(overview->catalog)));
    peer_answer(call->peer, json_incref(survey->report));
    return false;
}

static void survey_destroy(Task *task) {
    json_decref(((Survey *)task)->report);
}

static bool hear(const Call *call, UNUSED Follower *follower, const News *news) {
    if (news->kind != NEWS_RELOADED) {
        return true;
    }
    const Survey survey = {.task = {survey_on, survey_destroy, 0},
                           .report = reload_report_take(call->controls->report)};
    json_object_set_new(survey.report, "broken", json_array());
    peer_start_task(call->peer, &survey.task, sizeof survey);
    return false;
}

static void reload(const Call *call) {
    peer_follow(call->peer, &(Follower){.hear = hear}, sizeof(Follower));
    call->controls->reload(call->controls->context);
}

const Method METHOD_RELOAD = {"reload", reload, .only_trusted = true};
