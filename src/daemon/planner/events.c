#include "daemon/planner/events.h"

#include <inttypes.h>
#include <string.h>

#include "base/text.h"
#include "calendar/schedule/moment.h"

/* Random moments may fall close together. Those that are less late than this are on time, and are
 * not merged. */
#define PUNCTUAL USEC_PER_SEC

/* After this long, a scan's division into old and recent events is out of date. */
#define STALE (10 * USEC_PER_SEC)

#define UNCOUNTED "; there were more events than could be counted"

enum { CLASSIFY_COST = 6 };

/* The arguments that the functions of a scan share during one call. */
typedef struct ScanContext {
    Planner *planner;
    Entry *entry;
    EventScan *events;
    RecentEvents *recent;
} ScanContext;

static Pending pending_for(Event event, Instant due, Trigger trigger) {
    return (Pending){.event = event, .due = due, .attempt = 1, .trigger = trigger};
}

static HashKey key_of(const ScanContext *scan) {
    return job_moment_key(scan->entry->job, scan->planner->host);
}

static Instant last_of(const RangeSummary *summary, size_t from_end) {
    return summary->starts.items[summary->starts.count - 1 - from_end];
}

/* The summary's events, without the last `left_out`. */
static EventRange range_of(const RangeSummary *summary, size_t left_out) {
    if (summary->count.count <= left_out) {
        return (EventRange){0};
    }
    return (EventRange){summary->first, last_of(summary, left_out), summary->count.count - left_out,
                        !summary->count.exact};
}

static size_t catch_up_limit(CatchUp policy, const Entry *entry) {
    return entry->state.paused      ? 0
           : policy == CATCH_UP_ALL ? MOST_CATCH_UPS
                                    : policy == CATCH_UP_ONCE;
}

static RecentEvents recent_none(void) {
    return (RecentEvents){.seen = INSTANT_NONE, .handled = handled_events_none()};
}

static void recent_free(RecentEvents *recent) {
    free(recent->latest_missed.items);
    free(recent->due.items);
    free(recent->waiting.items);
    *recent = recent_none();
}

void events_begin(EventScan *events, const Planner *planner, const Entry *entry,
                  const Timetable *timetable) {
    const JobState *state = &entry->state;
    const Instant now = planner->now.wall;
    const Usec jitter = entry->job->settings->jitter;
    const Usec window = timetable_longest_window(timetable);
    /* An event that began by then is too old to run, whatever its window and jitter. */
    const Instant horizon = now - MAX(GRACE, window) - jitter - 1;
    const Instant seen = MAX(state->seen, entry->next_start - 1);
    const Instant after = MAX(MAX(seen, state->since - window), horizon);
    const bool plain = jitter == 0 && window == 0;

    events->now = now;
    events->horizon = horizon;
    events->catch_up = planner->catch_up;
    events->most_caught_up = catch_up_limit(planner->catch_up, entry);
    events->jitter = jitter;
    events->recent = recent_none();
    /* Keeps one more start than will be caught up, which is the end of the missed range. */
    range_summary_begin(&events->old, timetable, MAX(seen, state->since), horizon,
                        events->most_caught_up + 1);
    range_summary_begin(&events->late, timetable, plain ? after : now, now,
                        events->most_caught_up + 2);
    iterator_begin(&events->iterator, timetable, plain ? now : after, now);
}

void events_free(EventScan *events) {
    range_summary_free(&events->old);
    range_summary_free(&events->late);
    recent_free(&events->recent);
}

static void keep_latest_missed(RecentEvents *recent, size_t most) {
    Instant *starts = recent->latest_missed.items;
    if (starts == NULL) {
        return;
    }
    const size_t kept = MIN(recent->latest_missed.count, most);
    qsort(starts, recent->latest_missed.count, sizeof *starts, compare_instants);
    memmove(starts, starts + recent->latest_missed.count - kept, kept * sizeof *starts);
    recent->latest_missed.count = kept;
}

static void miss_one(RecentEvents *recent, Instant start) {
    event_range_add(&recent->missed, event_range_of_one(start));
    ARRAY_PUSH(&recent->latest_missed, start);
    if (recent->latest_missed.count > (size_t)4 * MOST_CATCH_UPS) {
        keep_latest_missed(recent, MOST_CATCH_UPS + 1);
    }
}

