#include "daemon/control/overview_row.h"

#include <string.h>

#include "calendar/schedule/iterator.h"
#include "calendar/schedule/moment.h"
#include "calendar/time/timestamp.h"
#include "daemon/control/dependency_view.h"
#include "daemon/control/views.h"

enum { MOST_RECORDS = 2000, MOST_EVENTS = 1500, MOST_UPCOMING = 5, MOST_SCHEDULES = 16 };

/* From the best to the worst, after '0' for no run. */
static const char GRADE_OF[RESULT_COUNT] = {
    [RESULT_SKIPPED] = '1', [RESULT_OK] = '2',      [RESULT_MISSED] = '3', [RESULT_KILLED] = '3',
    [RESULT_FAILED] = '4',  [RESULT_TIMEOUT] = '4', [RESULT_LOST] = '4'};

/* With the text, so that the client needs no time zone files. */
json_t *overview_time_json(Instant instant, const Zone *zone) {
    if (instant == INSTANT_NONE || instant == INSTANT_NEVER) {
        return json_null();
    }
    AUTO_BUFFER text = {0};
    timestamp_format(&text, instant - instant % USEC_PER_SEC, zone);
    return json_pack("{so so}", "at", instant_json(instant, zone), "text", json_text(text.data));
}

/* The past. */

/* Negative for an instant more than a day ago. */
static int64_t past_period(const RowBuilder *builder, Instant instant) {
    return OVERVIEW_PERIODS - 1 - MAX(builder->now - instant, 0) / OVERVIEW_PERIOD;
}

static void mark_past(RowBuilder *builder, Instant instant, RunResult result) {
    if (past_period(builder, instant) >= 0) {
        char *grade = &builder->past[past_period(builder, instant)];
        *grade = (char)MAX(*grade, GRADE_OF[result]);
    }
}

/* An entry for many events names only the first and the last, so the schedule supplies the rest. */
static void mark_range(RowBuilder *builder, const Record *record) {
    mark_past(builder, record->scheduled_last, record->result);
    if (record->events <= 2 || !trigger_is_event(record->trigger) || !job_is_usable(builder->job)) {
        return;
    }
    const Timetable timetable = job_timetable(builder->job);
    const Instant until = MIN(record->scheduled_last, builder->now);
    WorkBudget budget = work_budget_of((int64_t)3 * WORK_BUDGET_SLICE);
    Event event;
    for (Instant after = MAX(record->scheduled, builder->now - USEC_PER_DAY);
         after < until && iterator_collect(&timetable, after, until, &event, 1, &budget) > 0;
         after = event.start + (builder->now - event.start) % OVERVIEW_PERIOD) {
        mark_past(builder, event.start, record->result);
    }
}

static json_t *run_json(const Call *call, const Record *record, Instant when, bool with_detail) {
    const Zone *zone = call->view->zone;
    return json_pack("{ss so sI sI so so*}", "result", result_name(record->result), "time",
                     overview_time_json(when, zone), "duration_usec",
                     (json_int_t)MAX(record->duration, 0), "events",
                     (json_int_t)MAX(record->events, 1), "host", json_text(record->host), "detail",
                     with_detail && !call->caller.is_web ? record_json(record, zone) : NULL);
}

static size_t runs_wanted(const RowBuilder *builder) {
    return builder->is_alone ? OVERVIEW_RUNS_OF_ONE : OVERVIEW_RUNS;
}

/* In a list, consecutive skips are one entry, so that they do not push the real runs out. */
static void add_run(RowBuilder *builder, const Call *call, const Record *record, Instant when) {
    const size_t count = json_array_size(builder->runs);
    json_t *later = count > 0 ? json_array_get(builder->runs, count - 1) : NULL;
    json_t *events = json_object_get(later, "events");
    if (count < runs_wanted(builder) && !builder->is_alone && record->result == RESULT_SKIPPED &&
        text_equal(json_string_value(json_object_get(later, "result")), "skipped")) {
        json_integer_set(events, json_integer_value(events) + MAX(record->events, 1));
    } else if (count < runs_wanted(builder)) {
        json_array_append_new(builder->runs, run_json(call, record, when, builder->is_alone));
    }
    if (builder->last == NULL && record->started != RECORD_UNKNOWN &&
        record->result != RESULT_SKIPPED) {
        builder->last = run_json(call, record, when, false);
    }
}

/* Returns whether older runs are wanted. */
static bool gather_run(RowBuilder *builder, const Call *call) {
    HistoryQuery query = {.job = builder->job->name, .reached = builder->reached};
    AUTO_FREE Record *record = store_next(call->view->store, &query);
    if (record == NULL || record->result == RESULT_NONE) {
        return false;
    }
    builder->reached = query.reached;
    const Instant when = record->started != RECORD_UNKNOWN ? record->started : record->scheduled;
    builder->oldest = MIN(builder->oldest, when);
    if (call_sees_run(call, record)) {
        add_run(builder, call, record, when);
        mark_past(builder, when, record->result);
        if (record->events > 1 && record->scheduled_last != RECORD_UNKNOWN) {
            mark_range(builder, record);
        }
    }
    const bool has_enough = json_array_size(builder->runs) == runs_wanted(builder) &&
                            builder->last != NULL && past_period(builder, when) < 0;
    return ++builder->records_read < MOST_RECORDS && !has_enough;
}

