#include "daemon/control/job_view.h"

#include <inttypes.h>
#include <string.h>

#include "base/clock.h"
#include "calendar/time/timestamp.h"
#include "daemon/control/json_writer.h"
#include "daemon/control/undelivered.h"
#include "jobs/model/summary.h"

/* The members of one object, after its first. */
typedef struct Members {
    Buffer *out;
    const Zone *zone;
    bool brief;
} Members;

static void put_key(const Members *members, const char *key) {
    buffer_add(members->out, ",\"");
    buffer_add(members->out, key);
    buffer_add(members->out, "\":");
}

static void put_nothing(const Members *members, const char *key, const char *literal) {
    if (!members->brief) {
        put_key(members, key);
        buffer_add(members->out, literal);
    }
}

static void add_string(Buffer *out, const char *text) {
    buffer_add_char(out, '"');
    json_append_within(out, text, strlen(text));
    buffer_add_char(out, '"');
}

static void put_text(const Members *members, const char *key, const char *text) {
    if (text == NULL) {
        put_nothing(members, key, "null");
    } else {
        put_key(members, key);
        add_string(members->out, text);
    }
}

static void put_instant(const Members *members, const char *key, Instant instant) {
    if (instant == INSTANT_NONE || instant == INSTANT_NEVER) {
        put_nothing(members, key, "null");
    } else {
        put_key(members, key);
        buffer_add_char(members->out, '"');
        timestamp_format_rfc3339(members->out, instant, members->zone);
        buffer_add_char(members->out, '"');
    }
}

static void put_number(const Members *members, const char *key, int64_t number) {
    if (number == RECORD_UNKNOWN || number == 0) {
        put_nothing(members, key, number == 0 ? "0" : "null");
    } else {
        put_key(members, key);
        buffer_printf(members->out, "%" PRId64, number);
    }
}

static void put_flag(const Members *members, const char *key, bool flag) {
    if (flag) {
        put_key(members, key);
        buffer_add(members->out, "true");
    } else {
        put_nothing(members, key, "false");
    }
}

static void put_results(const Members *members, const Entry *entry) {
    RunResult results[MOST_RESULTS];
    const size_t count = entry_results(entry, results);
    if (count == 0) {
        put_nothing(members, "results", "[]");
        return;
    }
    put_key(members, "results");
    for (size_t i = 0; i < count; i++) {
        buffer_add_char(members->out, i == 0 ? '[' : ',');
        add_string(members->out, result_name(results[i]));
    }
    buffer_add_char(members->out, ']');
}

static const char *state_of(const Entry *entry) {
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

/* Of the oldest of its runs. */
static Instant running_since(const Planner *planner, const Entry *entry) {
    Instant since = INSTANT_NEVER;
    for (size_t i = 0; entry->running > 0 && i < planner_run_count(planner); i++) {
        const Run *run = planner_run_at(planner, i);
        since = run->entry == entry ? MIN(since, run->record->started) : since;
    }
    return since;
}

static void put_health(const Members *members, const Entry *entry) {
    const bool has_notification = !members->brief || entry_health(entry) != HEALTH_OK;
    AUTO_BUFFER reason = {0};
    if (has_notification) {
        health_explain(entry, &reason);
    }
    put_text(members, "health", health_name(entry_health(entry)));
    put_text(members, "health_reason", reason.length > 0 ? reason.data : NULL);
    put_instant(members, "health_since",
                has_notification ? entry_health_since(entry) : INSTANT_NONE);
}

void job_write(Buffer *out, const Call *call, const Entry *entry, bool brief) {
    const DaemonView *overview = call->overview;
    const Members members = {out, overview->zone, brief};
    const Job *job = entry->job;
    const Tally tally = store_tally(overview->store, job->name);
    AUTO_BUFFER schedule = {0};
    summary_add_schedules(&schedule, job);
    buffer_add(out, "{\"name\":");
    add_string(out, job->name);
    put_text(&members, "state", state_of(entry));
    put_health(&members, entry);
    put_instant(&members, "next", planner_next_moment(overview->planner, entry));
    put_instant(&members, "last", tally.last_started);
    put_text(&members, "last_result", result_name(tally.last_result));
    put_results(&members, entry);
    put_text(&members, "schedule", schedule.data);
    put_text(&members, "description", job_description(job));
    put_text(&members, "user", job_is_usable(job) ? job->settings->user : NULL);
    put_number(&members, "running", entry->running);
    put_instant(&members, "running_since", running_since(overview->planner, entry));
    put_number(&members, "usual_duration_usec", entry_usual_duration(entry));
    put_flag(&members, "paused", entry->state.paused);
    put_instant(&members, "paused_until", entry_paused_until(entry));
    put_flag(&members, "ambiguous", job_is_ambiguous(job));
    put_text(&members, "error", job_error(job));
    AUTO_FREE char *undelivered = undelivered_text(call, job);
    put_text(&members, "undelivered", undelivered);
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