/* Whether a late event is caught up, and not merged into a later one. */
static bool runs_each(const EventScan *events) {
    return events->catch_up == CATCH_UP_ALL && events->most_caught_up > 0;
}

/* For a late event that a later one has overtaken. */
static void overtake(const ScanContext *scan, Instant start) {
    if (runs_each(scan->events)) {
        miss_one(scan->recent, start);
    } else {
        event_range_add(&scan->recent->merged, event_range_of_one(start));
    }
}

static bool is_punctual_random(const EventScan *events, const Pending *pending) {
    return (events->jitter > 0 || pending->event.random) && events->now - pending->due < PUNCTUAL;
}

static void add_due(const ScanContext *scan, Pending pending) {
    Pendings *due = &scan->recent->due;
    if (due->count > 0 && !is_punctual_random(scan->events, &pending) &&
        !is_punctual_random(scan->events, &due->items[due->count - 1]) &&
        due->items[due->count - 1].event.start < pending.event.start) {
        overtake(scan, due->items[--due->count].event.start);
    }
    ARRAY_PUSH(due, pending);
}

/* Sorts an event that has begun into waiting, due or missed. `earliest` is the oldest moment at
 * which it can still run as planned. */
static void classify(const ScanContext *scan, Pending pending, Instant earliest) {
    const EventScan *events = scan->events;
    if (pending.due < earliest) {
        pending.due = moment_of(key_of(scan), &pending.event, events->jitter, events->now);
        if (pending.due < events->now) {
            miss_one(scan->recent, pending.event.start);
            return;
        }
    }
    if (pending.due > events->now) {
        ARRAY_PUSH(&scan->recent->waiting, pending);
    } else {
        add_due(scan, pending);
    }
}

static bool classify_each(const ScanContext *scan, const Timetable *timetable, WorkBudget *budget) {
    EventScan *events = scan->events;
    Iterator *iterator = &events->iterator;
    const Instant since = scan->entry->state.since;
    Found found;
    for (; (found = iterator_run(iterator, timetable, budget)) == FOUND_EVENT;
         iterator_advance(iterator, timetable)) {
        /* An event that began before the job existed counts only if its window was still open. */
        if (iterator->event.end > since) {
            events->recent.seen = iterator->event.start;
            iterator_mark_handled(iterator, timetable, &events->recent.handled);
            const Instant moment =
                moment_of(key_of(scan), &iterator->event, events->jitter, INSTANT_NONE);
            classify(scan, pending_for(iterator->event, moment, TRIGGER_SCHEDULE),
                     MAX(events->now - GRACE, since));
            budget->left -= CLASSIFY_COST;
        }
    }
    return found == FOUND_NONE;
}

/* The functions below apply the scan's results to the entry. */

static bool moment_is_reached(const ScanContext *scan, const Pending *pending) {
    return pending->stage == STAGE_WAITING && pending->due <= scan->events->now;
}

/* Removes and returns the waiting runs whose moment has been reached; catch-ups become due in
 * place. It makes one pass, because there may be thousands. */
static Pendings take_reached(const ScanContext *scan) {
    JobState *state = &scan->entry->state;
    Pendings reached = {0};
    uint32_t kept = 0;
    for (size_t i = 0; i < state->pending_count; i++) {
        Pending pending = state->pending[i];
        scan->planner->changed |= moment_is_reached(scan, &pending);
        if (moment_is_reached(scan, &pending) && pending.trigger != TRIGGER_CATCH_UP) {
            ARRAY_PUSH(&reached, pending);
        } else {
            pending.stage = moment_is_reached(scan, &pending) ? STAGE_DUE : pending.stage;
            state->pending[kept++] = pending;
        }
    }
    state->pending_count = kept;
    if (kept == 0) {
        free(state->pending);
        state->pending = NULL;
    }
    return reached;
}

