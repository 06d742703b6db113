#include "planner/timeline.h"

#include <inttypes.h>

#include "base/text.h"
#include "planner/alignment.h"
#include "planner/queue.h"
#include "schedule/moment.h"

/* Random moments may fall close together. Within this, they are on time, and are not merged. */
#define PUNCTUAL USEC_PER_SEC

typedef ARRAY(Pending) Pendings;

/* One look at a job's events. */
typedef struct Sweep {
    Planner *planner;
    Entry *entry;
    Timetable timetable;
    Instant now;
    Usec jitter;
    Usec longest_window;
    Stretch missed;
    ARRAY(Instant) latest_missed; /* rising; enough of them to catch up with */
    Stretch merged;               /* late events for which a later one will run */
    Pendings due;
} Sweep;

static Pending pending_for(Event event, Instant due, Trigger trigger) {
    return (Pending){.event = event, .due = due, .attempt = 1, .trigger = trigger};
}

static HashKey key_of(const Sweep *sweep) {
    return moment_key(sweep->planner->host, sweep->entry->job->name);
}

static void stretch_add(Stretch *stretch, Stretch more) {
    if (more.count > 0) {
        stretch->first = stretch->count > 0 ? MIN(stretch->first, more.first) : more.first;
        stretch->last = stretch->count > 0 ? MAX(stretch->last, more.last) : more.last;
        stretch->count += more.count;
        stretch->at_least |= more.at_least;
    }
}

static Stretch stretch_of_one(Instant start) {
    return (Stretch){start, start, 1, false};
}

/* The events in (after, until], by arithmetic, however many they are. */
static Stretch stretch_between(const Timetable *timetable, Instant after, Instant until) {
    Event first;
    Event last;
    if (after >= until || !timetable_next(timetable, after, &first) || first.start > until) {
        return (Stretch){0};
    }
    if (!timetable_next(timetable, first.start, &last) || last.start > until) {
        return stretch_of_one(first.start);
    }
    timetable_last(timetable, after, until, &last);
    const EventCount count = timetable_count(timetable, after, until);
    return (Stretch){first.start, last.start, MAX(count.count, 2), !count.exact};
}

static size_t catch_up_limit(const Sweep *sweep) {
    const CatchUp policy = sweep->entry->marks.paused ? CATCH_UP_NO : sweep->planner->catch_up;
    return policy == CATCH_UP_ALL ? MOST_CATCH_UPS : policy == CATCH_UP_ONCE;
}

static void miss_one(Sweep *sweep, Instant start) {
    stretch_add(&sweep->missed, stretch_of_one(start));
    ARRAY_PUSH(&sweep->latest_missed, start);
}

static void miss_between(Sweep *sweep, Instant after, Instant until) {
    const Stretch stretch = stretch_between(&sweep->timetable, after, until);
    if (stretch.count == 0) {
        return;
    }
    stretch_add(&sweep->missed, stretch);
    sweep->entry->marks.seen = stretch.last;

    /* One more than will run, to end the stretch of those that will not. */
    Instant starts[MOST_CATCH_UPS + 1] = {stretch.last};
    size_t count = 1;
    for (Event event; count <= catch_up_limit(sweep) &&
                      timetable_last(&sweep->timetable, after, starts[count - 1] - 1, &event);) {
        starts[count++] = event.start;
    }
    while (count > 0) {
        ARRAY_PUSH(&sweep->latest_missed, starts[--count]);
    }
}

/* An event that has begun waits, is due, or is missed. `earliest` is the oldest moment at which it
 * can still run as planned. */
static void judge(Sweep *sweep, Pending pending, Instant earliest) {
    if (pending.due < earliest) {
        pending.due = moment_of(key_of(sweep), &pending.event, sweep->jitter, sweep->now);
        if (pending.due < sweep->now) {
            miss_one(sweep, pending.event.start);
            return;
        }
    }
    if (pending.due > sweep->now) {
        queue_add(sweep->planner, sweep->entry, pending);
    } else {
        ARRAY_PUSH(&sweep->due, pending);
    }
}

static void review_waiting(Sweep *sweep) {
    Marks *marks = &sweep->entry->marks;
    for (size_t i = 0; i < marks->pending_count;) {
        Pending *pending = &marks->pending[i];
        if (pending->stage != STAGE_WAITING || pending->due > sweep->now) {
            i++;
            continue;
        }
        sweep->planner->changed = true;
        if (pending->trigger == TRIGGER_CATCH_UP) {
            pending->stage = STAGE_DUE;
        } else if (pending->trigger == TRIGGER_BOOT) {
            queue_offer(sweep->planner, sweep->entry, marks_take_pending(marks, i), NULL);
        } else {
            judge(sweep, marks_take_pending(marks, i), sweep->now - GRACE);
        }
    }
}

