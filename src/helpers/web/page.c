#include "helpers/web/page.h"

#include <inttypes.h>
#include <string.h>
#include <sys/utsname.h>

#include "base/embed.h"
#include "base/text.h"
#include "base/utf8.h"
#include "calendar/time/timespan.h"
#include "calendar/time/timestamp.h"
#include "jobs/model/health.h"
#include "protocol/fields.h"
#include "protocol/web.h"

EMBED(PAGE_STYLE, "src/helpers/web/page.css");

enum { BAR_HEIGHT = 20, SHORTEST_BAR = 3 };

/* Anyone's bytes, as text in an element or a quoted attribute. */
static void add_text(Buffer *out, const char *text) {
    AUTO_BUFFER printable = {0};
    utf8_escape(&printable, text, strlen(text));
    for (const char *c = buffer_text(&printable); *c != '\0'; c++) {
        if (strchr("<>&\"'", *c) != NULL) {
            buffer_printf(out, "&#%d;", *c);
        } else {
            buffer_add_char(out, *c);
        }
    }
}

/* A <time> that says "3h 5min ago", and the instant itself when pointed at. */
static void add_time(Buffer *out, const json_t *time, Instant now) {
    buffer_add(out, "<time title=\"");
    add_text(out, field_text(time, "text"));
    buffer_add(out, "\">");
    timestamp_format_relative(out, field_instant(time, "at"), now);
    buffer_add(out, "</time>");
}

static size_t count_with(const json_t *overview, Health health) {
    return (size_t)field_count(json_object_get(overview, "health"), health_name(health));
}

static void write_counts(Buffer *out, const json_t *overview) {
    const size_t count = (size_t)field_count(overview, "count");
    buffer_printf(out, "%zu job%s", count, text_plural(count));
    for (Health health = HEALTH_COUNT; health-- > 0;) {
        if (count_with(overview, health) > 0) {
            buffer_printf(out, ", <b class=%s>%zu %s</b>", health_name(health),
                          count_with(overview, health), health_name(health));
        }
    }
    const size_t errors = (size_t)field_count(overview, "file_errors");
    if (errors > count_with(overview, HEALTH_BROKEN)) {
        buffer_printf(out, ", <b class=broken>%zu error%s in files</b>", errors,
                      text_plural(errors));
    }
    if (field_flag(overview, "store_failing")) {
        buffer_add(out, ", <b class=broken>the state cannot be saved</b>");
    } else if (field_count(overview, "troubles") > 0) {
        buffer_add(out, ", <b class=broken>the daemon needs attention</b>");
    }
}

static void write_top(Buffer *out, const json_t *overview) {
    struct utsname machine = {0};
    uname(&machine);
    AUTO_BUFFER host = {0};
    add_text(&host, machine.nodename);
    buffer_printf(out,
                  "<!doctype html>\n<html lang=en><meta charset=utf-8>"
                  "<meta name=viewport content=\"width=device-width, initial-scale=1\">"
                  "<meta http-equiv=refresh content=30><link rel=icon href=\"data:,\">"
                  "<title>polycron on %s</title>\n<style>%s</style>\n"
                  "<header><h1>polycron <span>on %s</span></h1><p>",
                  buffer_text(&host), PAGE_STYLE, buffer_text(&host));
    write_counts(out, overview);
    buffer_add(out, "</header>\n<main><div class=head><div>Job</div><div>Health</div>"
                    "<div>Latest runs</div><div class=axis><span>24 hours ago</span>"
                    "<span>now</span><span>in 24 hours</span></div></div>\n");
}

static void write_health(Buffer *out, const json_t *job, Instant now) {
    const char *health = field_text(job, "health");
    const json_t *since = json_object_get(job, "health_since");
    const json_t *next = json_object_get(job, "next");
    buffer_printf(out, "<div><b class=%s>%s</b>%s<small>", health, health,
                  field_count(job, "running") > 0 ? " <span class=running>running</span>" : "");
    if (health_from_name(health) != HEALTH_OK && json_is_object(since)) {
        buffer_add(out, "since ");
        add_time(out, since, now);
    } else if (json_is_object(next)) {
        buffer_add(out, "next: ");
        add_time(out, next, now);
    }
    buffer_add(out, "</small></div>");
}

static Usec duration_of(const json_t *run) {
    return (Usec)field_count(run, "duration_usec");
}