/* Events that were already waiting go ahead of the newly found ones. */
static void review_waiting(const ScanContext *scan) {
    RecentEvents *recent = scan->recent;
    const Pendings reached = take_reached(scan);
    if (reached.count == 0) {
        return;
    }
    const Pendings later = recent->due;
    recent->due = (Pendings){0};
    for (size_t i = 0; i < reached.count; i++) {
        if (reached.items[i].trigger == TRIGGER_BOOT) {
            queue_offer(scan->planner, scan->entry, reached.items[i], NULL);
        } else {
            classify(scan, reached.items[i], scan->events->now - GRACE);
        }
    }
    for (size_t i = 0; i < later.count; i++) {
        add_due(scan, later.items[i]);
    }
    free(reached.items);
    free(later.items);
}

static void note_seen(Planner *planner, Entry *entry, Instant seen, HandledEvents handled) {
    if (seen > entry->state.seen) {
        entry->state.seen = seen;
        planner->changed = true;
    }
    if (handled.day != INSTANT_NONE) {
        handled_events_merge(&job_state_edit_stats(&entry->state)->handled, handled);
    }
}

static void drop_surplus_catch_ups(const ScanContext *scan, size_t room) {
    const JobState *state = &scan->entry->state;
    for (size_t i = state->pending_count, kept = 0; i-- > 0;) {
        const Pending *pending = &state->pending[i];
        if (pending->trigger == TRIGGER_CATCH_UP && pending->attempt == 1 && ++kept > room) {
            queue_drop(scan->planner, scan->entry, i, RESULT_MISSED,
                       "later missed events are caught up instead");
        }
    }
}

/* Why the events were not started in time; `otherwise` if no downtime or jump explains it. */
static const char *cause_of_delay(const Planner *planner, EventRange range, const char *otherwise) {
    const ClockJump *jump = &planner->last_jump;
    if (planner->is_scratch) {
        return "no host with this job could start it in time";
    }
    if (range.first < planner->steady_from) {
        return "the daemon was not running";
    }
    if (range.last > jump->from && range.first <= jump->to) {
        return jump->is_suspend ? "the machine was suspended" : "the clock stepped forward";
    }
    return otherwise;
}

static void record_missed(const ScanContext *scan, size_t caught_up) {
    const EventRange missed = scan->recent->missed;
    const bool paused = scan->entry->state.paused;
    AUTO_FREE char *reason = text_format(
        "%s; %s%s",
        cause_of_delay(scan->planner, missed, "the daemon was frozen or could not start jobs"),
        paused          ? REASON_PAUSED
        : caught_up > 0 ? "later events are caught up"
                        : "catch-up is off",
        missed.at_least ? UNCOUNTED : "");
    queue_record(scan->planner, scan->entry, missed, paused ? RESULT_SKIPPED : RESULT_MISSED,
                 reason);
}

