#include "jobs/model/days_off_report.h"

#include "calendar/schedule/iterator.h"
#include "calendar/schedule/timetable.h"
#include "calendar/time/timestamp.h"
#include "jobs/keys/holiday_list.h"

enum { STEP_BUDGET = 64 * WORK_BUDGET_SLICE };

#define REACH ((LONGEST_MOVE + 1) * USEC_PER_DAY)

DaysOffWalk days_off_walk(const Timetable *timetable, Instant from, Instant until,
                          bool notable_only) {
    const Usec earlier = timetable->on_except == ON_EXCEPT_AFTER ? REACH : 0;
    return (DaysOffWalk){from, MIN(until, INSTANT_MAX), notable_only, from - earlier - 1};
}

typedef struct HolidayMatch {
    const char *name;
    const char *path; /* NULL if no list has the day */
} HolidayMatch;

static HolidayMatch holiday_on(const DaysOffSource *source, int day) {
    Timetable holidays = *source->timetable;
    holidays.exception_count = 0;
    size_t index;
    const bool is_holiday = timetable_exception_on(&holidays, day, &index);
    for (size_t i = 0; is_holiday && i < source->file_count; i++) {
        const HolidayList *list = source->files[i]->content;
        if (index < holiday_list_count(list)) {
            return (HolidayMatch){holiday_list_name(list, index, day, holidays.zone),
                                  source->files[i]->path};
        }
        index -= holiday_list_count(list);
    }
    return (HolidayMatch){0};
}

/* The first holiday among the day itself and the days that its event is moved across. */
static HolidayMatch first_holiday_passed(const DaysOffSource *source, int day, Instant moved_to) {
    const int goal =
        moved_to != INSTANT_NEVER ? zone_day(source->timetable->zone, moved_to) : day + 1;
    HolidayMatch match = {0};
    for (; day != goal && match.path == NULL; day += goal > day ? 1 : -1) {
        match = holiday_on(source, day);
    }
    return match;
}

static json_t *start_json(Instant start, const Zone *zone) {
    AUTO_BUFFER text = {0};
    if (start != INSTANT_NEVER) {
        timestamp_format_rfc3339(&text, start, zone);
    }
    return json_text(text.data);
}

bool days_off_step(DaysOffWalk *walk, const DaysOffSource *source, json_t *days) {
    const Timetable *timetable = source->timetable;
    const Timetable bare = timetable_without_days_off(timetable);
    const Zone *zone = timetable->zone;
    const Instant last = walk->until + (timetable->on_except == ON_EXCEPT_BEFORE ? REACH : 0);
    WorkBudget budget = work_budget_of(STEP_BUDGET);
    Event event;
    if (timetable_exceptions(timetable) == 0 || timetable_weight(timetable, &budget) == 0 ||
        iterator_collect(&bare, walk->reached, MIN(last, INSTANT_MAX), &event, 1, &budget) == 0) {
        return false;
    }
    const int day = zone_day(zone, event.start);
    walk->reached = MAX(event.start, zone_reaches(zone, (day + 1) * USEC_PER_DAY, event.start) - 1);
    const ExceptResult result = timetable_except_result(timetable, event.start);
    const bool moved = result.start != INSTANT_NEVER;
    if (!result.excepted || (!(event.start >= walk->from && event.start <= walk->until) &&
                             !(result.start >= walk->from && result.start <= walk->until))) {
        return true;
    }
    const HolidayMatch match = first_holiday_passed(source, day, result.start);
    if (match.path != NULL || moved || !walk->notable_only) {
        json_array_append_new(days,
                              json_pack("{so so so so}", "start", start_json(event.start, zone),
                                        "moved_to", start_json(result.start, zone), "holiday",
                                        json_text(match.name), "file", json_text(match.path)));
    }
    return true;
}

json_t *days_off_json(DaysOffWalk walk, const DaysOffSource *source, size_t most) {
    json_t *days = json_array();
    while (json_array_size(days) < most && days_off_step(&walk, source, days)) {
    }
    return days;
}
