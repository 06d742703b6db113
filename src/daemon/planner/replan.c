#include "daemon/planner/replan.h"

#include "daemon/planner/events.h"

/* A search that has had this much effort, and has found nothing this far ahead, rests until shortly
 * before the end of what it has seen. */
#define FAR_ENOUGH (40 * USEC_PER_DAY)
enum { EFFORT_ENOUGH = 128 * EFFORT_SLICE };

static void begin_next(Outlook *outlook, const Entry *entry, const Timetable *timetable,
                       Instant after) {
    outlook->step = OUTLOOK_NEXT;
    seek_begin(&outlook->seek, timetable, MAX(entry->marks.seen, after), INSTANT_MAX);
}

static void begin_first_unseen(Outlook *outlook, const Entry *entry, const Timetable *timetable) {
    begin_next(outlook, entry, timetable, entry->marks.since - timetable_longest_window(timetable));
}

/* The timetable without any event that has been dealt with, on whatever day. */
static Timetable unsettled(const Timetable *timetable, Settled *floor) {
    *floor = settled_nothing();
    floor->origin = timetable->settled->origin;
    Timetable rest = *timetable;
    rest.settled = floor;
    return rest;
}

/* An event before the one that was planned can only come from a change of the days off. If that one
 * was missed itself, though, so is whatever the look at the events will find. Without a plan, the
 * events so far are from before the job's time. */
static void begin_overtaken(Outlook *outlook, const Planner *planner, const Entry *entry,
                            const Timetable *timetable) {
    const Marks *marks = &entry->marks;
    const Instant now = planner->now.wall;
    const Instant planned = marks_past(marks)->planned;
    const Instant after = now - (LONGEST_MOVE + 1) * USEC_PER_DAY;
    const Instant until = planned == INSTANT_NONE ? marks->since
                          : planned < now - GRACE ? MAX(marks->seen, marks->since)
                                                  : now;
    Settled floor;
    const Timetable rest = unsettled(timetable, &floor);
    outlook->step = OUTLOOK_OVERTAKEN;
    survey_begin(&outlook->overtaken, &rest, MAX(after, marks->last_run),
                 planned == INSTANT_NONE ? until : MIN(until, planned - 1), 2);
}

static void end_waiting(Outlook *outlook, const Planner *planner, const Entry *entry,
                        const Timetable *timetable) {
    if (timetable_moves_events(timetable)) {
        begin_overtaken(outlook, planner, entry, timetable);
    } else {
        begin_first_unseen(outlook, entry, timetable);
    }
}

void outlook_begin(Outlook *outlook, Planner *planner, Entry *entry, const Timetable *timetable) {
    const Instant reached = MAX(entry->marks.seen, planner->now.wall);
    if (timetable_moves_events(timetable) &&
        timetable->settled->day > zone_day(timetable->zone, reached)) {
        Past *past = marks_edit_past(&entry->marks); /* the clock was wrong */
        past->settled = settled_nothing();
        past->planned = INSTANT_NONE;
    }
    outlook->step = OUTLOOK_WAITING;
    outlook->unchecked = entry->marks.pending_count;
    outlook->checking = INSTANT_NONE;
    outlook->spent = 0;
}

void outlook_begin_after(Outlook *outlook, const Entry *entry, const Timetable *timetable,
                         Instant now) {
    outlook->spent = 0;
    begin_next(outlook, entry, timetable, now);
}

static Found find_again(Outlook *outlook, const Entry *entry, const Timetable *timetable,
                        Pending *pending, Effort *effort) {
    /* One that has begun has moved for the last time. */
    if (timetable_moves_events(timetable) && marks_past(&entry->marks)->planned != INSTANT_NONE) {
        return FOUND_EVENT;
    }
    const Instant start = pending->event.start;
    if (outlook->checking != start) {
        outlook->checking = start;
        seek_begin(&outlook->seek, timetable, start - 1, start);
    }
    const Found found = seek_run(&outlook->seek, timetable, effort);
    if (found == FOUND_EVENT) {
        pending->event = outlook->seek.event;
    }
    outlook->checking = found == FOUND_NOT_YET ? start : INSTANT_NONE;
    return found;
}

