#include "daemon/control/methods/job_status.h"

#include <string.h>

#include "base/clock.h"
#include "base/text.h"
#include "base/utf8.h"
#include "calendar/schedule/moment.h"
#include "calendar/time/timespan.h"
#include "calendar/time/timestamp.h"
#include "daemon/control/dependency_view.h"
#include "daemon/control/methods/changes.h"
#include "daemon/control/views.h"
#include "daemon/planner/planner.h"
#include "jobs/catalog/source_kinds.h"
#include "jobs/keys/holiday_list.h"
#include "jobs/keys/pool.h"
#include "jobs/keys/url.h"
#include "jobs/model/days_off_report.h"

#define FAILURE_TAIL (4 * KIB)

enum { EVENTS_SHOWN = 5, RUNS_SHOWN = 5, DAYS_OFF_SHOWN = 5, WARNINGS_SHOWN = 20 };

static void add_why(Buffer *why, const Call *call, const Entry *entry) {
    const Job *job = entry->job;
    if (!job_is_usable(job)) {
        buffer_add(why, "It cannot run until its file is fixed.");
        return;
    }
    if (entry->running == 0 && entry_why_standing_by(entry) != NULL) {
        buffer_printf(why, "It cannot start here: %s.", entry_why_standing_by(entry));
        return;
    }
    buffer_add(why, job_error(job) != NULL ? "Its last good version is still used. " : "");
    const Timetable timetable = job_timetable(job);
    const Pending *retry = entry_find_pending(entry, STAGE_RETRY);
    const Pending *waiting = entry_find_pending(entry, STAGE_WAITING);
    if (entry->running > 0) {
        buffer_add(why, entry_find_pending(entry, STAGE_DUE) != NULL
                            ? "It is running, and another run is queued."
                            : "It is running.");
    } else if (retry != NULL) {
        buffer_printf(why, "It failed, and is waiting for attempt %d of %d.", retry->attempt,
                      MAX(job->settings->retries + 1, retry->attempt));
    } else if (entry_find_pending(entry, STAGE_DUE) != NULL) {
        if (!dependency_explain_reason(why, call, entry)) {
            buffer_add(why, "It is queued until its previous run ends.");
        }
    } else if (!job->settings->enabled) {
        buffer_add(why, "It is disabled in its file (enabled = no).");
    } else if (entry->state.paused) {
        buffer_add(why, "It is paused: its events are skipped until it is resumed.");
    } else if (waiting != NULL) {
        buffer_add(why, "An event is due, and the run starts after its random delay.");
    } else if (entry->state.last_run > clock_now().wall) {
        buffer_add(why, "The clock stepped back; its events up to ");
        timestamp_format(why, entry->state.last_run, call->view->zone);
        buffer_add(why, " have run already.");
    } else if (dependency_explain_wait(why, call, entry)) {
        return;
    } else if (entry->next_start != INSTANT_NEVER) {
        buffer_add(why, "It is waiting for its next event.");
    } else if (timetable_is_at_boot(&timetable)) {
        buffer_add(why, "It is waiting for the machine's next boot.");
    } else {
        buffer_add(why, timetable.not_after < clock_now().wall
                            ? "It has no future events: its not-after time has passed."
                            : "It has no future events.");
    }
}

/* A key's lines come one after another, and become one text. */
typedef struct SettingsWriter {
    json_t *settings;
    const char *key;
    Buffer lines;
    bool hides_values; /* of variables */
    bool hides_channels;
} SettingsWriter;

static void end_setting(SettingsWriter *writer) {
    if (writer->key != NULL) {
        json_object_set_new(writer->settings, writer->key, json_text(buffer_text(&writer->lines)));
    }
    buffer_free(&writer->lines);
}

static void add_setting(void *context, const char *key, const char *text) {
    SettingsWriter *writer = context;
    if (text_equal(key, writer->key)) {
        buffer_add_char(&writer->lines, '\n');
    } else {
        end_setting(writer);
    }
    writer->key = key;
    if (writer->hides_values && text_equal(key, "env")) {
        buffer_append(&writer->lines, text, strcspn(text, "="));
        buffer_add(&writer->lines, "=(hidden)");
    } else if (writer->hides_channels && text_ends_with(key, "-url")) {
        url_add_hidden(&writer->lines, text);
    } else if (writer->hides_channels && key_is_channel_secret(key) && text[0] != '\0') {
        buffer_add(&writer->lines, "(hidden)");
    } else {
        buffer_add(&writer->lines, text);
    }
}

