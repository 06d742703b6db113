#include "daemon/planner/health.h"

#include <inttypes.h>

#include "calendar/time/timespan.h"
#include "calendar/time/timestamp.h"

/* How long a run that is due may wait, unless the job has a `stuck-after`. */
#define LONGEST_WAIT_FOR_SLOT (15 * USEC_PER_MINUTE)
#define LONGEST_WAIT_FOR_LOCK USEC_PER_DAY

enum { SKIPS_WHEN_STUCK = 3, FEWEST_SUCCESSES = 5, TIMES_THE_LONGEST = 10 };

void health_note_missed(Entry *entry, Instant event) {
    RunStats *stats = job_state_edit_stats(&entry->state);
    /* A run that was going at the time of the event may have succeeded since. */
    stats->missed = stats->last_success < event ? event : stats->missed;
}

void health_note_skip(Entry *entry) {
    /* Waiting for a retry ends by itself, so it does not make the job stuck. */
    if (entry->running > 0 || entry_find_pending(entry, STAGE_RETRY) == NULL) {
        job_state_edit_stats(&entry->state)->skips++;
    }
}

void health_forget_skips(Entry *entry) {
    if (job_state_stats(&entry->state)->skips > 0) {
        job_state_edit_stats(&entry->state)->skips = 0;
    }
}

static bool has_caused_skips(const Entry *entry) {
    return entry->job->settings->stuck_after == USEC_INFINITY &&
           job_state_stats(&entry->state)->skips >= SKIPS_WHEN_STUCK && entry_is_busy(entry);
}

/* How long a run may last before the job is stuck; or USEC_INFINITY. */
static Usec stuck_limit(const Entry *entry) {
    if (entry->job->settings->stuck_after != USEC_INFINITY) {
        return entry->job->settings->stuck_after;
    }
    const Durations recent = run_stats_durations(job_state_stats(&entry->state));
    return recent.count >= FEWEST_SUCCESSES ? MAX(TIMES_THE_LONGEST * recent.longest, USEC_PER_HOUR)
                                            : USEC_INFINITY;
}

static Usec wait_limit(const Entry *entry) {
    const Usec given = entry->job->settings->stuck_after;
    return given != USEC_INFINITY               ? given
           : entry->activity->wait.lock != NULL ? LONGEST_WAIT_FOR_LOCK
                                                : LONGEST_WAIT_FOR_SLOT;
}

static bool is_waiting(const Entry *entry) {
    return entry->activity != NULL && entry->activity->is_waiting;
}

static bool has_lasted(const Planner *planner, Elapsed since, Usec longest, Deadlines *next) {
    if (longest == USEC_INFINITY) {
        return false;
    }
    const Usec limit = since.since_boot + longest;
    if (planner->now.elapsed.since_boot <= limit) {
        next->elapsed.since_boot = MIN(next->elapsed.since_boot, limit + 1);
    }
    return planner->now.elapsed.since_boot > limit;
}

/* While the job has a run going, only that can make it stuck. */
static bool is_stuck(const Planner *planner, const Entry *entry, Deadlines *next) {
    const Run *run = entry_oldest_run(entry);
    const bool is_too_long =
        run != NULL ? has_lasted(planner, run->began, stuck_limit(entry), next)
                    : is_waiting(entry) && has_lasted(planner, entry->activity->waiting_since,
                                                      wait_limit(entry), next);
    return is_too_long || has_caused_skips(entry);
}

static Instant overdue_from(const Entry *entry) {
    const Instant success = job_state_stats(&entry->state)->last_success;
    return success != INSTANT_NONE ? success : job_state_first_loaded(&entry->state);
}

static bool is_overdue(const Planner *planner, const Entry *entry, Deadlines *next) {
    const bool was_overdue = entry_health(entry) == HEALTH_OVERDUE;
    const Usec span = entry->job->settings->overdue_after;
    if (entry->state.paused && !was_overdue) {
        return false;
    }
    if (span == USEC_INFINITY) {
        /* After downtime, a job that is about to run does not become overdue before that run
         * ends. */
        const Instant missed = job_state_stats(&entry->state)->missed;
        return missed != INSTANT_NONE && missed <= planner->now.wall &&
               (was_overdue || !entry_is_busy(entry));
    }
    const Instant limit = planner_count_from(planner, overdue_from(entry)) + span;
    next->wall = limit > planner->now.wall ? MIN(next->wall, limit) : next->wall;
    return limit <= planner->now.wall;
}

