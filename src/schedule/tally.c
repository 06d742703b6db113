/* It walks over the first few events. If there are more, it finds each of the latest by halving the
 * stretch in which it could lie, and has those in between counted. */
#include "schedule/tally.h"

#include <string.h>

enum { FEWEST_WALKED = 8 };

void tally_begin(Tally *tally, const Timetable *timetable, Instant after, Instant until,
                 size_t latest_wanted) {
    *tally = (Tally){.count.exact = true,
                     .settled = settled_nothing(),
                     .step = after < until ? TALLY_FIRST : TALLY_DONE,
                     .counts = true,
                     .wanted = latest_wanted,
                     .until = MIN(until, INSTANT_MAX)};
    seek_begin(&tally->seek, timetable, after, until);
}

static Instant last_walked(const Tally *tally) {
    return tally->starts.items[tally->walked - 1];
}

static void look_for_latest(Tally *tally, const Timetable *timetable, Instant high) {
    tally->step = TALLY_LATEST;
    tally->low = last_walked(tally);
    tally->high = high;
    tally->halving = false;
    seek_begin(&tally->seek, timetable, tally->low, high);
}

static bool walk_first(Tally *tally, const Timetable *timetable, Effort *effort) {
    while (tally->walked < MAX(tally->wanted, (size_t)FEWEST_WALKED)) {
        const Found found = seek_run(&tally->seek, timetable, effort);
        if (found != FOUND_EVENT) {
            tally->step = found == FOUND_NONE ? TALLY_DONE : TALLY_FIRST;
            return found == FOUND_NONE;
        }
        ARRAY_PUSH(&tally->starts, tally->seek.event.start);
        tally->first = tally->starts.items[0];
        tally->count.count = ++tally->walked;
        seek_settle(&tally->seek, timetable, &tally->settled);
        seek_on(&tally->seek, timetable);
    }
    look_for_latest(tally, timetable, tally->until);
    return true;
}

/* `low` is the latest that was still missing. */
static void note_latest(Tally *tally, const Timetable *timetable) {
    if (tally->low == last_walked(tally)) {
        tally->step = TALLY_DONE;
        return;
    }
    ARRAY_PUSH(&tally->starts, 0);
    Instant *latest = tally->starts.items + tally->walked;
    const size_t count = tally->starts.count - tally->walked;
    memmove(latest + 1, latest, (count - 1) * sizeof *latest);
    *latest = tally->low;
    tally->count.count++;
    if (count < tally->wanted) {
        look_for_latest(tally, timetable, tally->low - 1);
    } else if (!tally->counts) {
        tally->step = TALLY_DONE;
    } else {
        tally->step = TALLY_COUNT;
        tally->counter = counter_new(timetable, last_walked(tally), tally->low - 1);
    }
}

/* It asks by turns for any event after `low`, and for one in the later half. */
static bool find_latest(Tally *tally, const Timetable *timetable, Effort *effort) {
    const Found found = seek_run(&tally->seek, timetable, effort);
    if (found == FOUND_NOT_YET) {
        return false;
    }
    if (found == FOUND_EVENT) {
        tally->low = tally->seek.event.start;
        seek_settle(&tally->seek, timetable, &tally->settled);
    } else if (tally->halving) {
        tally->high = tally->low + (tally->high - tally->low) / 2;
    } else {
        note_latest(tally, timetable);
        return true;
    }
    tally->halving = !tally->halving;
    const Usec skipped = tally->halving ? (tally->high - tally->low) / 2 : 0;
    seek_begin(&tally->seek, timetable, tally->low + skipped, tally->high);
    return true;
}

static bool count_between(Tally *tally, const Timetable *timetable, Effort *effort) {
    EventCount between;
    if (!counter_run(tally->counter, timetable, effort, &between)) {
        return false;
    }
    tally->count = (EventCount){tally->count.count + between.count, between.exact};
    tally->step = TALLY_DONE;
    return true;
}

bool tally_run(Tally *tally, const Timetable *timetable, Effort *effort) {
    static bool (*const STEPS[])(Tally *, const Timetable *, Effort *) = {
        [TALLY_FIRST] = walk_first, [TALLY_LATEST] = find_latest, [TALLY_COUNT] = count_between};
    while (tally->step != TALLY_DONE) {
        if (!STEPS[tally->step](tally, timetable, effort)) {
            return false;
        }
    }
    return true;
}

void tally_free(Tally *tally) {
    free(tally->starts.items);
    free(tally->counter);
    memset(&tally->starts, 0, sizeof tally->starts);
    tally->counter = NULL;
}