static void write_runs(Buffer *out, const json_t *job) {
    const size_t count = field_size(job, "runs");
    if (count == 0) {
        buffer_add(out, "<div><small>no run yet</small></div>");
        return;
    }
    Usec longest = 1;
    for (size_t i = 0; i < count; i++) {
        longest = MAX(longest, duration_of(field_item(job, "runs", i)));
    }
    buffer_printf(out, "<div><svg viewBox=\"0 0 %d %d\" preserveAspectRatio=none>",
                  4 * OVERVIEW_RUNS, BAR_HEIGHT);
    for (size_t i = 0; i < count; i++) {
        const json_t *run = field_item(job, "runs", i);
        const int height = SHORTEST_BAR + (int)((double)duration_of(run) / (double)longest *
                                                (BAR_HEIGHT - SHORTEST_BAR));
        const char *result = field_text(run, "result");
        buffer_printf(out, "<rect class=%s x=%zu y=%d width=3 height=%d><title>%s, ", result,
                      4 * (count - 1 - i), BAR_HEIGHT - height, height, result);
        timespan_format_roughly(out, duration_of(run));
        buffer_add(out, ", ");
        add_text(out, field_text(json_object_get(run, "time"), "text"));
        buffer_add(out, "</title></rect>");
    }
    const json_t *latest = field_item(job, "runs", 0);
    buffer_printf(out, "</svg><small>%s", field_text(latest, "result"));
    if (duration_of(latest) > 0) {
        buffer_add(out, ", ");
        timespan_format_roughly(out, duration_of(latest));
    }
    buffer_add(out, "</small></div>");
}

/* A mark for each period that has that digit. */
static void write_marks(Buffer *out, const char *periods, char digit, size_t offset,
                        const char *class) {
    AUTO_BUFFER path = {0};
    for (size_t i = 0; periods[i] != '\0'; i++) {
        if (periods[i] == digit) {
            buffer_printf(&path, "M%zu.5 2v6", offset + i);
        }
    }
    if (path.length > 0) {
        buffer_printf(out, "<path class=%s d=\"%s\"/>", class, path.data);
    }
}

static void write_timeline(Buffer *out, const json_t *job) {
    static const char *const GRADES[] = {"skipped", "ok", "missed", "failed"};
    buffer_printf(out, "<svg class=line viewBox=\"0 0 %d 10\" preserveAspectRatio=none>",
                  2 * OVERVIEW_PERIODS);
    for (size_t i = 0; i < COUNT_OF(GRADES); i++) {
        write_marks(out, field_text(job, "past"), (char)('1' + i), 0, GRADES[i]);
    }
    write_marks(out, field_text(job, "future"), '1', OVERVIEW_PERIODS, "next");
    buffer_add(out, "</svg>");
}

static void write_job(Buffer *out, const json_t *job, Instant now) {
    buffer_add(out, "<div class=job><div><b>");
    add_text(out, field_text(job, "name"));
    buffer_add(out, "</b><small>");
    add_text(out, field_text(job, "schedule"));
    buffer_add(out, "</small></div>");
    write_health(out, job, now);
    write_runs(out, job);
    write_timeline(out, job);
    buffer_add(out, "</div>\n");
}

void page_write(Buffer *out, const json_t *overview) {
    const json_t *now = json_object_get(overview, "now");
    const size_t shown = field_size(overview, "jobs");
    write_top(out, overview);
    for (size_t i = 0; i < shown; i++) {
        write_job(out, field_item(overview, "jobs", i), field_instant(now, "at"));
    }
    buffer_add(out, "</main><footer>");
    if (field_count(overview, "count") > shown) {
        buffer_printf(out, "%" PRIu64 " more are not shown. ",
                      field_count(overview, "count") - shown);
    }
    buffer_add(out, "A taller bar is a longer run. <code>polycron status JOB</code> has the reasons"
                    " and the output. As of ");
    add_text(out, field_text(now, "text"));
    buffer_add(out, ".</footer></html>\n");
}

void page_write_troubles(Buffer *out, const json_t *overview) {
    for (Health health = HEALTH_COUNT - 1; health_is_bad(health); health--) {
        if (count_with(overview, health) > 0) {
            buffer_printf(out, "%s: %zu\n", health_name(health), count_with(overview, health));
        }
    }
    if (field_count(overview, "file_errors") > 0) {
        buffer_printf(out, "errors in files: %" PRIu64 "\n", field_count(overview, "file_errors"));
    }
    buffer_add(out, field_flag(overview, "store_failing") ? "the state cannot be saved\n"
                    : field_count(overview, "troubles") > 0
                        ? "the daemon needs attention; see polycron health\n"
                        : "");
}