/* How many periods at the start of the day the history does not cover. */
static int64_t unknown_periods(const RowBuilder *builder, const Entry *entry, const Tally *tally) {
    const Instant known_from = tally->entries > builder->records_read
                                   ? builder->oldest
                                   : MIN(builder->oldest, job_state_first_loaded(&entry->state));
    return known_from != INSTANT_NONE ? MAX(past_period(builder, known_from), 0) : 0;
}

/* The future. */

static Instant moment_for(const Call *call, const Entry *entry, const Event *event) {
    return moment_of(job_moment_key(entry->job, call->view->host), event,
                     entry->job->settings->jitter, INSTANT_NONE);
}

/* The events up to this instant will not run. */
static Instant paused_up_to(const Entry *entry) {
    return entry_paused_until(entry) != INSTANT_NONE ? entry_paused_until(entry) - 1 : INSTANT_NONE;
}

static void mark_future(RowBuilder *builder, Instant moment) {
    if (moment < builder->now + USEC_PER_DAY) {
        builder->future[MAX(moment - builder->now, 0) / OVERVIEW_PERIOD] = '1';
    }
}

/* Returns whether it found one. */
static bool gather_event(RowBuilder *builder, const Call *call, const Entry *entry) {
    Event event;
    if (!entry_has_events(entry) || (entry->state.paused && paused_up_to(entry) == INSTANT_NONE) ||
        planner_upcoming(entry, MAX(builder->searched, paused_up_to(entry)), &event, 1) == 0 ||
        event.start >= builder->now + USEC_PER_DAY) {
        return false;
    }
    const Instant moment = moment_for(call, entry, &event);
    mark_future(builder, moment);
    /* One event in each period is enough, unless the others may run in later periods. */
    const int64_t period = MAX(event.start - builder->now, 0) / OVERVIEW_PERIOD;
    const bool needs_each = moment != event.start && ++builder->events_read < MOST_EVENTS;
    builder->searched =
        needs_each ? event.start : builder->now + (period + 1) * OVERVIEW_PERIOD - 1;
    return true;
}

typedef ARRAY(Instant) Moments;

/* Also marks the runs that no coming event stands for: retries, events that have begun and wait for
 * their moment, and those of `after-last`. For a paused job, it gives the runs after a resume. */
static json_t *upcoming_json(RowBuilder *builder, const Call *call, const Entry *entry,
                             Instant next) {
    json_t *upcoming = json_array();
    if (!entry_has_events(entry)) {
        return upcoming;
    }
    Moments moments = {0};
    if (!entry->state.paused) {
        ARRAY_PUSH(&moments, next);
        ARRAY_PUSH(&moments, planner_after_moment(call->view->planner, entry));
        for (size_t i = 0; i < entry->state.pending_count; i++) {
            const Pending *pending = &entry->state.pending[i];
            ARRAY_PUSH(&moments, pending->stage != STAGE_DUE ? pending->due : INSTANT_NEVER);
        }
    }
    for (size_t i = 0; i < moments.count; i++) {
        mark_future(builder, moments.items[i]);
    }
    Event events[MOST_UPCOMING];
    const size_t count = planner_upcoming(entry, paused_up_to(entry), events, MOST_UPCOMING);
    for (size_t i = 0; i < count; i++) {
        ARRAY_PUSH(&moments, moment_for(call, entry, &events[i]));
    }
    ARRAY_PUSH(&moments, INSTANT_NEVER);
    qsort(moments.items, moments.count, sizeof(Instant), compare_instants);
    for (const Instant *at = moments.items;
         *at != INSTANT_NEVER && json_array_size(upcoming) < MOST_UPCOMING; at++) {
        if (at[0] != at[1]) {
            json_array_append_new(upcoming, overview_time_json(*at, call->view->zone));
        }
    }
    free(moments.items);
    return upcoming;
}

/* The row. */

static bool has_expired(const Entry *entry, Instant now) {
    return entry_has_events(entry) && !entry_has_future(entry, now) &&
           job_timetable(entry->job).not_after < now;
}

static bool has_undelivered(const Call *call, const Job *job) {
    const UndeliveredList list = alert_retry_undelivered(call->view->alert_retry, job->name);
    free(list.items);
    return list.count > 0;
}

