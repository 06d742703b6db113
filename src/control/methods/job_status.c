/* `status` of one job: did it run, and why not? */

#include "base/text.h"
#include "base/utf8.h"
#include "control/methods.h"
#include "control/views.h"
#include "job/pool.h"
#include "schedule/moment.h"
#include "time/timestamp.h"

#define FAILURE_TAIL (4 * KIB)

enum { EVENTS_SHOWN = 5, RUNS_SHOWN = 5 };

static void add_why_queued(Buffer *why, const Daemon *daemon, const Entry *entry) {
    if (entry->turn.position != 0) {
        buffer_printf(why, "It is due, and waits its turn: %zu runs are going (max-running).",
                      planner_run_count(daemon->planner));
    } else {
        buffer_add(why, "It is due, and waits for its last run to end.");
    }
}

static void add_why(Buffer *why, const Daemon *daemon, const Entry *entry) {
    const Job *job = entry->job;
    if (!job_is_usable(job)) {
        buffer_add(why, "It cannot run until its file is mended.");
        return;
    }
    buffer_add(why, job->error != NULL ? "Its last good version stays in force. " : "");
    const Timetable timetable = job_timetable(job);
    const Pending *retry = entry_find_pending(entry, STAGE_RETRY);
    const Pending *waiting = entry_find_pending(entry, STAGE_WAITING);
    if (entry->running > 0) {
        buffer_add(why, entry_find_pending(entry, STAGE_DUE) != NULL
                            ? "It is running, and another run is queued."
                            : "It is running.");
    } else if (retry != NULL) {
        buffer_printf(why, "It failed, and waits for attempt %d of %d.", retry->attempt,
                      MAX(job->settings->retries + 1, retry->attempt));
    } else if (entry_find_pending(entry, STAGE_DUE) != NULL) {
        add_why_queued(why, daemon, entry);
    } else if (!job->settings->enabled) {
        buffer_add(why, "It is disabled in its file (enabled = no).");
    } else if (entry->marks.paused) {
        buffer_add(why, "It is paused: its events are skipped until it is resumed.");
    } else if (waiting != NULL) {
        buffer_add(why, "An event has begun, and waits for its random moment.");
    } else if (entry->marks.last_run > clock_now().wall) {
        buffer_add(why, "The clock stepped back; its events up to ");
        timestamp_format(why, entry->marks.last_run, daemon->zone);
        buffer_add(why, " have run already.");
    } else if (entry->next_start != INSTANT_NEVER) {
        buffer_add(why, "It waits for its next event.");
    } else if (timetable_is_at_boot(&timetable)) {
        buffer_add(why, "It waits for the machine's next boot.");
    } else {
        buffer_add(why, timetable.not_after < clock_now().wall
                            ? "It has no further event: its not-after has passed."
                            : "It has no further event.");
    }
}

static void add_setting(void *settings, const char *key, const char *text) {
    const char *earlier = json_string_value(json_object_get(settings, key));
    AUTO_FREE char *all = earlier != NULL ? text_format("%s\n%s", earlier, text) : text_copy(text);
    json_object_set_new(settings, key, json_text(all));
}

/* Those that have begun and wait for their moment, then those to come. */
static json_t *events_json(const Daemon *daemon, const Entry *entry, const Zone *zone) {
    json_t *events = json_array();
    for (size_t i = 0; i < entry->marks.pending_count && json_array_size(events) < EVENTS_SHOWN;
         i++) {
        const Pending *pending = &entry->marks.pending[i];
        if (pending->stage == STAGE_WAITING) {
            json_array_append_new(events, event_json(&pending->event, pending->due, zone));
        }
    }
    if (entry->next_start == INSTANT_NEVER) {
        return events;
    }
    const Timetable timetable = job_timetable(entry->job);
    const HashKey key = moment_key(daemon->host, entry->job->name);
    Event event = {.start = entry->next_start - 1};
    while (json_array_size(events) < EVENTS_SHOWN &&
           timetable_next(&timetable, event.start, &event)) {
        const Instant at = moment_of(key, &event, entry->job->settings->jitter, INSTANT_NONE);
        json_array_append_new(events, event_json(&event, at, zone));
    }
    return events;
}

static json_t *active_json(const Client *client, const Entry *entry) {
    const Planner *planner = client->daemon->planner;
    json_t *runs = json_array();
    for (size_t i = 0; i < planner_run_count(planner); i++) {
        const Run *run = planner_run_at(planner, i);
        if (run->entry == entry && client_sees_user(client, run->record->user)) {
            json_array_append_new(runs, record_json(run->record, client->daemon->zone));
        }
    }
    return runs;
}

static json_t *latest_json(const Client *client, const Job *job) {
    json_t *runs = json_array();
    HistoryQuery query = {.job = job->name};
    for (size_t i = 0; i < RUNS_SHOWN; i++) {
        AUTO_FREE Record *record = store_next(client->daemon->store, &query);
        if (record == NULL) {
            break;
        }
        if (client_sees_user(client, record->user)) {
            json_array_append_new(runs, record_json(record, client->daemon->zone));
        }
    }
    return runs;
}

static json_t *failure_json(const Client *client, const Tally *tally) {
    Store *store = client->daemon->store;
    const bool failed = tally->last_result != RESULT_NONE && tally->last_result != RESULT_OK &&
                        tally->last_result != RESULT_SKIPPED;
    AUTO_FREE Record *record = failed ? store_get(store, tally->last_id) : NULL;
    if (record == NULL || !client_sees_user(client, record->user)) {
        return json_null();
    }
    AUTO_BUFFER output = {0};
    store_get_output(store, record->id, &output);
    const size_t from =
        output.length > FAILURE_TAIL ? utf8_boundary(output.data, output.length - FAILURE_TAIL) : 0;
    return with_output(json_pack("{so}", "run", record_json(record, client->daemon->zone)),
                       buffer_text(&output) + from, output.length - from);
}

void method_job_status(Client *client) {
    const Daemon *daemon = client->daemon;
    const Entry *entry = method_find_job(client);
    if (entry == NULL) {
        return;
    }
    const Job *job = entry->job;
    const Zone *zone = job_is_usable(job) ? job->settings->zone : daemon->zone;
    const Tally tally = store_tally(daemon->store, job->name);
    AUTO_BUFFER why = {0};
    add_why(&why, daemon, entry);
    json_t *settings = json_object();
    if (job_is_usable(job)) {
        settings_each(job->settings, add_setting, settings);
    }
    const struct {
        const char *name;
        json_t *value;
    } details[] = {
        {"file", json_text(job->path)},
        {"line", json_integer(job->line)},
        {"command", json_text(job_command(job))},
        {"timezone", json_text(zone_name(zone))},
        {"why", json_text(why.data)},
        {"schedules", job_readings_json(job, false, daemon->zones)},
        {"except", job_readings_json(job, true, daemon->zones)},
        {"settings", settings},
        {"events", events_json(daemon, entry, zone)},
        {"active", active_json(client, entry)},
        {"runs", latest_json(client, job)},
        {"last_success", instant_json(tally.last_success, daemon->zone)},
        {"failure", failure_json(client, &tally)},
    };
    json_t *status = job_json(client, entry);
    for (size_t i = 0; i < COUNT_OF(details); i++) {
        json_object_set_new(status, details[i].name, details[i].value);
    }
    client_answer(client, status);
}
