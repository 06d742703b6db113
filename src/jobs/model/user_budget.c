#include "jobs/model/user_budget.h"

enum { MOST_EVENTS_A_MINUTE = 6000 };

/* The daemon's zone cache has a fixed limit, and all users share it. */
static bool take_zone(UserBudget *budget, const Zone *zone, Error *error) {
    for (size_t i = 0; i < budget->zone_count; i++) {
        if (budget->zones[i] == zone) {
            return true;
        }
    }
    if (budget->zone_count == MOST_USER_ZONES) {
        return error_set(error, "a user's jobs can use at most %d time zones", MOST_USER_ZONES);
    }
    budget->zones[budget->zone_count++] = zone;
    return true;
}

/* Every event costs the daemon time, even one that is skipped. */
bool user_budget_take(UserBudget *budget, const Job *job, Error *error) {
    const Timetable timetable = job_timetable(job);
    uint64_t events = (uint64_t)(USEC_PER_MINUTE / MAX(job->settings->after_last, (Usec)1));
    for (size_t i = 0; i < timetable.schedule_count; i++) {
        events += schedule_most_in_minute(timetable.schedules[i]);
    }
    if (budget->events + events > MOST_EVENTS_A_MINUTE) {
        return error_set(error,
                         "too frequent: a user's jobs can have at most %d events a minute in total",
                         MOST_EVENTS_A_MINUTE);
    }
    if (!take_zone(budget, job->settings->zone, error)) {
        return false;
    }
    budget->events += events;
    return true;
}
