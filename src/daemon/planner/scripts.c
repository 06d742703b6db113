#include "daemon/planner/scripts.h"

#include <string.h>

#include "daemon/planner/anacron.h"
#include "daemon/planner/health.h"
#include "daemon/planner/queue.h"
#include "daemon/planner/requeue.h"

enum { MOST_NAMED = 5 };

typedef ARRAY(Entry *) Scripts;

/* The commands differ only in the script's name, and in the blank or the end that follows it. */
static int by_command(const void *a, const void *b) {
    return strcmp(job_command((*(Entry *const *)a)->job), job_command((*(Entry *const *)b)->job));
}

/* The caller frees the items. */
static Scripts scripts_of(const Planner *planner, const Entry *line) {
    enum { ROOM = 64 * MOST_SCRIPTS }; /* the jobs that come `after` it are among them */
    AUTO_FREE Dependent **dependents = memory_new(ROOM, sizeof(Dependent *));
    const size_t count = dependents_of(planner->dependents, line->job->name, dependents, ROOM);
    Scripts scripts = {0};
    for (size_t i = 0; i < count; i++) {
        Entry *entry = CONTAINER_OF(dependents[i], Activity, dependent)->entry;
        if (job_is_usable(entry->job) && entry->job->settings->part_of != NULL) {
            ARRAY_PUSH(&scripts, entry);
        }
    }
    if (scripts.count > 1) {
        qsort(scripts.items, scripts.count, sizeof(Entry *), by_command);
    }
    return scripts;
}

/* Whether the script is running or queued for that run of its line. */
static bool is_busy_for(const Entry *script, const Run *run) {
    const Run *own = entry_oldest_run(script);
    const Pending *due = entry_find_pending(script, STAGE_DUE);
    return (own != NULL && own->record->scheduled == run->record->scheduled) ||
           (due != NULL && due->event.start == run->record->scheduled);
}

/* A daily script runs once a day: also if an anacrontab's job starts again after a shutdown, or if
 * yesterday's run was caught up this morning. A run that was cut off does not count. */
static bool has_run_today(const Planner *planner, const Entry *script, const Run *run) {
    const Zone *zone = script->job->settings->zone;
    const int today = zone_day(zone, planner->now.wall);
    const Instant ended = job_state_stats(&script->state)->after_last_from;
    const Instant event = script->state.last_run;
    RunResult results[MOST_RESULTS];
    const size_t count = run_stats_results(job_state_stats(&script->state), results);
    const RunResult last = count > 0 ? results[count - 1] : RESULT_NONE;
    if (trigger_is_request(run->record->trigger) || run->record->attempt > 1 ||
        last == RESULT_KILLED || last == RESULT_LOST || ended == INSTANT_NONE ||
        event == INSTANT_NONE || zone_day(zone, ended) != today) {
        return false;
    }
    return entry_is_anacrons(run->entry)
               ? zone_day(zone, event) == today
               : guard_yields_to_anacron(job_command(run->entry->job)) &&
                     zone_day(zone, event) < today && ended - event > USEC_PER_DAY / 2;
}

static void offer(Planner *planner, Entry *script, const Run *run) {
    if (!has_run_today(planner, script, run)) {
        script->state.last_run = run->record->scheduled;
        queue_offer(
            planner, script,
            pending_requested(run->record->scheduled, TRIGGER_AFTER, run->record->requested_by),
            NULL);
    }
    job_state_edit_stats(&script->state)->line_run = run->record->id;
    planner->changed = true;
    entry_requeue(planner, script);
}

/* One that is paused was meant not to run. One that is still running for an earlier run was not. */
static bool has_failed(const Entry *script, const Run *run) {
    const RunStats *stats = job_state_stats(&script->state);
    return !script->state.paused &&
           (entry_is_busy(script) ? stats->line_run == run->record->id : stats->succeeded == 0);
}

