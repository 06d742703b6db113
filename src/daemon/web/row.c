#include "daemon/web/row.h"

#include "calendar/time/timespan.h"
#include "calendar/time/timestamp.h"
#include "daemon/web/html.h"
#include "jobs/model/summary.h"

#define STRETCH (USEC_PER_DAY / ROW_JOB_STATE)

enum { FURTHEST_BACK = 2000, BAR_HEIGHT = 20, SHORTEST_BAR = 3 };

/* From the best to the worst; the first is no run. */
static const char *const GRADES[] = {NULL, "skipped", "ok", "missed", "failed"};
static const uint8_t GRADE_OF[RESULT_COUNT] = {
    [RESULT_SKIPPED] = 1, [RESULT_OK] = 2,      [RESULT_MISSED] = 3, [RESULT_KILLED] = 3,
    [RESULT_FAILED] = 4,  [RESULT_TIMEOUT] = 4, [RESULT_LOST] = 4};

static bool gather_run(Row *row, Store *store, const char *job) {
    HistoryQuery query = {.job = job, .reached = row->reached};
    AUTO_FREE Record *record = store_next(store, &query);
    if (record == NULL || record->result == RESULT_NONE) {
        return false;
    }
    row->reached = query.reached;
    const Instant when = record->started != RECORD_UNKNOWN ? record->started : record->scheduled;
    if (row->run_count < ROW_RUNS) {
        row->runs[row->run_count].result = record->result;
        row->runs[row->run_count].when = when;
        row->runs[row->run_count++].duration = MAX(record->duration, 0);
    }
    const int64_t ago = MAX(row->now - when, 0) / STRETCH;
    if (ago < ROW_JOB_STATE) {
        uint8_t *mark = &row->past[ROW_JOB_STATE - 1 - ago];
        *mark = MAX(*mark, GRADE_OF[record->result]);
    }
    return (row->run_count < ROW_RUNS || ago < ROW_JOB_STATE) && ++row->looked < FURTHEST_BACK;
}

/* The first in each stretch is enough. */
static bool gather_event(Row *row, const Entry *entry) {
    if (!entry_has_events(entry) || entry->state.paused) {
        return false;
    }
    Event event;
    if (planner_upcoming(entry, MAX(row->searched, row->now), &event, 1) == 0 ||
        event.start >= row->now + USEC_PER_DAY) {
        return false;
    }
    const int64_t ahead = (event.start - row->now) / STRETCH;
    row->future[ahead] = true;
    row->searched = row->now + (ahead + 1) * STRETCH - 1;
    return true;
}

bool row_gather(Row *row, const DaemonView *overview, const Entry *entry) {
    if (!row->past_done) {
        row->past_done = !gather_run(row, overview->store, entry->job->name);
        return true;
    }
    return gather_event(row, entry);
}

static void write_name(const Job *job, Buffer *out) {
    AUTO_BUFFER schedule = {0};
    summary_add_schedules(&schedule, job);
    buffer_add(out, "<div><b>");
    html_add_text(out, job->name);
    buffer_add(out, "</b><small>");
    html_add_text(out, buffer_text(&schedule));
    buffer_add(out, "</small></div>");
}

static void write_health(const Row *row, const DaemonView *overview, const Entry *entry,
                         Buffer *out) {
    const char *health = health_name(entry_health(entry));
    const Instant next = planner_next_moment(overview->planner, entry);
    buffer_printf(out, "<div><b class=%s>%s</b>%s<small>", health, health,
                  entry->running > 0 ? " <span class=running>running</span>" : "");
    if (entry_health(entry) != HEALTH_OK && entry_health_since(entry) != INSTANT_NONE) {
        buffer_add(out, "since ");
        html_add_time(out, entry_health_since(entry), row->now, overview->zone);
    } else if (next != INSTANT_NEVER) {
        buffer_add(out, "next: ");
        html_add_time(out, next, row->now, overview->zone);
    }
    buffer_add(out, "</small></div>");
}

static void write_runs(const Row *row, const Zone *zone, Buffer *out) {
    if (row->run_count == 0) {
        buffer_add(out, "<div><small>no run yet</small></div>");
        return;
    }
    Usec longest = 1;
    for (size_t i = 0; i < row->run_count; i++) {
        longest = MAX(longest, row->runs[i].duration);
    }
    buffer_printf(out, "<div><svg viewBox=\"0 0 %d %d\" preserveAspectRatio=none>", 4 * ROW_RUNS,
                  BAR_HEIGHT);
    for (size_t i = 0; i < row->run_count; i++) {
        const int height = SHORTEST_BAR + (int)((double)row->runs[i].duration / (double)longest *
                                                (BAR_HEIGHT - SHORTEST_BAR));
        const char *result = result_name(row->runs[i].result);
        AUTO_BUFFER when = {0};
        timestamp_format(&when, row->runs[i].when - row->runs[i].when % USEC_PER_SEC, zone);
        buffer_printf(out, "<rect class=%s x=%zu y=%d width=3 height=%d><title>%s, ", result,
                      4 * (row->run_count - 1 - i), BAR_HEIGHT - height, height, result);
        timespan_format_roughly(out, row->runs[i].duration);
        buffer_add(out, ", ");
        html_add_text(out, when.data);
        buffer_add(out, "</title></rect>");
    }
    buffer_printf(out, "</svg><small>%s", result_name(row->runs[0].result));
    if (row->runs[0].duration > 0) {
        buffer_add(out, ", ");
        timespan_format_roughly(out, row->runs[0].duration);
    }
    buffer_add(out, "</small></div>");
}

static void write_marks(const uint8_t *marks, uint8_t value, size_t offset, const char *class,
                        Buffer *out) {
    AUTO_BUFFER path = {0};
    for (size_t i = 0; i < ROW_JOB_STATE; i++) {
        if (marks[i] == value) {
            buffer_printf(&path, "M%zu.5 2v6", offset + i);
        }
    }
    if (path.length > 0) {
        buffer_printf(out, "<path class=%s d=\"%s\"/>", class, path.data);
    }
}

void row_write(const Row *row, const DaemonView *overview, const Entry *entry, Buffer *out) {
    buffer_add(out, "<div class=job>");
    write_name(entry->job, out);
    write_health(row, overview, entry, out);
    write_runs(row, overview->zone, out);
    buffer_printf(out, "<svg class=line viewBox=\"0 0 %d 10\" preserveAspectRatio=none>",
                  2 * ROW_JOB_STATE);
    for (size_t grade = 1; grade < COUNT_OF(GRADES); grade++) {
        write_marks(row->past, (uint8_t)grade, 0, GRADES[grade], out);
    }
    write_marks(row->future, true, ROW_JOB_STATE, "next", out);
    buffer_add(out, "</svg></div>\n");
}