static json_t *settings_json(const Call *call, const Job *job) {
    SettingsWriter writer = {.settings = json_object()};
    if (job_is_usable(job)) {
        writer.hides_values = !caller_is(&call->caller, job->settings->user);
        writer.hides_channels = !call->caller.trusted && job_origin(job)->owner != call->caller.uid;
        settings_each(job->settings, add_setting, &writer);
        end_setting(&writer);
    }
    return writer.settings;
}

/* Those that have begun and wait for their moment, then those to come. */
static json_t *events_json(const DaemonView *view, const Entry *entry, const Zone *zone) {
    json_t *events = json_array();
    const Instant own = planner_after_moment(view->planner, entry);
    if (own < entry->next_start) {
        json_array_append_new(events, event_json(&(Event){.start = own, .end = own}, own, zone));
    }
    for (size_t i = 0; i < entry->state.pending_count && json_array_size(events) < EVENTS_SHOWN;
         i++) {
        const Pending *pending = &entry->state.pending[i];
        if (pending->stage == STAGE_WAITING) {
            json_array_append_new(events, event_json(&pending->event, pending->due, zone));
        }
    }
    Event coming[EVENTS_SHOWN];
    const size_t count = planner_upcoming(entry, INSTANT_NONE, coming, EVENTS_SHOWN);
    const HashKey key = job_moment_key(entry->job, view->host);
    for (size_t i = 0; i < count && json_array_size(events) < EVENTS_SHOWN; i++) {
        const Instant at = moment_of(key, &coming[i], entry->job->settings->jitter, INSTANT_NONE);
        json_array_append_new(events, event_json(&coming[i], at, zone));
    }
    return events;
}

static json_t *active_json(const Call *call, const Entry *entry) {
    json_t *runs = json_array();
    for (const Run *run = NULL; (run = entry_next_run(entry, run)) != NULL;) {
        if (call_sees_run(call, run->record)) {
            const pid_t pid = dispatcher_supervisor_of(run);
            json_t *active = record_json(run->record, call->view->zone);
            json_object_set_new(active, "supervisor_pid",
                                pid > 0 ? json_integer(pid) : json_null());
            json_array_append_new(runs, active);
        }
    }
    return runs;
}

static json_t *latest_json(const Call *call, const Job *job) {
    json_t *runs = json_array();
    HistoryQuery query = {.job = job->name};
    for (size_t i = 0; i < RUNS_SHOWN; i++) {
        AUTO_FREE Record *record = store_next(call->view->store, &query);
        if (record == NULL) {
            break;
        }
        if (call_sees_run(call, record)) {
            json_array_append_new(runs, record_json(record, call->view->zone));
        }
    }
    return runs;
}

static json_t *failure_json(const Call *call, const Tally *tally) {
    Store *store = call->view->store;
    const bool failed = tally->last_result != RESULT_NONE && tally->last_result != RESULT_OK &&
                        tally->last_result != RESULT_SKIPPED;
    AUTO_FREE Record *record = failed ? store_get(store, tally->last_id) : NULL;
    if (record == NULL || !call_sees_run(call, record)) {
        return json_null();
    }
    AUTO_BUFFER output = {0};
    store_get_output_end(store, record->id, &output);
    const size_t from =
        output.length > FAILURE_TAIL ? utf8_boundary(output.data, output.length - FAILURE_TAIL) : 0;
    return with_output(json_pack("{so}", "run", record_json(record, call->view->zone)),
                       buffer_text(&output) + from, output.length - from);
}

/* Those about the job, and about the variables above it. They quote the file, which an operator may
 * not be allowed to read. */
static json_t *warnings_json(const Call *call, const Job *job) {
    json_t *warnings = json_array();
    if (!call->caller.trusted && job_origin(job)->owner != call->caller.uid) {
        return warnings;
    }
    const Problems problems = catalog_problems(call->view->catalog, SIZE_MAX);
    for (size_t i = 0; i < problems.count && json_array_size(warnings) < WARNINGS_SHOWN; i++) {
        const Problem *problem = problems.items[i];
        if (problem->severity == SEVERITY_WARNING && text_equal(problem->path, job->path) &&
            (problem->job != NULL ? text_equal(problem->job, job->name)
                                  : problem->line <= job->line)) {
            json_array_append_new(warnings, problem_json(problem));
        }
    }
    free(problems.items);
    return warnings;
}

static bool has_days_off(const Job *job) {
    return job_is_usable(job) &&
           (job->settings->holiday_file_count > 0 || job->settings->on_except != ON_EXCEPT_SKIP);
}