/* For events with no window and no jitter, which may be a million a second. */
static void admit_plain(Sweep *sweep, Instant after) {
    const Stretch late = stretch_between(&sweep->timetable, after, sweep->now);
    if (late.count == 0) {
        return;
    }
    Event before;
    if (late.count > 1 && timetable_last(&sweep->timetable, after, late.last - 1, &before)) {
        stretch_add(&sweep->merged,
                    (Stretch){late.first, before.start, late.count - 1, late.at_least});
    }
    sweep->entry->marks.seen = late.last;
    const Event event = {late.last, late.last, false};
    ARRAY_PUSH(&sweep->due, pending_for(event, late.last, TRIGGER_SCHEDULE));
}

static void admit_each(Sweep *sweep, Instant after) {
    Marks *marks = &sweep->entry->marks;
    Event event = {.start = after};
    while (timetable_next(&sweep->timetable, event.start, &event) && event.start <= sweep->now) {
        /* One that began before the job existed counts only if its window was still open. */
        if (event.end <= marks->since) {
            continue;
        }
        marks->seen = event.start;
        const Instant moment = moment_of(key_of(sweep), &event, sweep->jitter, INSTANT_NONE);
        judge(sweep, pending_for(event, moment, TRIGGER_SCHEDULE),
              MAX(sweep->now - GRACE, marks->since));
    }
}

static void admit_new(Sweep *sweep) {
    Marks *marks = &sweep->entry->marks;
    /* Whatever began by then cannot run any more, wherever its moment fell. */
    const Instant horizon = sweep->now - MAX(GRACE, sweep->longest_window) - sweep->jitter - 1;
    miss_between(sweep, MAX(marks->seen, marks->since), horizon);

    const Instant after = MAX(MAX(marks->seen, marks->since - sweep->longest_window), horizon);
    if (sweep->jitter == 0 && sweep->longest_window == 0) {
        admit_plain(sweep, after);
    } else {
        admit_each(sweep, after);
    }
}

static void drop_surplus_catch_ups(Sweep *sweep, size_t room) {
    const Marks *marks = &sweep->entry->marks;
    for (size_t i = marks->pending_count, kept = 0; i-- > 0;) {
        const Pending *pending = &marks->pending[i];
        if (pending->trigger == TRIGGER_CATCH_UP && pending->attempt == 1 && ++kept > room) {
            queue_drop(sweep->planner, sweep->entry, i, RESULT_MISSED,
                       "later missed events are caught up in its place");
        }
    }
}

static void record_missed(const Sweep *sweep, size_t caught_up) {
    const Stretch missed = sweep->missed;
    const bool paused = sweep->entry->marks.paused;
    AUTO_FREE char *reason =
        text_format("%s%" PRIu64 " event%s passed during downtime, a suspend or a clock step; %s",
                    missed.at_least ? "at least " : "", missed.count, text_plural(missed.count),
                    paused          ? REASON_PAUSED
                    : caught_up > 0 ? "later ones are caught up"
                                    : "catch-up is off");
    queue_record(sweep->planner, sweep->entry, missed, paused ? RESULT_SKIPPED : RESULT_MISSED,
                 reason);
}

static int compare_instants(const void *a, const void *b) {
    return (*(const Instant *)a > *(const Instant *)b) -
           (*(const Instant *)a < *(const Instant *)b);
}

static void settle_missed(Sweep *sweep) {
    Entry *entry = sweep->entry;
    const size_t known = sweep->latest_missed.count;
    Instant *starts = sweep->latest_missed.items;
    if (known == 0) {
        return;
    }
    qsort(starts, known, sizeof *starts, compare_instants);
    const size_t limit = catch_up_limit(sweep);
    const size_t caught_up = MIN(limit, known);
    drop_surplus_catch_ups(sweep, limit - caught_up);
    if (caught_up < known) {
        sweep->missed.count -= MIN(caught_up, sweep->missed.count - 1);
        sweep->missed.last = starts[known - caught_up - 1];
        record_missed(sweep, caught_up);
    }
    Instant due = sweep->now;
    for (size_t i = known - caught_up; i < known; i++) {
        const Instant own = sweep->now + moment_jitter(key_of(sweep), starts[i], sweep->jitter);
        due = MAX(due, own); /* so that they stay in order */
        Pending pending = pending_for((Event){starts[i], starts[i], false}, due, TRIGGER_CATCH_UP);
        pending.stage = due > sweep->now ? STAGE_WAITING : STAGE_DUE;
        queue_add(sweep->planner, entry, pending);
        entry->marks.last_run = MAX(entry->marks.last_run, starts[i]);
    }
}

