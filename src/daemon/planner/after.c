#include "daemon/planner/after.h"

#include "calendar/schedule/iterator.h"
#include "calendar/schedule/moment.h"
#include "calendar/schedule/timetable.h"
#include "daemon/planner/anacron.h"
#include "daemon/planner/queue.h"
#include "jobs/keys/settings.h"

enum { MOST_DAYS_AHEAD = 64 };

/* A user's jobs get up to 1,000 events from `after` at once, and then 6,000 a minute. */
#define PRICE_OF_EVENT (10 * USEC_PER_MSEC)
#define LARGEST_DEBT (1000 * PRICE_OF_EVENT)

/* Whether the instant is between the job's not-before and not-after. */
static bool is_within_dates(const Job *job, Instant instant) {
    return instant >= job->settings->not_before && instant <= job->settings->not_after;
}

bool job_has_day_off(const Job *job, Instant instant) {
    const Timetable timetable = job_timetable(job);
    return timetable_exceptions(&timetable) > 0 &&
           timetable_exception_on(&timetable, zone_day(timetable.zone, instant), NULL);
}

static Instant start_of_next_day(const Zone *zone, Instant instant) {
    const int day = zone_day(zone, instant);
    while (zone_day(zone, instant) <= day) {
        const ZonePeriod period = zone_period(zone, instant);
        instant = MIN(period.until, (day + 1) * USEC_PER_DAY - period.offset);
    }
    return instant;
}

/* Returns `instant`, or if that is on a day off, the start of the next working day. If the search
 * takes too long, it returns the start of a later day off, and the caller asks again from there. */
static Instant next_working_day(const Job *job, Instant instant) {
    if (!job_has_day_off(job, instant)) {
        return instant;
    }
    const Timetable timetable = job_timetable(job);
    WorkBudget budget = work_budget_of(WORK_BUDGET_SLICE);
    Found off = FOUND_EVENT;
    for (int days = 0; off == FOUND_EVENT && days < MOST_DAYS_AHEAD; days++) {
        instant = start_of_next_day(timetable.zone, instant);
        DayCheck check = day_check_of(zone_day(timetable.zone, instant));
        off = day_check_run(&check, &timetable, &budget);
    }
    return instant;
}

static Usec jitter_for(const Planner *planner, const Entry *entry, Instant seed) {
    const Usec most = entry->job->settings->jitter;
    return most > 0 ? moment_jitter(job_moment_key(entry->job, planner->host), seed, most) : 0;
}

static void fire(Planner *planner, Entry *entry, Trigger trigger) {
    const Instant now = planner->now.wall;
    if (!is_within_dates(entry->job, now)) {
        return;
    }
    if (job_has_day_off(entry->job, now)) {
        queue_skip(planner, entry, pending_at(now, trigger),
                   "the day is excluded by except or holidays");
    } else {
        queue_offer(planner, entry, pending_at(now, trigger), NULL);
    }
}

static Usec after_boot_of(const Planner *planner, const Entry *entry) {
    const Usec span = entry->job->settings->after_boot;
    return span == USEC_INFINITY || !entry->job->settings->enabled
               ? USEC_INFINITY
               : span + jitter_for(planner, entry, 0);
}

static void await_boot(Planner *planner, Entry *entry, bool awaits) {
    if (awaits != entry_awaits_boot(entry)) {
        job_state_edit_stats(&entry->state)->awaits_boot = awaits;
        planner->changed = true;
    }
}

static void restart_after_wait(Planner *planner, Entry *entry) {
    job_state_edit_stats(&entry->state)->after_from = planner_next_stamp(planner);
    entry_activity(entry)->starts_when_idle = false;
    planner->changed = true;
}

static void reconcile_dependencies(Planner *planner, Entry *entry, bool is_new) {
    const char *after = entry->job->settings->after;
    const bool has_after = after != NULL && entry->job->settings->enabled;
    const int64_t hash = has_after ? (int64_t)(hash_add_text(0, after) >> 1 | 1) : 0;
    if (hash != job_state_stats(&entry->state)->after_hash || (has_after && is_new)) {
        job_state_edit_stats(&entry->state)->after_hash = hash;
        restart_after_wait(planner, entry);
    } else if (has_after) {
        entry_review_soon(planner, entry);
    }
    /* A line finds its scripts among its dependents. */
    const char *names = after != NULL ? after : entry->job->settings->part_of;
    if (names != NULL || entry->activity != NULL) {
        dependents_set(planner->dependents, &entry_activity(entry)->dependent, names);
    }
}