/* Gives the status "holidays" and an empty "days_off", and begins the walk that fills that. */
static DaysOffWalk begin_days_off(const Job *job, Instant now, json_t *status) {
    json_t *lists = json_array();
    json_object_set_new(status, "holidays", lists);
    json_object_set_new(status, "days_off", json_array());
    if (!has_days_off(job)) {
        return (DaysOffWalk){0};
    }
    for (size_t i = 0; i < job->settings->holiday_file_count; i++) {
        const ReferencedFile *file = job->settings->holiday_files[i];
        const bool run_out = holiday_list_end(file->content) <= now;
        json_array_append_new(lists, json_pack("{so ss?}", "file", json_text(file->path), "warning",
                                               run_out ? HOLIDAYS_RUN_OUT : NULL));
    }
    /* From a day ago, to explain why it has not run today. */
    const Timetable timetable = job_timetable(job);
    return days_off_walk(&timetable, now - USEC_PER_DAY, now + USEC_PER_YEAR, true);
}

/* False when it is done. The job may be another version each time. */
static bool add_day_off(DaysOffWalk *walk, const Job *job, json_t *status) {
    json_t *days = json_object_get(status, "days_off");
    if (!has_days_off(job) || json_array_size(days) >= DAYS_OFF_SHOWN) {
        return false;
    }
    const Timetable timetable = job_timetable(job);
    const JobSettings *settings = job->settings;
    return days_off_step(
        walk, &(DaysOffSource){&timetable, settings->holiday_files, settings->holiday_file_count},
        days);
}

/* A job may have thousands of schedules, so they are added one in each step. */
typedef struct Readings {
    Task task;
    json_t *status;
    size_t done;
    DaysOffWalk days_off;
} Readings;

static bool readings_step(const Call *call, Task *task) {
    Readings *readings = (Readings *)task;
    const Job *job = catalog_find(call->view->catalog, call->request.job);
    const bool visible = job != NULL && caller_sees_job(&call->caller, job);
    if (!visible || readings->done >= (size_t)job->schedule_count + job->exception_count) {
        if (visible && add_day_off(&readings->days_off, job, readings->status)) {
            return true;
        }
        peer_answer(call->peer, json_incref(readings->status));
        return false;
    }
    const size_t index = readings->done++;
    json_array_append_new(
        json_object_get(readings->status, index < job->schedule_count ? "schedules" : "except"),
        job_reading_json(job, index, call->view->zones));
    return true;
}

static void readings_destroy(Task *task) {
    json_decref(((Readings *)task)->status);
}

void job_status(const Call *call) {
    const DaemonView *view = call->view;
    const Entry *entry = call_find_job(call);
    if (entry == NULL) {
        return;
    }
    const Job *job = entry->job;
    const Zone *zone = job_is_usable(job) ? job->settings->zone : view->zone;
    const Tally tally = store_tally(view->store, job->name);
    AUTO_BUFFER why = {0};
    add_why(&why, call, entry);
    const struct {
        const char *name;
        json_t *value;
    } details[] = {
        {"source", json_text(source_rules(job_origin(job)->kind)->name)},
        {"file", json_text(job->path)},
        {"line", json_integer(job->line)},
        {"command", json_text(job_command(job))},
        {"timezone", json_text(zone_name(zone))},
        {"why", json_text(why.data)},
        {"schedules", json_array()},
        {"except", json_array()},
        {"settings", settings_json(call, job)},
        {"problems", warnings_json(call, job)},
        {"events", events_json(view, entry, zone)},
        {"active", active_json(call, entry)},
        {"queued_reruns", json_integer((json_int_t)entry_count_pending(entry, TRIGGER_RERUN))},
        {"runs", latest_json(call, job)},
        {"after", dependency_chain_json(call, entry, TOWARDS_DEPENDENCIES)},
        {"followers", dependency_chain_json(call, entry, TOWARDS_DEPENDENTS)},
        {"last_success", instant_json(tally.last_success, view->zone)},
        {"last_change", change_since_success_json(call, entry)},
        {"undelivered_to", undelivered_list_json(call, job)},
        {"failure", failure_json(call, &tally)},
    };
    json_t *status = job_json(call, entry);
    for (size_t i = 0; i < COUNT_OF(details); i++) {
        json_object_set_new(status, details[i].name, details[i].value);
    }
    const Readings readings = {.task = {readings_step, readings_destroy, 0},
                               .status = status,
                               .days_off = begin_days_off(job, clock_now().wall, status)};
    peer_start_task(call->peer, &readings.task, sizeof readings);
}
