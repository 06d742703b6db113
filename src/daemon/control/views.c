#include "daemon/control/views.h"

#include <inttypes.h>
#include <string.h>

#include "base/clock.h"
#include "base/hex.h"
#include "base/text.h"
#include "base/utf8.h"
#include "calendar/time/timestamp.h"
#include "daemon/control/json_writer.h"

json_t *record_json(const Record *record, const Zone *zone) {
    json_t *object =
        json_pack("{so so ss? so ss so so}", "job", json_text(record->job), "user",
                  json_text(record->user), "result", result_name(record->result), "reason",
                  json_text(record->reason), "trigger", trigger_name(record->trigger), "command",
                  json_text(record->command), "requested_by", json_text(record->requested_by));
    json_object_set_new(object, "host", json_text(record->host));
    Record shown = *record;
    shown.id = record_shown_id(record);
    for (size_t i = 0; i < RECORD_NUMBER_COUNT; i++) {
        const int64_t number = record_number(&shown, i);
        json_object_set_new(object, RECORD_NUMBERS[i].name,
                            number == RECORD_UNKNOWN       ? json_null()
                            : RECORD_NUMBERS[i].is_instant ? instant_json(number, zone)
                                                           : json_integer(number));
    }
    return object;
}

json_t *with_output(json_t *object, const char *bytes, size_t length) {
    json_object_set_new(object, "output", json_bytes(bytes, length));
    if (!utf8_is_valid(bytes, length)) {
        AUTO_BUFFER hex = {0};
        hex_encode(&hex, bytes, length);
        json_object_set_new(object, "output_hex", json_stringn_nocheck(hex.data, hex.length));
    }
    return object;
}

/* What the administrator's command or mailer wrote follows the first colon, and may be secret. */
static char *error_for(const Call *call, const Undelivered *undelivered) {
    const bool whole =
        call->caller.trusted || undelivered->channel->delivery == DELIVERY_HTTP ||
        (undelivered->oldest->as_job && caller_is(&call->caller, undelivered->oldest->user));
    return text_copy_part(undelivered->error, strcspn(undelivered->error, whole ? "" : ":"));
}

/* In a sentence, to be freed; NULL if there are none. */
static char *undelivered_text(const Call *call, const Job *job) {
    const UndeliveredList list = alert_retry_undelivered(call->view->alert_retry, job->name);
    Buffer text = {0};
    for (size_t i = 0; i < list.count; i++) {
        const Undelivered *each = &list.items[i];
        AUTO_FREE char *to = each->channel->show(each->oldest->address);
        AUTO_FREE char *error = error_for(call, each);
        buffer_printf(&text, "%s%s (%s): %s", i > 0 ? "; " : "", each->oldest->channel, to, error);
    }
    free(list.items);
    return text.data;
}

json_t *undelivered_list_json(const Call *call, const Job *job) {
    const Zone *zone = call->view->zone;
    const UndeliveredList list = alert_retry_undelivered(call->view->alert_retry, job->name);
    json_t *array = json_array();
    for (size_t i = 0; i < list.count; i++) {
        const Undelivered *each = &list.items[i];
        AUTO_FREE char *to = each->channel->show(each->oldest->address);
        AUTO_FREE char *error = error_for(call, each);
        json_array_append_new(
            array,
            json_pack(
                "{ss so sI so sI so so so}", "channel", each->oldest->channel, "to", json_text(to),
                "count", (json_int_t)each->count, "since", instant_json(each->oldest->posted, zone),
                "attempts", (json_int_t)each->backoff.failures, "tried",
                instant_json(each->backoff.tried, zone), "next_try",
                instant_json(each->oldest->is_refused ? INSTANT_NONE : each->backoff.due, zone),
                "error", json_text(error)));
    }
    free(list.items);
    return array;
}

/* The fields of one object, after its first. */
typedef struct Fields {
    Buffer *out;
    const Zone *zone;
    bool brief;
} Fields;