static void add_own_page(json_t *row, const Call *call, const Entry *entry) {
    const Job *job = entry->job;
    json_t *schedules = json_array();
    for (size_t i = 0; i < MIN((size_t)job->schedule_count, (size_t)MOST_SCHEDULES); i++) {
        json_array_append_new(schedules, json_text(job_schedule(job, i).text));
    }
    const bool operates = caller_operates(&call->caller, job);
    const bool owns = call->caller.trusted || job_origin(job)->owner == call->caller.uid;
    json_object_set_new(row, "schedules", schedules);
    json_object_set_new(row, "after", dependency_chain_json(call, entry, TOWARDS_DEPENDENCIES));
    json_object_set_new(row, "followers", dependency_chain_json(call, entry, TOWARDS_DEPENDENTS));
    json_object_set_new(row, "jitter_usec",
                        json_integer(job_is_usable(job) ? job->settings->jitter : 0));
    json_object_set_new(row, "usable", json_boolean(job_is_usable(job)));
    json_object_set_new(row, "runs_once", json_boolean(job_runs_once(job)));
    json_object_set_new(row, "may_operate", json_boolean(operates));
    json_object_set_new(row, "may_mute", json_boolean(operates && owns));
}

static json_t *row_json(RowBuilder *builder, const Call *call, const Entry *entry) {
    const DaemonView *view = call->view;
    const Zone *zone = view->zone;
    const Tally tally = store_tally(view->store, entry->job->name);
    const Mute *mute = entry_mute(entry);
    const Pending *retry = entry_find_pending(entry, STAGE_RETRY);
    const Usec usual = entry_usual_duration(entry);
    AUTO_BUFFER schedule = {0};
    job_add_schedule(&schedule, entry->job, zone);
    const Instant next = planner_next_moment(view->planner, entry);
    json_t *upcoming = upcoming_json(builder, call, entry, next);
    const struct {
        const char *name;
        json_t *value;
    } members[] = {
        {"name", json_text(entry->job->name)},
        {"schedule", json_text(buffer_text(&schedule))},
        {"health", json_string(health_name(entry_health(entry)))},
        {"health_since", overview_time_json(entry_health_since(entry), zone)},
        {"state", json_string(entry_state_name(entry))},
        {"paused", json_boolean(entry->state.paused)},
        {"paused_until", overview_time_json(entry_paused_until(entry), zone)},
        {"muted_until",
         overview_time_json(mute_is_active(mute, builder->now) ? mute->until : INSTANT_NONE, zone)},
        {"waits_for_lock", json_boolean(planner_wait_reason(view->planner, entry).lock != NULL)},
        {"blocked", json_boolean(dependency_is_blocked(call, entry))},
        {"condition_skipped", json_boolean(tally.last_result == RESULT_SKIPPED)},
        {"skips_events", json_boolean(job_is_usable(entry->job) && entry_is_busy(entry) &&
                                      entry->job->settings->overlap == OVERLAP_SKIP)},
        {"retry", overview_time_json(retry != NULL ? retry->due : INSTANT_NONE, zone)},
        {"expired", json_boolean(has_expired(entry, builder->now))},
        {"undelivered", json_boolean(has_undelivered(call, entry->job))},
        {"running", json_integer(entry->running)},
        {"running_since", overview_time_json(entry_running_since(entry), zone)},
        {"usual_duration_usec", usual != RECORD_UNKNOWN ? json_integer(usual) : json_null()},
        {"next", overview_time_json(next, zone)},
        {"upcoming", upcoming},
        {"last", builder->last != NULL ? json_incref(builder->last) : json_null()},
        {"last_success", overview_time_json(tally.last_success, zone)},
        {"runs", json_incref(builder->runs)},
        {"past", json_bytes(builder->past, OVERVIEW_PERIODS)},
        {"past_unknown", json_integer(unknown_periods(builder, entry, &tally))},
        {"future", json_bytes(builder->future, OVERVIEW_PERIODS)},
    };
    json_t *row = json_object();
    for (size_t i = 0; i < COUNT_OF(members); i++) {
        json_object_set_new(row, members[i].name, members[i].value);
    }
    if (!call->caller.is_web) {
        json_object_set_new(row, "detail", job_json(call, entry));
    }
    if (builder->is_alone) {
        add_own_page(row, call, entry);
    }
    return row;
}

void row_builder_free(RowBuilder *builder) {
    json_decref(builder->runs);
    json_decref(builder->last);
    *builder = (RowBuilder){.now = builder->now, .is_alone = builder->is_alone};
}

json_t *row_builder_step(RowBuilder *builder, const Call *call, const Entry *entry) {
    json_t *row = NULL;
    if (entry->job != builder->job) {
        row_builder_free(builder);
        builder->job = entry->job;
        builder->oldest = builder->searched = builder->now;
        builder->runs = json_array();
        memset(builder->past, '0', OVERVIEW_PERIODS);
        memset(builder->future, '0', OVERVIEW_PERIODS);
    } else if (!builder->past_done) {
        builder->past_done = !gather_run(builder, call);
    } else if (!gather_event(builder, call, entry)) {
        row = row_json(builder, call, entry);
    }
    return row;
}