void after_reconcile(Planner *planner, Entry *entry, bool is_new) {
    const RunStats *stats = job_state_stats(&entry->state);
    planner->last_stamp = MAX(planner->last_stamp, MAX(stats->succeeded, stats->after_from));
    if (stats->succeeded != 0) {
        dependents_notify(planner->dependents, entry->job->name);
    }
    if (!job_is_usable(entry->job)) {
        return; /* a broken job's state is kept until the job is fixed */
    }
    if (entry->is_mirror) {
        dependents_set(planner->dependents, &entry_activity(entry)->dependent,
                       entry->job->settings->after);
        return;
    }
    reconcile_dependencies(planner, entry, is_new);
    if (entry_is_anacrons(entry)) {
        anacron_read_stamp(planner, entry);
    }

    /* `after-boot` does not fire for a moment that passed before the job had the key. */
    const Usec moment = after_boot_of(planner, entry);
    const bool owed = !is_new && entry_awaits_boot(entry);
    await_boot(planner, entry,
               moment != USEC_INFINITY && (owed || moment > planner->now.elapsed.since_boot));
}

void after_note_boot(Planner *planner, Entry *entry) {
    const Timetable timetable = job_timetable(entry->job);
    const bool has_run =
        planner->cron_stopped != INSTANT_NONE && origin_is_crons(job_origin(entry->job));
    if (timetable_is_at_boot(&timetable) && !has_run &&
        is_within_dates(entry->job, planner->now.wall)) {
        Pending pending = pending_at(planner->now.wall, TRIGGER_BOOT);
        pending.due += jitter_for(planner, entry, planner->now.wall);
        queue_add(planner, entry, pending);
    }
    await_boot(planner, entry, after_boot_of(planner, entry) != USEC_INFINITY);
}

void after_note_start(Planner *planner, Entry *entry) {
    if (job_state_stats(&entry->state)->after_hash != 0) {
        restart_after_wait(planner, entry);
    }
}

void after_note_end(Planner *planner, Entry *entry, RunResult result) {
    /* A run that was skipped by its condition, or never began, does not count as the latest run. */
    if (result != RESULT_SKIPPED && result != RESULT_MISSED) {
        job_state_edit_stats(&entry->state)->succeeded =
            result == RESULT_OK ? planner_next_stamp(planner) : 0;
    }
    dependents_notify(planner->dependents, entry->job->name);
}

void after_cancel(Planner *planner, Entry *entry, bool was_queued) {
    if (entry->activity != NULL && entry->activity->starts_when_idle) {
        restart_after_wait(planner, entry);
    }
    if (was_queued && entry->job->settings->after_last != USEC_INFINITY) {
        job_state_edit_stats(&entry->state)->after_last_from = planner->now.wall;
    }
    if (was_queued && entry_is_anacrons(entry)) {
        anacron_note_run(planner, entry, planner->now.wall);
    }
}

/* When a run began that is still going and started after the job's last success; or INT64_MAX. */
static Stamp restart_of(const Entry *dependency) {
    if (dependency->running > 0) {
        LIST_FOR_EACH (const Run, run, &dependency->activity->runs, in_runs) {
            if (run->stamp >= job_state_stats(&dependency->state)->succeeded) {
                return run->stamp;
            }
        }
    }
    return INT64_MAX;
}

/* A dependency that started again before the last of the successes must be waited for. Comparing
 * stamps makes the answer the same however late it is asked for. */
static bool all_have_succeeded(const Planner *planner, const Entry *entry) {
    Stamp last_success = 0;
    Stamp first_restart = INT64_MAX;
    for (Names each = {.rest = entry->job->settings->after}; names_next(&each);) {
        const Entry *dependency = planner->hooks.find(planner->hooks.context, each.name);
        if (dependency == NULL || !entry_dependency_is_met(entry, dependency)) {
            return false;
        }
        const Stamp restart = restart_of(dependency);
        last_success = MAX(last_success, job_state_stats(&dependency->state)->succeeded);
        first_restart = MIN(first_restart, restart);
    }
    return last_success <= first_restart;
}

/* The first call books the job's turn. Successes until then give it only that one event. */
static bool must_await_turn(Planner *planner, Entry *entry) {
    if (origin_user(job_origin(entry->job)) == 0) {
        return false;
    }
    const Elapsed now = planner->now.elapsed;
    const char *user = entry->job->settings->user;
    RateAccount *account = rate_table_account(&planner->after_rates, user != NULL ? user : "", now);
    account->debt += PRICE_OF_EVENT;
    if (account->debt > LARGEST_DEBT) {
        entry->activity->after_turn.since_boot = now.since_boot + account->debt - LARGEST_DEBT;
    }
    return account->debt > LARGEST_DEBT;
}