static void put_key(const Fields *fields, const char *key) {
    buffer_add(fields->out, ",\"");
    buffer_add(fields->out, key);
    buffer_add(fields->out, "\":");
}

static void put_empty(const Fields *fields, const char *key, const char *literal) {
    if (!fields->brief) {
        put_key(fields, key);
        buffer_add(fields->out, literal);
    }
}

static void add_string(Buffer *out, const char *text) {
    buffer_add_char(out, '"');
    json_append_within(out, text, strlen(text));
    buffer_add_char(out, '"');
}

static void put_text(const Fields *fields, const char *key, const char *text) {
    if (text == NULL) {
        put_empty(fields, key, "null");
    } else {
        put_key(fields, key);
        add_string(fields->out, text);
    }
}

static void put_instant(const Fields *fields, const char *key, Instant instant) {
    if (instant == INSTANT_NONE || instant == INSTANT_NEVER) {
        put_empty(fields, key, "null");
    } else {
        put_key(fields, key);
        buffer_add_char(fields->out, '"');
        timestamp_format_rfc3339(fields->out, instant, fields->zone);
        buffer_add_char(fields->out, '"');
    }
}

static void put_number(const Fields *fields, const char *key, int64_t number) {
    if (number == RECORD_UNKNOWN || number == 0) {
        put_empty(fields, key, number == 0 ? "0" : "null");
    } else {
        put_key(fields, key);
        buffer_printf(fields->out, "%" PRId64, number);
    }
}

static void put_flag(const Fields *fields, const char *key, bool flag) {
    if (flag) {
        put_key(fields, key);
        buffer_add(fields->out, "true");
    } else {
        put_empty(fields, key, "false");
    }
}

static void put_results(const Fields *fields, const Entry *entry) {
    RunResult results[MOST_RESULTS];
    const size_t count = entry_results(entry, results);
    if (count == 0) {
        put_empty(fields, "results", "[]");
        return;
    }
    put_key(fields, "results");
    for (size_t i = 0; i < count; i++) {
        buffer_add_char(fields->out, i == 0 ? '[' : ',');
        add_string(fields->out, result_name(results[i]));
    }
    buffer_add_char(fields->out, ']');
}

const char *entry_state_name(const Entry *entry) {
    if (job_error(entry->job) != NULL) {
        return "broken";
    }
    if (entry->running > 0) {
        return "running";
    }
    if (entry_find_pending(entry, STAGE_RETRY) != NULL) {
        return "retrying";
    }
    if (entry_find_pending(entry, STAGE_DUE) != NULL) {
        return "queued";
    }
    if (!entry->job->settings->enabled) {
        return "disabled";
    }
    if (entry->state.paused) {
        return "paused";
    }
    return entry_has_future(entry, clock_now().wall) ? "waiting" : "idle";
}

bool entry_last_run_failed(const Entry *entry) {
    RunResult results[MOST_RESULTS];
    size_t count = entry_results(entry, results);
    while (count > 0 && results[count - 1] == RESULT_SKIPPED) {
        count--;
    }
    return count > 0 &&
           (result_is_failure(results[count - 1]) || results[count - 1] == RESULT_LOST);
}

Instant entry_running_since(const Entry *entry) {
    Instant since = INSTANT_NEVER;
    for (const Run *run = NULL; (run = entry_next_run(entry, run)) != NULL;) {
        since = MIN(since, run->record->started);
    }
    return since;
}

static void put_health(const Fields *fields, const Entry *entry) {
    const bool has_reason = !fields->brief || entry_health(entry) != HEALTH_OK;
    AUTO_BUFFER reason = {0};
    if (has_reason) {
        health_explain(entry, &reason);
    }
    put_text(fields, "health", health_name(entry_health(entry)));
    put_text(fields, "health_reason", reason.length > 0 ? reason.data : NULL);
    put_instant(fields, "health_since", has_reason ? entry_health_since(entry) : INSTANT_NONE);
}