static bool is_punctual_draw(const Sweep *sweep, const Pending *pending) {
    return (sweep->jitter > 0 || pending->event.random) && sweep->now - pending->due < PUNCTUAL;
}

/* Several late events make one run: that of the last. */
static void settle_due(Sweep *sweep) {
    Entry *entry = sweep->entry;
    size_t last_late = 0;
    for (size_t i = 0; i < sweep->due.count; i++) {
        last_late = is_punctual_draw(sweep, &sweep->due.items[i]) ? last_late : i;
        entry->marks.last_run = MAX(entry->marks.last_run, sweep->due.items[i].event.start);
    }
    size_t kept = 0;
    for (size_t i = 0; i < sweep->due.count; i++) {
        if (i < last_late && !is_punctual_draw(sweep, &sweep->due.items[i])) {
            stretch_add(&sweep->merged, stretch_of_one(sweep->due.items[i].event.start));
        } else {
            sweep->due.items[kept++] = sweep->due.items[i];
        }
    }
    if (sweep->merged.count > 0) {
        AUTO_FREE char *reason =
            text_format("%s%" PRIu64 " late event%s merged with a later one into one run",
                        sweep->merged.at_least ? "at least " : "", sweep->merged.count,
                        text_plural(sweep->merged.count));
        queue_record(sweep->planner, entry, sweep->merged, RESULT_SKIPPED,
                     entry->marks.paused ? REASON_PAUSED : reason);
    }
    for (size_t i = 0; i < kept; i++) {
        queue_offer(sweep->planner, entry, sweep->due.items[i], NULL);
    }
}

Instant timeline_first_unseen(const Entry *entry) {
    if (!entry_has_events(entry)) {
        return INSTANT_NEVER;
    }
    const Timetable timetable = job_timetable(entry->job);
    const Marks *marks = &entry->marks;
    Event event = {.start = MAX(marks->seen, marks->since - timetable_longest_window(&timetable))};
    while (timetable_next(&timetable, event.start, &event)) {
        if (event.end > marks->since) {
            return event.start;
        }
    }
    return INSTANT_NEVER;
}

void timeline_advance(Planner *planner, Entry *entry) {
    entry->next_start = INSTANT_NEVER;
    if (!entry_has_events(entry)) {
        return;
    }
    Marks *marks = &entry->marks;
    Sweep sweep = {.planner = planner,
                   .entry = entry,
                   .timetable = job_timetable(entry->job),
                   .now = planner->now.wall,
                   .jitter = entry->job->settings->jitter};
    sweep.longest_window = timetable_longest_window(&sweep.timetable);
    const Instant seen_before = marks->seen;

    alignment_notice_leap(marks, sweep.now);
    review_waiting(&sweep);
    admit_new(&sweep);
    settle_missed(&sweep);
    settle_due(&sweep);
    free(sweep.latest_missed.items);
    free(sweep.due.items);
    planner->changed |= marks->seen != seen_before;

    Event next;
    if (timetable_next(&sweep.timetable, MAX(marks->seen, sweep.now), &next)) {
        entry->next_start = next.start;
    }
}

Instant timeline_next_moment(const Planner *planner, const Entry *entry) {
    Instant best = INSTANT_NEVER;
    if (!entry_has_events(entry) || entry->marks.paused) {
        return best;
    }
    for (size_t i = 0; i < entry->marks.pending_count; i++) {
        const Pending *pending = &entry->marks.pending[i];
        best = pending->stage == STAGE_DUE ? best : MIN(best, pending->due);
    }
    const Timetable timetable = job_timetable(entry->job);
    const Usec jitter = entry->job->settings->jitter;
    if (entry->next_start == INSTANT_NEVER ||
        (jitter == 0 && timetable_longest_window(&timetable) == 0)) {
        return MIN(best, entry->next_start);
    }
    const HashKey key = moment_key(planner->host, entry->job->name);
    Event event = {.start = entry->next_start - 1};
    while (timetable_next(&timetable, event.start, &event) && event.start < best) {
        const Instant moment = moment_of(key, &event, jitter, INSTANT_NONE);
        best = MIN(best, moment);
    }
    return best;
}
