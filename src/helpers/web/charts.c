#include "helpers/web/charts.h"

#include <string.h>

#include "base/text.h"
#include "calendar/time/timespan.h"
#include "helpers/web/html.h"
#include "protocol/fields.h"

enum { BAR_PITCH = 6, BAR_HEIGHT = 18, SHORTEST_BAR = 3, LINE_HEIGHT = 12 };

static Usec duration_of(const json_t *run) {
    return (Usec)field_count(run, "duration_usec");
}

static Usec longest_run(const json_t *row) {
    Usec longest = USEC_PER_MSEC;
    for (size_t i = 0; i < field_size(row, "runs"); i++) {
        longest = MAX(longest, duration_of(field_item(row, "runs", i)));
    }
    return longest;
}

static void add_tooltip(Buffer *out, const json_t *run) {
    html(out, "<title>%s, ", field_text(run, "result"));
    if (duration_of(run) > 0) {
        html_duration(out, duration_of(run));
        html(out, ", ");
    }
    html(out, "%s</title>", field_text(json_object_get(run, "time"), "text"));
}

void chart_bars(Buffer *out, const json_t *row) {
    const size_t count = MIN(field_size(row, "runs"), (size_t)OVERVIEW_RUNS);
    const double scale = (BAR_HEIGHT - SHORTEST_BAR) / (double)longest_run(row);
    html(out,
         "<svg class=bars role=img width=%zu height=%zu aria-label=\"Latest runs, newest first:",
         (size_t)OVERVIEW_RUNS * BAR_PITCH, (size_t)BAR_HEIGHT);
    for (size_t i = 0; i < count; i++) {
        html(out, " %s", field_text(field_item(row, "runs", i), "result"));
    }
    html(out, "\">");
    for (size_t i = 0; i < count; i++) {
        const json_t *run = field_item(row, "runs", i);
        const size_t height = SHORTEST_BAR + (size_t)((double)duration_of(run) * scale);
        html(out, "<rect class=\"%s\" x=%zu y=%zu width=4 height=%zu rx=1>",
             field_text(run, "result"), (OVERVIEW_RUNS - 1 - i) * BAR_PITCH, BAR_HEIGHT - height,
             height);
        add_tooltip(out, run);
        html(out, "</rect>");
    }
    html(out, "</svg>");
}

/* Trouble is taller, for those who cannot tell the colours apart. */
typedef struct Mark {
    const char *class;
    const char *label;
    size_t height;
} Mark;

/* The first four are the digits of "past". */
static const Mark MARKS[] = {{"skipped", "skipped", 2},
                             {"ok", "ok", 6},
                             {"missed", "missed or killed", 8},
                             {"failed", "failed, timeout or lost", LINE_HEIGHT},
                             {"next", "planned", 6}};
enum { PAST_MARKS = 4 };

/* One path, with a stroke for each period that has that digit. */
static void add_marks(Buffer *out, const char *periods, char digit, size_t offset, Mark mark) {
    if (strchr(periods, digit) == NULL) {
        return;
    }
    html(out, "<path class=%s d=\"", mark.class);
    for (size_t i = 0; periods[i] != '\0'; i++) {
        if (periods[i] == digit) {
            html(out, "M%zu.5 %zuv%zu", offset + i, (LINE_HEIGHT - mark.height) / 2, mark.height);
        }
    }
    html(out, "\"/>");
}

static void add_timeline_label(Buffer *out, const json_t *row) {
    html(out, "The last 24 hours:");
    for (size_t i = 0; i < PAST_MARKS; i++) {
        if (strchr(field_text(row, "past"), '1' + (int)i) != NULL) {
            html(out, " %s;", MARKS[i].label);
        }
    }
    html(out, "%s %s planned in the next 24 hours",
         field_count(row, "past_unknown") > 0 ? " partly without history;" : "",
         strchr(field_text(row, "future"), '1') != NULL ? "runs are" : "no run is");
}