/* A job whose condition always says no will never succeed, so its trouble would never end. */
static bool is_dormant(const Entry *entry) {
    return job_state_stats(&entry->state)->is_dormant != 0 &&
           entry->job->settings->overdue_after == USEC_INFINITY;
}

/* What is wrong with an enabled job at this moment; or HEALTH_OK. */
static Health find_trouble(const Planner *planner, const Entry *entry, Deadlines *next) {
    if (job_state_stats(&entry->state)->failures >= entry->job->settings->alert_after) {
        return HEALTH_FAILING;
    }
    return is_overdue(planner, entry, next) ? HEALTH_OVERDUE : HEALTH_OK;
}

static void note_trouble(Planner *planner, Entry *entry, Health found) {
    /* Until the previous daemon's runs are adopted, the trouble may not be real. */
    if (planner->has_advanced && found > job_state_stats(&entry->state)->trouble) {
        job_state_edit_stats(&entry->state)->trouble = found;
        planner->changed = true;
    }
}

/* A job that was stuck stays so while it runs or waits to, which saves an alert if that run
 * succeeds. */
static Health lingering_trouble(const Entry *entry) {
    const Health trouble = (Health)job_state_stats(&entry->state)->trouble;
    const bool runs_on =
        (entry->running > 0 || is_waiting(entry)) && entry_health(entry) == HEALTH_STUCK;
    return trouble == HEALTH_STUCK && !runs_on ? HEALTH_FAILING : trouble;
}

Health health_evaluate(Planner *planner, Entry *entry, Deadlines *next) {
    const JobSettings *settings = entry->job->settings;
    entry->health_lingers = false;
    /* A broken job's last good version can be stuck too. */
    const bool stuck = settings != NULL && is_stuck(planner, entry, next);
    note_trouble(planner, entry, stuck ? HEALTH_STUCK : HEALTH_OK);
    if (job_error(entry->job) != NULL || settings == NULL) {
        return HEALTH_BROKEN;
    }
    if (stuck) {
        return HEALTH_STUCK;
    }
    if (!settings->enabled) {
        return HEALTH_OFF;
    }
    const Health found = find_trouble(planner, entry, next);
    const Health lingering = lingering_trouble(entry);
    if (found == HEALTH_OK && lingering == HEALTH_OK) {
        return entry->state.paused ? HEALTH_OFF : HEALTH_OK;
    }
    if (is_dormant(entry)) {
        return HEALTH_OFF;
    }
    note_trouble(planner, entry, found);
    entry->health_lingers = lingering > found;
    return MAX(found, lingering);
}

static void add_time(Buffer *out, const char *text, const Entry *entry, Instant instant) {
    buffer_add(out, text);
    timestamp_format(out, instant - instant % USEC_PER_SEC, entry->job->settings->zone);
}

static void add_span(Buffer *out, const char *text, Usec span) {
    buffer_add(out, text);
    timespan_format(out, span, 1);
}

static void add_wait_reason(Buffer *out, const WaitReason *wait) {
    if (wait->lock != NULL) {
        buffer_printf(out, " for the lock %s", wait->lock);
    } else if (wait->owner_limit > 0) {
        buffer_printf(out, " for a slot: its owner's limit of simultaneous runs and hooks is %zu",
                      wait->owner_limit);
    } else if (wait->users_limit > 0) {
        buffer_printf(out,
                      " for a slot: the limit of simultaneous runs and hooks for all users "
                      "together is %zu (max-running)",
                      wait->users_limit);
    } else {
        buffer_printf(out, " for a slot: %s",
                      wait->shortage != NULL ? wait->shortage : "all are in use (max-running)");
    }
}

static void add_why_waiting(Buffer *out, const Entry *entry) {
    if (!is_waiting(entry)) {
        buffer_add(out, "a run is waiting");
    } else if (has_caused_skips(entry)) {
        buffer_printf(out, "%" PRId64 " events were skipped while a run is waiting",
                      job_state_stats(&entry->state)->skips);
    } else {
        add_span(out, "a run has waited longer than ", wait_limit(entry));
    }
    if (is_waiting(entry)) {
        add_wait_reason(out, &entry->activity->wait);
    }
}