static void describe_failures(Buffer *out, const Scripts *scripts, const Run *run) {
    AUTO_BUFFER names = {0};
    size_t count = 0;
    for (size_t i = 0; i < scripts->count; i++) {
        if (has_failed(scripts->items[i], run) && count++ < MOST_NAMED) {
            buffer_printf(&names, "%s%s", count > 1 ? ", " : "", scripts->items[i]->job->name);
        }
    }
    if (count > 0) {
        buffer_printf(out, "%zu of %zu script%s did not succeed: %s%s", count, scripts->count,
                      text_plural(scripts->count), names.data, count > MOST_NAMED ? ", ..." : "");
    }
}

/* The line is gone. It may be back before its script ends, as when a package is upgraded. */
static bool end_without_line(Planner *planner, Run *run, Buffer *failure) {
    static const char REASON[] =
        "the line was changed or removed, so its other scripts did not run";
    LIST_FOR_EACH (Run, other, &planner->orphans, in_runs) {
        if (other != run && other->record->trigger == TRIGGER_AFTER &&
            other->record->scheduled == run->record->scheduled) {
            return false;
        }
    }
    if (run->record->trigger == TRIGGER_ANACRON) {
        /* A run that is stopped writes no timestamp, so the rest can still run today. */
        run->stopping = true;
        planner->hooks.stop(planner->hooks.context, run, REASON);
        return false;
    }
    buffer_add(failure, REASON);
    return true;
}

/* Returns whether all have ended. */
static bool advance_run(Planner *planner, Run *run, Buffer *failure) {
    if (run->entry == NULL || !job_has_scripts(run->entry->job)) {
        return end_without_line(planner, run, failure);
    }
    const Scripts scripts = scripts_of(planner, run->entry);
    bool waits = false;
    for (size_t i = 0; i < scripts.count; i++) {
        waits = waits || is_busy_for(scripts.items[i], run);
    }
    for (size_t i = 0; i < scripts.count && !waits; i++) {
        Entry *script = scripts.items[i];
        if (job_state_stats(&script->state)->line_run < run->record->id) {
            offer(planner, script, run);
            waits = is_busy_for(script, run);
        }
    }
    describe_failures(failure, &scripts, run);
    free(scripts.items);
    return !waits;
}

void scripts_begin(Planner *planner, Run *run) {
    if (!list_is_linked(&run->in_script_runs)) {
        list_append(&planner->script_runs, &run->in_script_runs);
        planner->script_run_count++;
        planner->scripts_changed = true;
    }
}

void scripts_advance(Planner *planner) {
    LIST_FOR_EACH (Run, run, &planner->script_runs, in_script_runs) {
        AUTO_BUFFER failure = {0};
        if (!run->stopping && advance_run(planner, run, &failure)) {
            scripts_forget(planner, run);
            planner->hooks.scripts_ended(planner->hooks.context, run, buffer_text(&failure));
        }
    }
    planner->scripts_changed = false;
}

void scripts_forget(Planner *planner, Run *run) {
    planner->script_run_count -= list_is_linked(&run->in_script_runs);
    list_remove(&run->in_script_runs);
}

void scripts_stop(Planner *planner, const Run *run, bool timed_out) {
    AUTO_FREE char *reason = text_format("the run of %s %s", run->entry->job->name,
                                         timed_out ? "timed out" : "was stopped");
    const Scripts scripts = scripts_of(planner, run->entry);
    for (size_t i = 0; i < scripts.count; i++) {
        Entry *script = scripts.items[i];
        RunStats *stats = job_state_edit_stats(&script->state);
        const bool was_due = timed_out && !script->state.paused;
        if (is_busy_for(script, run)) {
            /* Its end then counts as a failure, as for any stuck run that is killed. */
            stats->trouble = was_due && script->running > 0 ? HEALTH_STUCK : stats->trouble;
            queue_stop_runs(planner, script, reason);
            queue_cancel(planner, script, CANCEL_QUEUED, reason);
        } else if (was_due && stats->line_run < run->record->id) {
            queue_record(planner, script, event_range_of_one(run->record->scheduled), RESULT_MISSED,
                         reason);
            health_note_missed(script, run->record->scheduled);
        }
        entry_requeue(planner, script);
    }
    free(scripts.items);
}
