/* `overview`: what the web page and /healthz show. Anyone who can reach the HTTP port may learn all
 * of it, so it must hold no command, variable, URL, output, reason or error text. */
#include <string.h>

#include "base/clock.h"
#include "calendar/time/timestamp.h"
#include "daemon/control/call.h"
#include "protocol/forms.h"
#include "protocol/web.h"

#define PERIOD (USEC_PER_DAY / OVERVIEW_PERIODS)

enum { MOST_RECORDS_PER_JOB = 2000 };

/* From the best to the worst, after '0' for no run. */
static const char GRADE_OF[RESULT_COUNT] = {
    [RESULT_SKIPPED] = '1', [RESULT_OK] = '2',      [RESULT_MISSED] = '3', [RESULT_KILLED] = '3',
    [RESULT_FAILED] = '4',  [RESULT_TIMEOUT] = '4', [RESULT_LOST] = '4'};

/* A job that will be shown. */
typedef struct Pick {
    size_t slot;
    int trouble;
    Instant next;
} Pick;

/* One job's runs and events, while they are gathered. */
typedef struct Timeline {
    const Job *job;  /* only to compare: jobs come and go between steps */
    int64_t reached; /* in the history */
    size_t records_read;
    bool past_done;
    Instant searched; /* for events up to here */
    json_t *runs;
    char past[OVERVIEW_PERIODS];
    char future[OVERVIEW_PERIODS];
} Timeline;

typedef struct Overview {
    Task task;
    Instant now;
    size_t slot;
    json_int_t count;
    json_int_t with_health[HEALTH_COUNT];
    Pick picks[OVERVIEW_MOST_JOBS]; /* in the order of the answer */
    size_t pick_count;
    size_t most_picks;
    size_t picks_done;
    Timeline timeline;
    json_t *jobs;
} Overview;

/* With the text, so that the client needs no time zone files. */
static json_t *time_json(Instant instant, const Zone *zone) {
    if (instant == INSTANT_NONE || instant == INSTANT_NEVER) {
        return json_null();
    }
    AUTO_BUFFER text = {0};
    timestamp_format(&text, instant - instant % USEC_PER_SEC, zone);
    return json_pack("{so so}", "at", instant_json(instant, zone), "text", json_text(text.data));
}

static bool goes_before(Pick a, Pick b) {
    return a.trouble != b.trouble ? a.trouble > b.trouble : a.next < b.next;
}

static void count_and_pick(const Call *call, Overview *overview) {
    const size_t slot = overview->slot++;
    const Entry *entry = call_entry_at(call, slot);
    if (entry == NULL) {
        return;
    }
    const Health health = entry_health(entry);
    overview->count++;
    overview->with_health[health]++;
    const Pick pick = {slot, health == HEALTH_OFF ? -1 : (int)health,
                       entry->running > 0 ? 0 : entry->next_start};
    Pick *picks = overview->picks;
    size_t at = overview->pick_count;
    while (at > 0 && goes_before(pick, picks[at - 1])) {
        at--;
    }
    if (at < overview->most_picks) {
        overview->pick_count = MIN(overview->pick_count + 1, overview->most_picks);
        memmove(picks + at + 1, picks + at, (overview->pick_count - 1 - at) * sizeof pick);
        picks[at] = pick;
    }
}

/* Returns whether older runs are wanted. */
static bool gather_run(const Call *call, Timeline *timeline, Instant now) {
    HistoryQuery query = {.job = timeline->job->name, .reached = timeline->reached};
    AUTO_FREE Record *record = store_next(call->view->store, &query);
    if (record == NULL || record->result == RESULT_NONE) {
        return false;
    }
    timeline->reached = query.reached;
    const Instant when = record->started != RECORD_UNKNOWN ? record->started : record->scheduled;
    const int64_t ago = MAX(now - when, 0) / PERIOD;
    const bool is_seen = call_sees_run(call, record);
    if (is_seen && json_array_size(timeline->runs) < OVERVIEW_RUNS) {
        json_array_append_new(timeline->runs,
                              json_pack("{ss so sI}", "result", result_name(record->result), "time",
                                        time_json(when, call->view->zone), "duration_usec",
                                        (json_int_t)MAX(record->duration, 0)));
    }
    if (is_seen && ago < OVERVIEW_PERIODS &&
        GRADE_OF[record->result] > timeline->past[OVERVIEW_PERIODS - 1 - ago]) {
        timeline->past[OVERVIEW_PERIODS - 1 - ago] = GRADE_OF[record->result];
    }
    return (json_array_size(timeline->runs) < OVERVIEW_RUNS || ago < OVERVIEW_PERIODS) &&
           ++timeline->records_read < MOST_RECORDS_PER_JOB;
}

