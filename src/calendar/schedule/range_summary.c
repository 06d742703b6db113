/* It walks over the first few events. If there are more, it finds each of the latest by halving the
 * stretch in which it could lie, and has those in between counted. */
#include "calendar/schedule/range_summary.h"

#include <string.h>

enum { FEWEST_WALKED = 8 };

void survey_begin(Survey *survey, const Timetable *timetable, Instant after, Instant until,
                  size_t latest_wanted) {
    *survey = (Survey){.count.exact = true,
                       .settled = settled_nothing(),
                       .step = after < until ? SURVEY_FIRST : SURVEY_DONE,
                       .counts = true,
                       .wanted = latest_wanted,
                       .until = MIN(until, INSTANT_MAX)};
    seek_begin(&survey->seek, timetable, after, until);
}

static Instant last_walked(const Survey *survey) {
    return survey->starts.items[survey->walked - 1];
}

static void look_for_latest(Survey *survey, const Timetable *timetable, Instant high) {
    survey->step = SURVEY_LATEST;
    survey->low = last_walked(survey);
    survey->high = high;
    survey->halving = false;
    seek_begin(&survey->seek, timetable, survey->low, high);
}

static bool walk_first(Survey *survey, const Timetable *timetable, Effort *effort) {
    while (survey->walked < MAX(survey->wanted, (size_t)FEWEST_WALKED)) {
        const Found found = seek_run(&survey->seek, timetable, effort);
        if (found != FOUND_EVENT) {
            survey->step = found == FOUND_NONE ? SURVEY_DONE : SURVEY_FIRST;
            return found == FOUND_NONE;
        }
        ARRAY_PUSH(&survey->starts, survey->seek.event.start);
        survey->first = survey->starts.items[0];
        survey->count.count = ++survey->walked;
        seek_settle(&survey->seek, timetable, &survey->settled);
        seek_on(&survey->seek, timetable);
    }
    look_for_latest(survey, timetable, survey->until);
    return true;
}

/* `low` is the latest that was still missing. */
static void note_latest(Survey *survey, const Timetable *timetable) {
    if (survey->low == last_walked(survey)) {
        survey->step = SURVEY_DONE;
        return;
    }
    ARRAY_PUSH(&survey->starts, 0);
    Instant *latest = survey->starts.items + survey->walked;
    const size_t count = survey->starts.count - survey->walked;
    memmove(latest + 1, latest, (count - 1) * sizeof *latest);
    *latest = survey->low;
    survey->count.count++;
    if (count < survey->wanted) {
        look_for_latest(survey, timetable, survey->low - 1);
    } else if (!survey->counts) {
        survey->step = SURVEY_DONE;
    } else {
        survey->step = SURVEY_COUNT;
        survey->counter = counter_new(timetable, last_walked(survey), survey->low - 1);
    }
}

/* It asks by turns for any event after `low`, and for one in the later half. */
static bool find_latest(Survey *survey, const Timetable *timetable, Effort *effort) {
    const Found found = seek_run(&survey->seek, timetable, effort);
    if (found == FOUND_NOT_YET) {
        return false;
    }
    if (found == FOUND_EVENT) {
        survey->low = survey->seek.event.start;
        seek_settle(&survey->seek, timetable, &survey->settled);
    } else if (survey->halving) {
        survey->high = survey->low + (survey->high - survey->low) / 2;
    } else {
        note_latest(survey, timetable);
        return true;
    }
    survey->halving = !survey->halving;
    const Usec skipped = survey->halving ? (survey->high - survey->low) / 2 : 0;
    seek_begin(&survey->seek, timetable, survey->low + skipped, survey->high);
    return true;
}

static bool count_between(Survey *survey, const Timetable *timetable, Effort *effort) {
    EventCount between;
    if (!counter_run(survey->counter, timetable, effort, &between)) {
        return false;
    }
    survey->count = (EventCount){survey->count.count + between.count, between.exact};
    survey->step = SURVEY_DONE;
    return true;
}

bool survey_run(Survey *survey, const Timetable *timetable, Effort *effort) {
    static bool (*const STEPS[])(Survey *, const Timetable *, Effort *) = {
        [SURVEY_FIRST] = walk_first, [SURVEY_LATEST] = find_latest, [SURVEY_COUNT] = count_between};
    while (survey->step != SURVEY_DONE) {
        if (!STEPS[survey->step](survey, timetable, effort)) {
            return false;
        }
    }
    return true;
}

void survey_free(Survey *survey) {
    free(survey->starts.items);
    counter_free(survey->counter);
    memset(&survey->starts, 0, sizeof survey->starts);
    survey->counter = NULL;
}