static void put_pause_and_mute(const Fields *fields, const Entry *entry) {
    const Attribution pause =
        entry->state.paused ? job_state_stats(&entry->state)->pause : (Attribution){0};
    put_flag(fields, "paused", entry->state.paused);
    put_instant(fields, "paused_until", entry_paused_until(entry));
    put_text(fields, "paused_by", pause.by);
    put_text(fields, "pause_reason", pause.reason);
    const bool muted = mute_is_active(entry_mute(entry), clock_now().wall);
    const Mute *mute = muted ? entry_mute(entry) : &RUN_STATS_BLANK.mute;
    put_instant(fields, "muted_until", mute->until);
    put_text(fields, "muted_by", mute->request.by);
    put_text(fields, "mute_reason", mute->request.reason);
    put_text(fields, "muted_channels", !muted ? NULL : mute->only_owners != 0 ? "owner" : "all");
}

void job_add_schedule(Buffer *out, const Job *job, const Zone *shown) {
    job_describe_schedules(out, job);
    if (job_is_usable(job) && job->schedule_count > 0 &&
        !text_equal(zone_name(job->settings->zone), zone_name(shown))) {
        buffer_printf(out, " (%s)", zone_name(job->settings->zone));
    }
}

void job_write(Buffer *out, const Call *call, const Entry *entry, bool brief) {
    const DaemonView *view = call->view;
    const Fields fields = {out, view->zone, brief};
    const Job *job = entry->job;
    const Tally tally = store_tally(view->store, job->name);
    AUTO_BUFFER schedule = {0};
    job_add_schedule(&schedule, job, view->zone);
    buffer_add(out, "{\"name\":");
    add_string(out, job->name);
    put_text(&fields, "state", entry_state_name(entry));
    put_health(&fields, entry);
    put_instant(&fields, "next", planner_next_moment(view->planner, entry));
    put_instant(&fields, "last", tally.last_started);
    put_text(&fields, "last_result", result_name(tally.last_result));
    put_results(&fields, entry);
    put_text(&fields, "schedule", schedule.data);
    put_text(&fields, "description", job_description(job));
    put_text(&fields, "user", job_is_usable(job) ? job->settings->user : NULL);
    put_number(&fields, "running", entry->running);
    put_instant(&fields, "running_since", entry_running_since(entry));
    put_number(&fields, "usual_duration_usec", entry_usual_duration(entry));
    put_pause_and_mute(&fields, entry);
    put_flag(&fields, "ambiguous", job_is_ambiguous(job));
    put_text(&fields, "error", job_error(job));
    AUTO_FREE char *undelivered = undelivered_text(call, job);
    put_text(&fields, "undelivered", undelivered);
    buffer_add_char(out, '}');
}

json_t *job_json(const Call *call, const Entry *entry) {
    AUTO_BUFFER text = {0};
    job_write(&text, call, entry, false);
    return memory_checked(json_loadb(text.data, text.length, 0, NULL));
}

bool job_needs_attention(const Call *call, const Entry *entry) {
    AUTO_FREE char *undelivered = undelivered_text(call, entry->job);
    return health_is_bad(entry_health(entry)) || undelivered != NULL;
}

bool job_is_well(const Call *call, const Entry *entry) {
    const UndeliveredList list = alert_retry_undelivered(call->view->alert_retry, entry->job->name);
    bool is_well = !health_is_bad(entry_health(entry));
    for (size_t i = 0; i < list.count; i++) {
        is_well &= !list.items[i].oldest->is_refused;
    }
    free(list.items);
    return is_well;
}

json_t *daemon_troubles_json(const Call *call) {
    json_t *list = json_array();
    CLEANUP(texts_free) Texts troubles = daemon_view_troubles(call->view);
    for (size_t i = 0; call->caller.trusted && i < troubles.count; i++) {
        json_array_append_new(list, json_text(troubles.items[i]));
    }
    return list;
}