/* The first in each period is enough. Returns whether it found one. */
static bool gather_event(Timeline *timeline, const Entry *entry, Instant now) {
    Event event;
    if (!entry_has_events(entry) || entry->state.paused ||
        planner_upcoming(entry, timeline->searched, &event, 1) == 0 ||
        event.start >= now + USEC_PER_DAY) {
        return false;
    }
    const int64_t ahead = (event.start - now) / PERIOD;
    timeline->future[ahead] = '1';
    timeline->searched = now + (ahead + 1) * PERIOD - 1;
    return true;
}

static json_t *row_json(const Call *call, const Entry *entry, const Timeline *timeline) {
    const Zone *zone = call->view->zone;
    AUTO_BUFFER schedule = {0};
    job_describe_schedules(&schedule, entry->job);
    return json_pack("{so so ss so sI so sO so so}", "name", json_text(entry->job->name),
                     "schedule", json_text(buffer_text(&schedule)), "health",
                     health_name(entry_health(entry)), "health_since",
                     time_json(entry_health_since(entry), zone), "running",
                     (json_int_t)entry->running, "next",
                     time_json(planner_next_moment(call->view->planner, entry), zone), "runs",
                     timeline->runs, "past", json_bytes(timeline->past, OVERVIEW_PERIODS), "future",
                     json_bytes(timeline->future, OVERVIEW_PERIODS));
}

static void work_on_pick(const Call *call, Overview *overview) {
    const Entry *entry = call_entry_at(call, overview->picks[overview->picks_done].slot);
    Timeline *timeline = &overview->timeline;
    if (entry == NULL) {
        overview->picks_done++;
    } else if (entry->job != timeline->job) {
        json_decref(timeline->runs);
        *timeline = (Timeline){.job = entry->job, .searched = overview->now, .runs = json_array()};
        memset(timeline->past, '0', OVERVIEW_PERIODS);
        memset(timeline->future, '0', OVERVIEW_PERIODS);
    } else if (!timeline->past_done) {
        timeline->past_done = !gather_run(call, timeline, overview->now);
    } else if (!gather_event(timeline, entry, overview->now)) {
        json_array_append_new(overview->jobs, row_json(call, entry, timeline));
        timeline->job = NULL;
        overview->picks_done++;
    }
}

static json_t *answer_json(const Call *call, const Overview *overview) {
    const DaemonView *view = call->view;
    const bool sees_all = caller_sees_all(&call->caller);
    return json_pack("{so sI so sI sb sI sO}", "now", time_json(overview->now, view->zone), "count",
                     overview->count, "health", health_counts_json(overview->with_health),
                     "file_errors", (json_int_t)(sees_all ? catalog_error_count(view->catalog) : 0),
                     "store_failing", sees_all && store_error(view->store) != NULL, "troubles",
                     (json_int_t)(sees_all ? daemon_view_trouble_count(view) : 0), "jobs",
                     overview->jobs);
}

static bool overview_step(const Call *call, Task *task) {
    Overview *overview = (Overview *)task;
    if (overview->slot < planner_slot_count(call->view->planner)) {
        count_and_pick(call, overview);
    } else if (overview->picks_done < overview->pick_count) {
        overview->slot = SIZE_MAX; /* jobs that are added from now on are left out */
        work_on_pick(call, overview);
    } else {
        peer_answer(call->peer, answer_json(call, overview));
        return false;
    }
    return true;
}

static void overview_destroy(Task *task) {
    Overview *overview = (Overview *)task;
    json_decref(overview->timeline.runs);
    json_decref(overview->jobs);
}

static void handle_overview(const Call *call) {
    const Overview overview = {.task = {overview_step, overview_destroy, 0},
                               .now = clock_now().wall,
                               .most_picks = (size_t)request_number(&call->request, "n"),
                               .jobs = json_array()};
    peer_start_task(call->peer, &overview.task, sizeof overview);
}

const Method METHOD_OVERVIEW = {"overview", handle_overview,
                                .parameters = {{"n", PARAMETER_NUMBER, OVERVIEW_MOST_JOBS, false}},
                                .open_to_web = true};