static void add_why_stuck(Buffer *out, const Entry *entry) {
    const Run *run = entry_oldest_run(entry);
    const RunStats *stats = job_state_stats(&entry->state);
    if (run == NULL) {
        add_why_waiting(out, entry);
        return;
    }
    buffer_printf(out, "run %" PRId64, run->record->id);
    if (run->delay != NULL) {
        buffer_printf(out, " has not started: %s", run->delay);
        return;
    }
    if (has_caused_skips(entry)) {
        buffer_printf(out, " is still running, so %" PRId64 " events in a row were skipped",
                      stats->skips);
        return;
    }
    add_span(out, " has lasted longer than ", stuck_limit(entry));
    if (entry->job->settings->stuck_after != USEC_INFINITY) {
        buffer_add(out, " (stuck-after)");
    } else {
        add_span(out, "; its recent successes took at most ", run_stats_durations(stats).longest);
    }
}

static void add_why_failing(Buffer *out, const RunStats *stats) {
    if (stats->failures > 1) {
        buffer_printf(out, "%" PRId64 " runs in a row have failed; ", stats->failures);
    }
    buffer_printf(out, "run %" PRId64 " %s", stats->failed_run,
                  stats->failure != NULL ? stats->failure : "failed");
}

static void add_why_overdue(Buffer *out, const Entry *entry) {
    const RunStats *stats = job_state_stats(&entry->state);
    const Usec span = entry->job->settings->overdue_after;
    if (span != USEC_INFINITY) {
        add_time(out,
                 stats->last_success != INSTANT_NONE ? "no success since "
                                                     : "no success since it was first loaded, ",
                 entry, overdue_from(entry));
        add_span(out, " (overdue-after = ", span);
        buffer_add(out, ")");
    } else if (stats->missed != INSTANT_NONE) {
        add_time(out, "the event of ", entry, stats->missed);
        buffer_add(out, " was missed, and nothing has succeeded since");
    } else {
        buffer_add(out, "a success was overdue");
    }
}

static void add_why_off(Buffer *out, const Entry *entry) {
    if (!entry->job->settings->enabled) {
        buffer_add(out, "disabled in its file (enabled = no)");
    } else if (entry_paused_until(entry) != INSTANT_NONE) {
        add_time(out, "paused until ", entry, entry_paused_until(entry));
    } else if (entry->state.paused) {
        buffer_add(out, "paused");
    } else {
        buffer_add(out, "its condition keeps skipping it, so no success is expected");
    }
}

static void add_why_lingering(Buffer *out, const Entry *entry) {
    const RunStats *stats = job_state_stats(&entry->state);
    const Run *run = entry_oldest_run(entry);
    if (entry_health(entry) == HEALTH_STUCK && run != NULL) {
        buffer_printf(out, "it became stuck, and run %" PRId64 " has not ended yet",
                      run->record->id);
    } else if (entry_health(entry) == HEALTH_FAILING && stats->failure != NULL) {
        add_why_failing(out, stats);
    } else {
        buffer_printf(out, "it became %s, and nothing has succeeded since",
                      health_name((Health)stats->trouble));
    }
}

static void add_why_ok(Buffer *out, const Entry *entry) {
    const RunStats *stats = job_state_stats(&entry->state);
    if (stats->last_success != INSTANT_NONE) {
        add_time(out, "its last success was on ", entry, stats->last_success);
    } else {
        buffer_add(out, stats->after_last_from == INSTANT_NONE ? "no run has ended yet"
                                                               : "it has not succeeded yet");
    }
}

void health_add_reason(Buffer *out, const Entry *entry) {
    const Health health = entry_health(entry);
    if (health == HEALTH_BROKEN || !job_is_usable(entry->job)) {
        buffer_add(out,
                   job_error(entry->job) != NULL ? job_error(entry->job) : "its file had an error");
    } else if (entry->health_lingers && health_is_bad(health)) {
        add_why_lingering(out, entry);
    } else if (health == HEALTH_STUCK) {
        add_why_stuck(out, entry);
    } else if (health == HEALTH_FAILING) {
        add_why_failing(out, job_state_stats(&entry->state));
    } else if (health == HEALTH_OVERDUE) {
        add_why_overdue(out, entry);
    } else if (health == HEALTH_OFF) {
        add_why_off(out, entry);
    } else {
        add_why_ok(out, entry);
    }
}