/* A waiting event keeps its moment, as long as the job's keys still allow it. It goes from the end,
 * so that none is passed over if runs leave the queue between slices. */
static bool check_waiting(Outlook *outlook, Planner *planner, Entry *entry,
                          const Timetable *timetable, Effort *effort) {
    const Instant now = planner->now.wall;
    const Usec jitter = entry->job->settings->jitter;
    outlook->unchecked = MIN(outlook->unchecked, entry->marks.pending_count);
    for (; outlook->unchecked > 0; outlook->unchecked--) {
        Pending *pending = &entry->marks.pending[outlook->unchecked - 1];
        if (pending->stage != STAGE_WAITING) {
            continue;
        }
        const Found found = pending->trigger == TRIGGER_SCHEDULE
                                ? find_again(outlook, entry, timetable, pending, effort)
                                : FOUND_EVENT;
        if (found == FOUND_NOT_YET) {
            return false;
        }
        if (found == FOUND_NONE) {
            queue_drop(planner, entry, outlook->unchecked - 1, RESULT_SKIPPED,
                       "the schedule changed before the event's moment");
            effort->left -= EFFORT_SLICE / 16;
            continue;
        }
        const Event *event = &pending->event;
        const Instant latest = event->random ? event->end : event->start;
        pending->due =
            MIN(pending->due, (pending->trigger == TRIGGER_BOOT ? now : MAX(now, latest)) + jitter);
    }
    end_waiting(outlook, planner, entry, timetable);
    return true;
}

static bool take_overtaken(Outlook *outlook, Planner *planner, Entry *entry,
                           const Timetable *timetable, Effort *effort) {
    Settled floor;
    const Timetable rest = unsettled(timetable, &floor);
    if (!survey_run(&outlook->overtaken, &rest, effort)) {
        return false;
    }
    Past *past = marks_edit_past(&entry->marks);
    settled_merge(&past->settled, outlook->overtaken.settled);
    if (past->planned != INSTANT_NONE) {
        events_take_late(planner, entry, &outlook->overtaken);
    }
    survey_free(&outlook->overtaken);
    begin_first_unseen(outlook, entry, timetable);
    return true;
}

static bool find_next(Outlook *outlook, const Planner *planner, Entry *entry,
                      const Timetable *timetable, Effort *effort) {
    Seek *seek = &outlook->seek;
    const int64_t left = effort->left;
    Found found;
    /* One that began before the job existed counts only if its window was still open. */
    while ((found = seek_run(seek, timetable, effort)) == FOUND_EVENT &&
           seek->event.end <= entry->marks.since) {
        seek_on(seek, timetable);
    }
    outlook->spent += left - effort->left;
    entry->next_is_unsure = found == FOUND_NOT_YET;
    entry->next_start = found == FOUND_NONE ? INSTANT_NEVER : seek->from;
    if (found != FOUND_NOT_YET) {
        return true;
    }
    const bool rests =
        outlook->spent > EFFORT_ENOUGH && seek->from - FAR_ENOUGH > planner->now.wall;
    entry->next_start -= rests ? USEC_PER_DAY : 0;
    return rests;
}

bool outlook_run(Outlook *outlook, Planner *planner, Entry *entry, const Timetable *timetable,
                 Effort *effort) {
    if ((outlook->step == OUTLOOK_WAITING &&
         !check_waiting(outlook, planner, entry, timetable, effort)) ||
        (outlook->step == OUTLOOK_OVERTAKEN &&
         !take_overtaken(outlook, planner, entry, timetable, effort)) ||
        !find_next(outlook, planner, entry, timetable, effort)) {
        return false;
    }
    const Instant planned = MIN(entry->next_start, INSTANT_MAX);
    if (timetable_moves_events(timetable) && planned != marks_past(&entry->marks)->planned) {
        marks_edit_past(&entry->marks)->planned = planned;
        planner->changed = true;
    }
    return true;
}

void outlook_free(Outlook *outlook) {
    if (outlook->step == OUTLOOK_OVERTAKEN) {
        survey_free(&outlook->overtaken);
    }
}
