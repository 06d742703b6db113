#include "daemon/control/run_follower.h"

#include "base/clock.h"
#include "base/text.h"
#include "daemon/control/views.h"

static bool follows(const Call *call, const Follower *follower, const Record *record) {
    const RunFollower *run = (const RunFollower *)follower;
    return run->scheduled == record->scheduled && run->trigger == record->trigger &&
           text_equal(call->request.job, record->job) && call_sees_run(call, record);
}

RunFollower run_follower(Instant scheduled, Trigger trigger, bool sets_pace) {
    return (RunFollower){.follower = {.hear = run_follower_hear,
                                      .waits_for = sets_pace ? follows : NULL,
                                      .streams = true},
                         .scheduled = scheduled,
                         .trigger = trigger,
                         .ration = {.unlimited = true}};
}

json_t *run_event_fields(const Call *call, const News *news) {
    json_t *fields = json_pack("{so so}", "job", json_text(news->record->job), "run",
                               record_json(news->record, call->overview->zone));
    if (news->kind == NEWS_RUN_FINISHED) {
        json_object_set_new(fields, "final", json_boolean(!news->retry_follows));
    }
    return fields;
}

static void send_output(const Call *call, const News *news, const Buffer *output) {
    if (output->length > 0) {
        json_t *fields = json_pack("{so}", "job", json_text(news->record->job));
        call_send_event(call, news_name(NEWS_RUN_OUTPUT), news->time,
                        with_output(fields, output->data, output->length));
    }
}

/* A slow follower loses output rather than slow the job, and still learns how the run ended. */
bool run_follower_hear(const Call *call, Follower *follower, const News *news) {
    RunFollower *run = (RunFollower *)follower;
    if (news->record == NULL || news_name(news->kind) == NULL ||
        !follows(call, follower, news->record)) {
        return true;
    }
    AUTO_BUFFER output = {0};
    if (news->kind == NEWS_RUN_OUTPUT) {
        ration_pass(&run->ration, news->text, news->length, call_is_behind(call), clock_elapsed(),
                    &output);
        run->lost_output |= run->ration.withheld > 0;
        send_output(call, news, &output);
        return true;
    }
    json_t *fields = run_event_fields(call, news);
    const bool finished = news->kind == NEWS_RUN_FINISHED;
    if (finished) {
        ration_finish(&run->ration, &output);
        send_output(call, news, &output);
    }
    if (finished && run->lost_output) {
        json_object_set_new(fields, "output_cut", json_true());
    }
    call_send_event(call, news_name(news->kind), news->time, fields);
    return !finished || news->retry_follows;
}