static void apply_missed(const ScanContext *scan) {
    Entry *entry = scan->entry;
    RecentEvents *recent = scan->recent;
    const EventScan *events = scan->events;
    const RangeSummary *old = &events->old;
    if (old->count.count > 0) {
        note_seen(scan->planner, entry, last_of(old, 0), old->handled);
        event_range_add(&recent->missed, range_of(old, 0));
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
    drop_surplus_catch_ups(scan, limit - caught_up);
    if (caught_up < known) {
        recent->missed.count -= caught_up;
        recent->missed.last = starts[0];
        record_missed(scan, caught_up);
    }
    Instant due = events->now;
    for (size_t i = known - caught_up; i < known; i++) {
        const Instant own = events->now + moment_jitter(key_of(scan), starts[i], events->jitter);
        due = MAX(due, own); /* so that they stay in order */
        Pending pending = pending_for((Event){starts[i], starts[i], false}, due, TRIGGER_CATCH_UP);
        pending.stage = due > events->now ? STAGE_WAITING : STAGE_DUE;
        queue_add(scan->planner, entry, pending);
        entry->state.last_run = MAX(entry->state.last_run, starts[i]);
    }
}

static void record_merged(Planner *planner, Entry *entry, EventRange merged) {
    if (merged.count > 0) {
        AUTO_FREE char *reason =
            text_format("%s; merged with a later event%s", cause_of_delay(planner, merged, "late"),
                        merged.at_least ? UNCOUNTED : "");
        queue_record(planner, entry, merged, RESULT_SKIPPED,
                     entry->state.paused ? REASON_PAUSED : reason);
    }
}

/* Of several late events, only the last stays due. */
static void drop_overtaken(const ScanContext *scan) {
    Entry *entry = scan->entry;
    Pendings *due = &scan->recent->due;
    size_t last_late = 0;
    for (size_t i = 0; i < due->count; i++) {
        last_late = is_punctual_random(scan->events, &due->items[i]) ? last_late : i;
        entry->state.last_run = MAX(entry->state.last_run, due->items[i].event.start);
    }
    /* Catch-ups wait for their jitter, so the last one would otherwise run ahead of them. */
    if (runs_each(scan->events) && scan->events->jitter > 0 && scan->recent->missed.count > 0) {
        last_late = due->count;
    }
    size_t kept = 0;
    for (size_t i = 0; i < due->count; i++) {
        if (i < last_late && !is_punctual_random(scan->events, &due->items[i])) {
            overtake(scan, due->items[i].event.start);
        } else {
            due->items[kept++] = due->items[i];
        }
    }
    due->count = kept;
}

static void apply_missed_and_due(const ScanContext *scan) {
    const Pendings *due = &scan->recent->due;
    drop_overtaken(scan);
    apply_missed(scan);
    record_merged(scan->planner, scan->entry, scan->recent->merged);
    for (size_t i = 0; i < due->count; i++) {
        queue_offer(scan->planner, scan->entry, due->items[i], NULL);
    }
}

/* The summary's last event becomes due, and overtakes the others. */
static void add_late(const ScanContext *scan, const RangeSummary *late) {
    RecentEvents *recent = scan->recent;
    const bool each = runs_each(scan->events);
    note_seen(scan->planner, scan->entry, last_of(late, 0), late->handled);
    event_range_add(each ? &recent->missed : &recent->merged, range_of(late, 1));
    for (size_t i = 1; each && i < MIN(late->starts.count, late->wanted); i++) {
        ARRAY_PUSH(&recent->latest_missed, last_of(late, i));
    }
    ARRAY_PUSH(&recent->due, pending_at(last_of(late, 0), TRIGGER_SCHEDULE));
}

void events_take_late(Planner *planner, Entry *entry, const RangeSummary *summary) {
    if (summary->count.count == 0) {
        return;
    }
    planner->catch_up = entry->job->settings->catch_up == CATCH_UP_ALL ? CATCH_UP_ALL : CATCH_UP_NO;
    EventScan events = {.now = planner->now.wall,
                        .catch_up = planner->catch_up,
                        .most_caught_up = catch_up_limit(planner->catch_up, entry),
                        .recent = recent_none()};
    const ScanContext scan = {planner, entry, &events, &events.recent};
    add_late(&scan, summary);
    events.recent.due.items[0].due = events.now;
    apply_missed_and_due(&scan);
    events_free(&events);
}

static void apply_scan(const ScanContext *scan) {
    RecentEvents *recent = scan->recent;
    if (scan->events->late.count.count > 0) {
        add_late(scan, &scan->events->late);
    }
    note_seen(scan->planner, scan->entry, recent->seen, recent->handled);
    review_waiting(scan);
    for (size_t i = 0; i < recent->waiting.count; i++) {
        queue_add(scan->planner, scan->entry, recent->waiting.items[i]);
    }
    apply_missed_and_due(scan);
}

bool events_run(EventScan *events, Planner *planner, Entry *entry, const Timetable *timetable,
                WorkBudget *budget) {
    const ScanContext scan = {planner, entry, events, &events->recent};
    planner->catch_up = events->catch_up;
    if (!range_summary_run(&events->old, timetable, budget)) {
        return false;
    }
    if (planner->now.wall - events->now > STALE && !entry->state.paused) {
        recent_free(&events->recent);
        apply_missed(&scan);
        events->now = MAX(events->horizon, entry->next_start - 1);
        return true;
    }
    if (!range_summary_run(&events->late, timetable, budget) ||
        !classify_each(&scan, timetable, budget)) {
        return false;
    }
    apply_scan(&scan);
    return true;
}
