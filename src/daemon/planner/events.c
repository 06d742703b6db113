#include "daemon/planner/events.h"

#include <inttypes.h>
#include <string.h>

#include "base/text.h"
#include "calendar/schedule/moment.h"

/* Random moments may fall close together. Within this, they are on time, and are not merged. */
#define PUNCTUAL USEC_PER_SEC

/* A look that has taken this long no longer knows what is recent. */
#define STALE (10 * USEC_PER_SEC)

enum { JUDGING_EFFORT = 6 };

/* The look with all that it concerns, for the length of a call. */
typedef struct Sweep {
    Planner *planner;
    Entry *entry;
    Events *events;
    Recent *recent;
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

static Instant last_of(const RangeSummary *range_summary, size_t from_end) {
    return range_summary->starts.items[range_summary->starts.count - 1 - from_end];
}

/* Leaves out that many at its end. */
static Stretch stretch_of(const RangeSummary *range_summary, size_t left_out) {
    if (range_summary->count.count <= left_out) {
        return (Stretch){0};
    }
    return (Stretch){range_summary->first, last_of(range_summary, left_out),
                     range_summary->count.count - left_out, !range_summary->count.exact};
}

static size_t catch_up_limit(CatchUp policy, const Entry *entry) {
    return entry->marks.paused      ? 0
           : policy == CATCH_UP_ALL ? MOST_CATCH_UPS
                                    : policy == CATCH_UP_ONCE;
}

static Recent recent_none(void) {
    return (Recent){.seen = INSTANT_NONE, .settled = settled_nothing()};
}

static void recent_free(Recent *recent) {
    free(recent->latest_missed.items);
    free(recent->due.items);
    free(recent->waiting.items);
    *recent = recent_none();
}

void events_begin(Events *events, const Planner *planner, const Entry *entry,
                  const Timetable *timetable) {
    const JobState *marks = &entry->marks;
    const Instant now = planner->now.wall;
    const Usec jitter = entry->job->settings->jitter;
    const Usec window = timetable_longest_window(timetable);
    /* Whatever began by then cannot run any more, wherever its moment fell. */
    const Instant horizon = now - MAX(GRACE, window) - jitter - 1;
    const Instant seen = MAX(marks->seen, entry->next_start - 1);
    const Instant after = MAX(MAX(seen, marks->since - window), horizon);
    const bool plain = jitter == 0 && window == 0;

    events->now = now;
    events->horizon = horizon;
    events->catch_up = planner->catch_up;
    events->most_caught_up = catch_up_limit(planner->catch_up, entry);
    events->jitter = jitter;
    events->recent = recent_none();
    /* One more than will run, to end the stretch of those that will not. */
    range_summary_begin(&events->old, timetable, MAX(seen, marks->since), horizon,
                        events->most_caught_up + 1);
    range_summary_begin(&events->late, timetable, plain ? after : now, now, 2);
    iterator_begin(&events->seek, timetable, plain ? now : after, now);
}

void events_free(Events *events) {
    range_summary_free(&events->old);
    range_summary_free(&events->late);
    recent_free(&events->recent);
}

static int compare_instants(const void *a, const void *b) {
    return (*(const Instant *)a > *(const Instant *)b) -
           (*(const Instant *)a < *(const Instant *)b);
}

static void keep_latest_missed(Recent *recent, size_t most) {
    Instant *starts = recent->latest_missed.items;
    if (starts == NULL) {
        return;
    }
    const size_t kept = MIN(recent->latest_missed.count, most);
    qsort(starts, recent->latest_missed.count, sizeof *starts, compare_instants);
    memmove(starts, starts + recent->latest_missed.count - kept, kept * sizeof *starts);
    recent->latest_missed.count = kept;
}

static void miss_one(Recent *recent, Instant start) {
    stretch_add(&recent->missed, stretch_of_one(start));
    ARRAY_PUSH(&recent->latest_missed, start);
    if (recent->latest_missed.count > (size_t)4 * MOST_CATCH_UPS) {
        keep_latest_missed(recent, MOST_CATCH_UPS + 1);
    }
}

static bool is_punctual_draw(const Events *events, const Pending *pending) {
    return (events->jitter > 0 || pending->event.random) && events->now - pending->due < PUNCTUAL;
}

static void add_due(const Sweep *sweep, Pending pending) {
    Pendings *due = &sweep->recent->due;
    if (due->count > 0 && !is_punctual_draw(sweep->events, &pending) &&
        !is_punctual_draw(sweep->events, &due->items[due->count - 1]) &&
        due->items[due->count - 1].event.start < pending.event.start) {
        stretch_add(&sweep->recent->merged, stretch_of_one(due->items[--due->count].event.start));
    }
    ARRAY_PUSH(due, pending);
}

/* An event that has begun waits, is due, or is missed. `earliest` is the oldest moment at which it
 * can still run as planned. */
static void judge(const Sweep *sweep, Pending pending, Instant earliest) {
    const Events *events = sweep->events;
    if (pending.due < earliest) {
        pending.due = moment_of(key_of(sweep), &pending.event, events->jitter, events->now);
        if (pending.due < events->now) {
            miss_one(sweep->recent, pending.event.start);
            return;
        }
    }
    if (pending.due > events->now) {
        ARRAY_PUSH(&sweep->recent->waiting, pending);
    } else {
        add_due(sweep, pending);
    }
}

static bool judge_each(const Sweep *sweep, const Timetable *timetable, WorkBudget *effort) {
    Events *events = sweep->events;
    Iterator *seek = &events->seek;
    const Instant since = sweep->entry->marks.since;
    Found found;
    for (; (found = iterator_run(seek, timetable, effort)) == FOUND_EVENT;
         iterator_on(seek, timetable)) {
        /* One that began before the job existed counts only if its window was still open. */
        if (seek->event.end > since) {
            events->recent.seen = seek->event.start;
            iterator_settle(seek, timetable, &events->recent.settled);
            const Instant moment =
                moment_of(key_of(sweep), &seek->event, events->jitter, INSTANT_NONE);
            judge(sweep, pending_for(seek->event, moment, TRIGGER_SCHEDULE),
                  MAX(events->now - GRACE, since));
            effort->left -= JUDGING_EFFORT;
        }
    }
    return found == FOUND_NONE;
}

/* All that follows changes the entry. */

static bool has_come(const Sweep *sweep, const Pending *pending) {
    return pending->stage == STAGE_WAITING && pending->due <= sweep->events->now;
}

/* In one pass, as there may be thousands. */
static Pendings take_those_come(const Sweep *sweep) {
    JobState *marks = &sweep->entry->marks;
    Pendings come = {0};
    uint32_t kept = 0;
    for (size_t i = 0; i < marks->pending_count; i++) {
        Pending pending = marks->pending[i];
        sweep->planner->changed |= has_come(sweep, &pending);
        if (has_come(sweep, &pending) && pending.trigger != TRIGGER_CATCH_UP) {
            ARRAY_PUSH(&come, pending);
        } else {
            pending.stage = has_come(sweep, &pending) ? STAGE_DUE : pending.stage;
            marks->pending[kept++] = pending;
        }
    }
    marks->pending_count = kept;
    if (kept == 0) {
        free(marks->pending);
        marks->pending = NULL;
    }
    return come;
}

/* Those that waited come before the new ones. */
static void review_waiting(const Sweep *sweep) {
    Recent *recent = sweep->recent;
    const Pendings come = take_those_come(sweep);
    if (come.count == 0) {
        return;
    }
    const Pendings later = recent->due;
    recent->due = (Pendings){0};
    for (size_t i = 0; i < come.count; i++) {
        if (come.items[i].trigger == TRIGGER_BOOT) {
            queue_offer(sweep->planner, sweep->entry, come.items[i], NULL);
        } else {
            judge(sweep, come.items[i], sweep->events->now - GRACE);
        }
    }
    for (size_t i = 0; i < later.count; i++) {
        add_due(sweep, later.items[i]);
    }
    free(come.items);
    free(later.items);
}

static void note_seen(Planner *planner, Entry *entry, Instant seen, Settled settled) {
    if (seen > entry->marks.seen) {
        entry->marks.seen = seen;
        planner->changed = true;
    }
    if (settled.day != INSTANT_NONE) {
        settled_merge(&job_state_edit_stats(&entry->marks)->settled, settled);
    }
}

static void drop_surplus_catch_ups(const Sweep *sweep, size_t room) {
    const JobState *marks = &sweep->entry->marks;
    for (size_t i = marks->pending_count, kept = 0; i-- > 0;) {
        const Pending *pending = &marks->pending[i];
        if (pending->trigger == TRIGGER_CATCH_UP && pending->attempt == 1 && ++kept > room) {
            queue_drop(sweep->planner, sweep->entry, i, RESULT_MISSED,
                       "later missed events are caught up in its place");
        }
    }
}

static void record_missed(const Sweep *sweep, size_t caught_up) {
    const Stretch missed = sweep->recent->missed;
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

static void settle_missed(const Sweep *sweep) {
    Entry *entry = sweep->entry;
    Recent *recent = sweep->recent;
    const Events *events = sweep->events;
    const RangeSummary *old = &events->old;
    if (old->count.count > 0) {
        note_seen(sweep->planner, entry, last_of(old, 0), old->settled);
        stretch_add(&recent->missed, stretch_of(old, 0));
        for (size_t i = 0; i < MIN(old->starts.count, events->most_caught_up + 1); i++) {
            ARRAY_PUSH(&recent->latest_missed, last_of(old, i));
        }
    }
    if (recent->missed.count == 0) {
        return;
    }
    const size_t now_allowed = catch_up_limit(events->catch_up, entry);
    const size_t limit = MIN(events->most_caught_up, now_allowed);
    keep_latest_missed(recent, limit + 1);
    const size_t known = recent->latest_missed.count;
    const Instant *starts = recent->latest_missed.items;
    const size_t caught_up = MIN(limit, known);
    drop_surplus_catch_ups(sweep, limit - caught_up);
    if (caught_up < known) {
        recent->missed.count -= caught_up;
        recent->missed.last = starts[0];
        record_missed(sweep, caught_up);
    }
    Instant due = events->now;
    for (size_t i = known - caught_up; i < known; i++) {
        const Instant own = events->now + moment_jitter(key_of(sweep), starts[i], events->jitter);
        due = MAX(due, own); /* so that they stay in order */
        Pending pending = pending_for((Event){starts[i], starts[i], false}, due, TRIGGER_CATCH_UP);
        pending.stage = due > events->now ? STAGE_WAITING : STAGE_DUE;
        queue_add(sweep->planner, entry, pending);
        entry->marks.last_run = MAX(entry->marks.last_run, starts[i]);
    }
}

static void record_merged(Planner *planner, Entry *entry, Stretch merged) {
    if (merged.count > 0) {
        AUTO_FREE char *reason = text_format(
            "%s%" PRIu64 " late event%s merged with a later one into one run",
            merged.at_least ? "at least " : "", merged.count, text_plural(merged.count));
        queue_record(planner, entry, merged, RESULT_SKIPPED,
                     entry->marks.paused ? REASON_PAUSED : reason);
    }
}

/* Several late events make one run: that of the last. */
static void settle_due(const Sweep *sweep) {
    Entry *entry = sweep->entry;
    Pendings *due = &sweep->recent->due;
    size_t last_late = 0;
    for (size_t i = 0; i < due->count; i++) {
        last_late = is_punctual_draw(sweep->events, &due->items[i]) ? last_late : i;
        entry->marks.last_run = MAX(entry->marks.last_run, due->items[i].event.start);
    }
    size_t kept = 0;
    for (size_t i = 0; i < due->count; i++) {
        if (i < last_late && !is_punctual_draw(sweep->events, &due->items[i])) {
            stretch_add(&sweep->recent->merged, stretch_of_one(due->items[i].event.start));
        } else {
            due->items[kept++] = due->items[i];
        }
    }
    record_merged(sweep->planner, entry, sweep->recent->merged);
    for (size_t i = 0; i < kept; i++) {
        queue_offer(sweep->planner, entry, due->items[i], NULL);
    }
}

static Pending last_pending(const RangeSummary *range_summary) {
    return pending_at(last_of(range_summary, 0), TRIGGER_SCHEDULE);
}

void events_take_late(Planner *planner, Entry *entry, const RangeSummary *range_summary) {
    if (range_summary->count.count > 0) {
        Pending pending = last_pending(range_summary);
        pending.due = planner->now.wall;
        note_seen(planner, entry, pending.event.start, range_summary->settled);
        entry->marks.last_run = MAX(entry->marks.last_run, pending.event.start);
        record_merged(planner, entry, stretch_of(range_summary, 1));
        queue_offer(planner, entry, pending, NULL);
    }
}

static void settle(const Sweep *sweep) {
    Recent *recent = sweep->recent;
    const RangeSummary *late = &sweep->events->late;
    if (late->count.count > 0) {
        note_seen(sweep->planner, sweep->entry, last_of(late, 0), late->settled);
        stretch_add(&recent->merged, stretch_of(late, 1));
        ARRAY_PUSH(&recent->due, last_pending(late));
    }
    note_seen(sweep->planner, sweep->entry, recent->seen, recent->settled);
    review_waiting(sweep);
    for (size_t i = 0; i < recent->waiting.count; i++) {
        queue_add(sweep->planner, sweep->entry, recent->waiting.items[i]);
    }
    settle_missed(sweep);
    settle_due(sweep);
}

bool events_run(Events *events, Planner *planner, Entry *entry, const Timetable *timetable,
                WorkBudget *effort) {
    const Sweep sweep = {planner, entry, events, &events->recent};
    planner->catch_up = events->catch_up;
    if (!range_summary_run(&events->old, timetable, effort)) {
        return false;
    }
    if (planner->now.wall - events->now > STALE && !entry->marks.paused) {
        recent_free(&events->recent);
        settle_missed(&sweep);
        events->now = MAX(events->horizon, entry->next_start - 1);
        return true;
    }
    if (!range_summary_run(&events->late, timetable, effort) ||
        !judge_each(&sweep, timetable, effort)) {
        return false;
    }
    settle(&sweep);
    return true;
}