void chart_timeline(Buffer *out, const Page *page, const json_t *row) {
    html(out,
         "<svg class=timeline role=img viewBox=\"0 0 %zu %zu\" preserveAspectRatio=none "
         "aria-label=\"",
         (size_t)2 * OVERVIEW_PERIODS, (size_t)LINE_HEIGHT);
    add_timeline_label(out, row);
    /* The background is hatched, and this covers the part that is known. */
    const size_t unknown = (size_t)field_count(row, "past_unknown");
    html(out, "\"><rect class=known x=%zu width=%zu height=%zu />", unknown,
         (size_t)2 * OVERVIEW_PERIODS - unknown, (size_t)LINE_HEIGHT);
    if (time_of(row, "running_since") != NULL) {
        const Usec lasted = time_parse(page_now(page)) - time_parse(time_of(row, "running_since"));
        const size_t periods =
            (size_t)MIN(MAX(lasted, 0) / OVERVIEW_PERIOD + 1, (Usec)OVERVIEW_PERIODS);
        html(out, "<rect class=running x=%zu y=3 width=%zu height=6 />", OVERVIEW_PERIODS - periods,
             periods);
    }
    html(out, "<path class=now d=\"M%zu 0v%zu\"/>", (size_t)OVERVIEW_PERIODS, (size_t)LINE_HEIGHT);
    for (size_t i = 0; i < PAST_MARKS; i++) {
        add_marks(out, field_text(row, "past"), (char)('1' + i), 0, MARKS[i]);
    }
    add_marks(out, field_text(row, "future"), '1', OVERVIEW_PERIODS, MARKS[PAST_MARKS]);
    html(out, "</svg>");
}

void chart_timeline_axis(Buffer *out) {
    html(out, "<span class=axis><span>24h ago</span> <span>now</span> <span>in 24h</span></span>");
}

void chart_legend(Buffer *out) {
    html(out, "<ul class=legend aria-label=Legend>");
    for (size_t i = 0; i < COUNT_OF(MARKS); i++) {
        html(out, "<li><svg width=4 height=%zu class=%s><rect width=4 height=%zu /></svg>%s",
             MARKS[i].height, MARKS[i].class, MARKS[i].height, MARKS[i].label);
    }
    html(out, "<li><svg width=14 height=6 class=running><rect width=14 height=6 /></svg>running"
              "<li><i class=unknown></i>no history</ul>");
}

/* The top of the scale: 1, 2, 4 or 10 of some unit, and so on. Its half is a round number too. */
static Usec round_up(Usec span) {
    static const Usec TOPS[] = {USEC_PER_MINUTE,      2 * USEC_PER_MINUTE,  4 * USEC_PER_MINUTE,
                                10 * USEC_PER_MINUTE, 20 * USEC_PER_MINUTE, 40 * USEC_PER_MINUTE,
                                USEC_PER_HOUR};
    for (Usec unit = 10 * USEC_PER_MSEC; unit < USEC_PER_MINUTE; unit *= 10) {
        for (Usec top = unit; top <= 4 * unit; top *= 2) {
            if (span <= top) {
                return top;
            }
        }
    }
    for (size_t i = 0; i < COUNT_OF(TOPS); i++) {
        if (span <= TOPS[i]) {
            return TOPS[i];
        }
    }
    return (span / USEC_PER_HOUR + 1) * USEC_PER_HOUR;
}

static void add_point(Buffer *out, const json_t *run, double x, double y) {
    const char *result = field_text(run, "result");
    html(out, "<g class=\"%s\">", result);
    add_tooltip(out, run);
    buffer_printf(
        out, "<line x1=%.2f%% x2=%.2f%% y1=100%% y2=%.2f%% /><svg x=%.2f%% y=%.2f%%>%s</svg></g>",
        x, x, y, x, y,
        text_equal(result, "ok")        ? "<circle r=3.5 />"
        : text_equal(result, "skipped") ? "<circle r=2 />"
                                        : "<path d=\"M-4 -4l8 8m0 -8l-8 8\"/>");
}

void chart_durations(Buffer *out, const Page *page, const json_t *row) {
    const size_t count = field_size(row, "runs");
    const Usec top = round_up(longest_run(row));
    const char *first = page_now(page);
    for (size_t i = 0; i < count; i++) {
        const char *time = time_of(field_item(row, "runs", i), "time");
        first = time_parse(time) < time_parse(first) ? time : first;
    }
    const Usec width = MAX(time_parse(page_now(page)) - time_parse(first), USEC_PER_SEC);
    html(out, "<div class=chart><div class=scale aria-hidden=true><span>");
    timespan_format(out, top, 1);
    html(out, "</span><span>");
    timespan_format(out, top / 2, 1);
    html(out, "</span><span>0</span></div><svg role=img aria-label=\"The duration and result of "
              "each run over time. The table of runs has the same figures.\">");
    for (int percent = 0; percent <= 100; percent += 50) {
        buffer_printf(out, "<line class=rule x2=100%% y1=%d%% y2=%d%% />", percent, percent);
    }
    for (size_t i = count; i-- > 0;) {
        const json_t *run = field_item(row, "runs", i);
        const Usec offset = MIN(time_parse(time_of(run, "time")) - time_parse(first), width);
        add_point(out, run, 1 + 98 * (double)offset / (double)width,
                  100 - 100 * (double)duration_of(run) / (double)top);
    }
    html(out, "</svg><div class=span>");
    html_time(out, page, first, width < USEC_PER_HOUR);
    html(out, "<span>now</span></div></div>");
}