static void advance_dependencies(Planner *planner, Entry *entry) {
    Activity *activity = entry_activity(entry);
    const Usec turn = activity->after_turn.since_boot;
    if (turn > planner->now.elapsed.since_boot) {
        return;
    }
    activity->after_turn.since_boot = 0;
    activity->starts_when_idle = false;
    if (!all_have_succeeded(planner, entry)) {
        return;
    }
    /* A queued run is enough. A run that is already going started too early to count. */
    const bool may_overlap = entry->job->settings->overlap != OVERLAP_SKIP &&
                             entry_find_pending(entry, STAGE_DUE) == NULL;
    if (entry_is_busy(entry) && !may_overlap && !entry->state.paused) {
        activity->starts_when_idle = true;
        return;
    }
    if (turn != 0 || !must_await_turn(planner, entry)) {
        restart_after_wait(planner, entry);
        fire(planner, entry, TRIGGER_AFTER);
    }
}

static Elapsed after_boot_moment(const Planner *planner, const Entry *entry) {
    const bool awaits = entry_awaits_boot(entry) && job_is_usable(entry->job);
    return (Elapsed){awaits ? after_boot_of(planner, entry) : USEC_INFINITY};
}

Elapsed after_elapsed_moment(const Planner *planner, const Entry *entry) {
    const Elapsed boot = after_boot_moment(planner, entry);
    const bool has_turn = entry->activity != NULL && entry->activity->after_turn.since_boot != 0 &&
                          entry_has_events(entry) && entry->job->settings->after != NULL;
    return has_turn && entry->activity->after_turn.since_boot < boot.since_boot
               ? entry->activity->after_turn
               : boot;
}

static Instant end_of_rest(const Planner *planner, const Entry *entry) {
    const JobSettings *settings = entry->job->settings;
    const RunStats *stats = job_state_stats(&entry->state);
    const bool has_run = stats->after_last_from != INSTANT_NONE;
    const Instant from = has_run ? stats->after_last_from : job_state_first_loaded(&entry->state);
    const Usec jitter = jitter_for(planner, entry, from);
    if (entry_is_anacrons(entry)) {
        return MAX(anacron_moment(planner, entry, jitter), settings->not_before);
    }
    const Instant end = planner_count_from(planner, from) + (has_run ? settings->after_last : 0);
    return MAX(end, settings->not_before) + jitter;
}

Instant after_last_moment(const Planner *planner, const Entry *entry) {
    const JobSettings *settings = entry->job->settings;
    if (!entry_has_events(entry) ||
        (settings->after_last == USEC_INFINITY && !entry_is_anacrons(entry)) ||
        entry->state.paused || entry_awaits_boot(entry) || entry_is_busy(entry)) {
        return INSTANT_NEVER;
    }
    const Instant moment = end_of_rest(planner, entry);
    const Instant soonest = MAX(moment, planner->now.wall);
    const Instant working = next_working_day(entry->job, soonest);
    return working > settings->not_after ? INSTANT_NEVER : working > soonest ? working : moment;
}

Instant after_next_moment(const Planner *planner, const Entry *entry) {
    const Usec boot = after_boot_moment(planner, entry).since_boot;
    if (boot == USEC_INFINITY || entry->state.paused) {
        return after_last_moment(planner, entry);
    }
    /* Rounded, because the two clocks are read at slightly different times. */
    const Instant moment = planner->now.wall - planner->now.elapsed.since_boot + boot;
    return moment - moment % USEC_PER_SEC;
}

void after_advance(Planner *planner, Entry *entry) {
    const Now now = planner->now;
    if (!entry_has_events(entry)) {
        return;
    }
    if (after_boot_moment(planner, entry).since_boot <= now.elapsed.since_boot) {
        await_boot(planner, entry, false);
        fire(planner, entry, TRIGGER_BOOT);
    }
    if (entry->job->settings->after != NULL) {
        advance_dependencies(planner, entry);
    }
    const Instant after_last = after_last_moment(planner, entry);
    if (after_last <= now.wall) {
        const Instant moment = after_last < now.wall - GRACE ? now.wall : after_last;
        queue_offer(
            planner, entry,
            pending_at(moment, entry_is_anacrons(entry) ? TRIGGER_ANACRON : TRIGGER_AFTER_LAST),
            NULL);
    }
}
