#include "daemon/planner/anacron.h"

#include "daemon/planner/health.h"

/* How long to wait after a run that was skipped, as on battery, and after one that was cut off. */
#define AFTER_A_SKIP USEC_PER_HOUR
#define AFTER_A_CUT (5 * USEC_PER_MINUTE)

enum { DAYS_PER_MONTH = 31 };

static int today_of(const Planner *planner, const Entry *entry) {
    return zone_day(entry->job->settings->zone, planner->now.wall);
}

static int due_day(const Planner *planner, const Entry *entry) {
    return anacron_due_day(&entry->job->settings->anacron,
                           (int)job_state_stats(&entry->state)->anacron_day,
                           today_of(planner, entry));
}

static void set_day(Planner *planner, Entry *entry, int day) {
    job_state_edit_stats(&entry->state)->anacron_day = day;
    planner->changed = true;
}

void anacron_read_stamp(Planner *planner, Entry *entry) {
    const int day = planner->hooks.read_stamp(planner->hooks.context, entry->job);
    if (day > job_state_stats(&entry->state)->anacron_day && day <= today_of(planner, entry) + 1) {
        set_day(planner, entry, day);
    }
}

static Instant hour_on(const Zone *zone, int day, int hour) {
    const int64_t wall = day * USEC_PER_DAY + hour * USEC_PER_HOUR;
    return zone_reaches(zone, wall, wall - LONGEST_SHIFT);
}

/* The moment of a job that could begin its delay at `from`, but for START_HOURS_RANGE. */
static Instant within_hours(const JobSettings *settings, Instant from, Usec delay) {
    const Anacron *anacron = &settings->anacron;
    const int day = zone_day(settings->zone, from);
    const Instant opens = hour_on(settings->zone, day, anacron->first_hour);
    const Instant closes = hour_on(settings->zone, day, anacron->end_hour);
    const bool is_too_late = from + (delay < closes - opens ? delay : 0) >= closes;
    return (is_too_late ? hour_on(settings->zone, day + 1, anacron->first_hour)
                        : MAX(from, opens)) +
           delay;
}

Instant anacron_moment(const Planner *planner, const Entry *entry, Usec jitter) {
    const JobSettings *settings = entry->job->settings;
    const RunStats *stats = job_state_stats(&entry->state);
    const Instant now = planner->now.wall;
    const int due = due_day(planner, entry);
    /* As in anacron, the delay also counts from the start. */
    Instant from = MAX(planner->steady_from, MIN(entry->state.since, now));
    if (stats->after_last_from >= planner->steady_from) {
        from = MAX(from, planner_count_from(planner, stats->after_last_from) +
                             (stats->skipped_since != INSTANT_NONE ? AFTER_A_SKIP : AFTER_A_CUT));
    }
    if (stats->anacron_day > 0) {
        from = MAX(from, hour_on(settings->zone, due, 0));
    }
    /* The line's number keeps jobs with equal delays in their order. */
    const Usec delay = settings->anacron.delay * USEC_PER_MINUTE + jitter + entry->job->line;
    const Instant moment = within_hours(settings, from, delay);
    /* After a suspend or a pause, the hours may be over. */
    const Instant next = within_hours(settings, now - delay, delay);
    return moment < now - GRACE && next > now ? next : moment;
}

void anacron_note_run(Planner *planner, Entry *entry, Instant started) {
    set_day(planner, entry, zone_day(entry->job->settings->zone, started));
}

void anacron_note_end(Planner *planner, Entry *entry, const Record *ended, bool was_stopped) {
    const JobSettings *settings = entry->job->settings;
    anacron_read_stamp(planner, entry);
    if (ended->result == RESULT_OK || result_is_failure(ended->result) ||
        (was_stopped && ended->started != INSTANT_NONE)) {
        anacron_note_run(planner, entry, ended->started);
    }
    /* A job that has been skipped for a whole period has missed its turn. */
    const Usec period =
        (settings->anacron.days + settings->anacron.months * DAYS_PER_MONTH) * USEC_PER_DAY;
    if (ended->result == RESULT_SKIPPED && due_day(planner, entry) < today_of(planner, entry) &&
        MAX(job_state_stats(&entry->state)->skipped_since, job_state_first_loaded(&entry->state)) <
            planner->now.wall - period) {
        health_note_missed(entry, ended->scheduled);
    }
}
