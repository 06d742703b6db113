/* The page at /job/NAME. The console adds the command, warnings, output, changes and actions. */
#include <inttypes.h>
#include <string.h>

#include "base/text.h"
#include "calendar/time/timespan.h"
#include "helpers/web/actions.h"
#include "helpers/web/charts.h"
#include "helpers/web/html.h"
#include "helpers/web/job_summary.h"
#include "protocol/fields.h"

#define OUTPUT_TAIL (256 * KIB)

enum { RUNS_SHOWN = 12, CHANGES_SHOWN = 5, DEEPEST_LINK = 6, REFRESH_SECONDS = 3 };

static Question ask(const Page *page) {
    if (!page_has_asked(page, "overview")) {
        return page_ask_for_job(page);
    }
    if (!page_is_console(page) || page_job_row(page) == NULL || page_has_asked(page, "logs")) {
        return (Question){0};
    }
    json_t *params = json_pack("{so}", "job", json_text(page->job));
    if (!page_has_asked(page, "status")) {
        return (Question){"status", params, WEB_FOR_PAGES};
    }
    if (!page_has_asked(page, "changes")) {
        json_object_set_new(params, "n", json_integer(CHANGES_SHOWN));
        return (Question){"changes", params, WEB_FOR_PAGES};
    }
    uint64_t id;
    if (page_param(page, "run") != NULL) {
        /* The daemon refuses 0, and so a run that is no number. */
        const bool is_number = text_to_number(page_param(page, "run"), 10, INT64_MAX, &id);
        json_object_set_new(params, "run", json_integer(is_number ? (json_int_t)id : 0));
    }
    json_object_set_new(params, "tail", json_integer(OUTPUT_TAIL));
    return (Question){"logs", params, WEB_FOR_BULK};
}

static void write_heading(Buffer *out, const Page *page, const json_t *row) {
    const json_t *status = page_result(page, "status");
    html(out, "<div class=heading><div><a href=");
    html_url(out, page, NULL, NULL);
    html(out, ">All jobs</a><h1>%s</h1><p class=dim>%s</p></div>", field_text(row, "name"),
         field_text(status, "description"));
    actions_write_buttons(out, page, row);
    html(out, "</div><div>");
    if (page_is_console(page)) {
        actions_write_notice(out, page);
    }
    html(out, "</div><dl class=facts><div class=\"card%s\"><dt>Status<dd>",
         job_is_unwell(row) ? " unwell" : "");
    summary_labels(out, row);
    summary_notes(out, page, row);
    html(out, "<small>%s</small></div><div class=card><dt>Last run<dd>",
         field_flag(row, "expired") ? "" : field_text(status, "why"));
    summary_last_run(out, page, row);
    html(out, "</div><div class=card><dt>Last success<dd>");
    if (time_of(row, "last_success") != NULL) {
        html_relative(out, page, time_of(row, "last_success"));
        html(out, "<small>");
        html_time(out, page, time_of(row, "last_success"), false);
        html(out, "</small>");
    } else {
        html(out, "<span class=dim>none yet</span>");
    }
    html(out, "</div><div class=card><dt>Next run<dd>");
    summary_next_run(out, page, row);
    html(out, "</div></dl>");
}

static void add_warnings(Buffer *items, const json_t *readings) {
    for (size_t i = 0; i < json_array_size(readings); i++) {
        const json_t *reading = json_array_get(readings, i);
        for (size_t at = 0; at < field_size(reading, "warnings"); at++) {
            html(items, "<li>%s", value_text(field_item(reading, "warnings", at)));
        }
    }
}

static void write_warnings(Buffer *out, const json_t *status) {
    AUTO_BUFFER items = {0};
    for (size_t i = 0; i < field_size(status, "problems"); i++) {
        html(&items, "<li>%s", field_text(field_item(status, "problems", i), "text"));
    }
    if (items.length == 0) { /* the problems include these, for those who may see them */
        add_warnings(&items, json_object_get(status, "schedules"));
        add_warnings(&items, json_object_get(status, "except"));
    }
    for (size_t i = 0; i < field_size(status, "holidays"); i++) {
        const json_t *list = field_item(status, "holidays", i);
        if (field_text(list, "warning")[0] != '\0') {
            html(&items, "<li>%s: %s", field_text(list, "file"), field_text(list, "warning"));
        }
    }
    if (items.length > 0) {
        buffer_printf(out, "<ul class=\"card notice warning\" aria-label=Warnings>%s</ul>",
                      items.data);
    }
}

/* Runs. */

/* How a RUN ended and why it began, where there is something to say. */
static void add_note(Buffer *out, const Page *page, const json_t *run) {
    const size_t start = out->length;
    const char *trigger = field_text(run, "trigger");
    if (field_text(run, "reason")[0] != '\0') {
        html(out, "%s", field_text(run, "reason"));
    } else if (field_count(run, "exit_code") > 0) {
        html(out, "exit code %zu", (size_t)field_count(run, "exit_code"));
    }
    if (field_count(run, "attempt") > 1) {
        html(out, "%sattempt %zu", out->length > start ? "; " : "",
             (size_t)field_count(run, "attempt"));
    }
    if (field_number(run, "lateness_usec") >= USEC_PER_SEC) {
        html(out, "%s", out->length > start ? "; " : "");
        html_duration(out, field_number(run, "lateness_usec"));
        html(out, " late");
    }
    if (!text_equal(trigger, "schedule")) {
        html(out, "%s%s", out->length > start ? "; " : "", trigger);
    }
    if (text_equal(trigger, "rerun") || text_equal(trigger, "catch-up")) {
        html(out, " for ");
        html_time(out, page, time_of(run, "scheduled"), true);
    }
    if (field_text(run, "requested_by")[0] != '\0') {
        html(out, " by %s", field_text(run, "requested_by"));
    }
}

/* Leaves out colour codes, and puts each step of a progress bar on its own line. `bytes` ends with
 * a NUL, and may have others. */
static void add_output(Buffer *out, const char *bytes, size_t length) {
    AUTO_BUFFER plain = {0};
    for (size_t at = 0; at < length; at++) {
        const bool is_escape = bytes[at] == '\033' && bytes[at + 1] == '[';
        const size_t end = is_escape ? at + 2 + strspn(bytes + at + 2, "0123456789;") : at;
        if (is_escape && (bytes[end] == 'm' || bytes[end] == 'K')) {
            at = end;
        } else if (bytes[at] != '\r') {
            buffer_add_char(&plain, bytes[at]);
        } else if (bytes[at + 1] != '\n') {
            buffer_add_char(&plain, '\n');
        }
    }
    html_lines(out, buffer_text(&plain), plain.length);
}

static void write_output(Buffer *out, const Page *page, const json_t *row) {
    const json_t *logs = page_result(page, "logs");
    if (logs == NULL) {
        const json_t *error = page_error(page, "logs");
        if (page_param(page, "run") != NULL ||
            !text_equal(field_text(error, "code"), "unknown-run")) {
            html(out, "<p class=\"card notice warning\" id=output>%s</p>",
                 field_text(error, "message"));
        }
        return;
    }
    const json_t *run = json_object_get(logs, "run");
    const json_t *output = json_object_get(logs, "output");
    html(out,
         "<section class=card id=output><h2>Output of run %zu <b class=\"label %s\">%s</b></h2>"
         "<small>started ",
         (size_t)field_count(run, "id"), run_result_text(run), run_result_text(run));
    html_time(out, page, time_of(run, "started"), true);
    AUTO_BUFFER note = {0};
    add_note(&note, page, run);
    buffer_printf(out, "%s%s</small>", note.length > 0 ? "; " : "", buffer_text(&note));
    if (json_string_length(output) > 0) {
        html(out, "<div class=output tabindex=0 role=region aria-label=Output><pre>\n");
        add_output(out, json_string_value(output), json_string_length(output));
        html(out, "</pre></div>");
    } else if (field_flag(logs, "elsewhere")) {
        html(out,
             "<p class=dim>It is running on the host %s. The output is available when the run "
             "ends.</p>",
             field_text(run, "host"));
    } else {
        html(out, "<p class=dim>It printed nothing%s.</p>",
             text_equal(run_result_text(run), "running") ? " so far" : "");
    }
    if (field_flag(logs, "shortened")) {
        html(out,
             "<small>This is only the end. <code>polycron logs %s --run %zu</code> prints all of "
             "the stored output.</small>",
             field_text(row, "name"), (size_t)field_count(run, "id"));
    }
    html(out, "</section>");
}

/* `run` is an item of "runs", or an active RUN. `detail` is a RUN, or NULL on the open page. */
static void write_run(Buffer *out, const Page *page, const json_t *run, const json_t *detail) {
    const char *time =
        time_of(run, "time") != NULL ? time_of(run, "time") : time_of(run, "started");
    html(out, "<tr><th scope=row>");
    html_time(out, page, time, true);
    html(out, "<td><b class=\"%s\">%s</b>", run_result_text(run), run_result_text(run));
    if (field_count(run, "events") > 1) {
        html(out, " (%zu events)", (size_t)field_count(run, "events"));
    }
    html(out, "%s%s<td>", field_text(run, "host")[0] != '\0' ? " on " : "",
         field_text(run, "host"));
    if (field_count(run, "duration_usec") > 0) {
        html_duration(out, field_number(run, "duration_usec"));
    }
    if (detail == NULL) {
        return;
    }
    html(out, "<td class=note>");
    add_note(out, page, detail);
    html(out, "<td class=link>");
    if (time_of(detail, "started") != NULL) {
        AUTO_FREE char *id = text_format("%" PRIu64, field_count(detail, "id"));
        AUTO_BUFFER url = {0};
        url_write(&url, page, page->job, PARAMS("run", id, "runs", page_param(page, "runs")));
        html(out, "<a href=\"%s#output\">run %s</a>", url.data, id);
    }
}

static void write_runs(Buffer *out, const Page *page, const json_t *row) {
    const json_t *status = page_result(page, "status");
    const size_t count = field_size(row, "runs");
    const size_t shown = page_param(page, "runs") != NULL ? count : MIN(count, (size_t)RUNS_SHOWN);
    html(out, "<section class=card><h2>Runs</h2>");
    if (count + field_size(status, "active") == 0) {
        html(out, "<p class=dim>No run has ended yet.</p></section>");
        return;
    }
    if (count > 0) {
        chart_durations(out, page, row);
    }
    html(out, "<table class=runs aria-label=Runs><thead><tr><th scope=col>When<th scope=col>Result"
              "<th scope=col>Took");
    if (page_is_console(page)) {
        html(out, "<th scope=col class=note>Note<th scope=col class=link>Output");
    }
    html(out, "<tbody>");
    for (size_t i = field_size(status, "active"); i-- > 0;) {
        write_run(out, page, field_item(status, "active", i), field_item(status, "active", i));
    }
    for (size_t i = 0; i < shown; i++) {
        const json_t *run = field_item(row, "runs", i);
        write_run(out, page, run, json_object_get(run, "detail"));
    }
    html(out, "</table>");
    if (shown < count) {
        html(out, "<p><a href=");
        html_url(out, page, page->job, PARAMS("run", page_param(page, "run"), "runs", "all"));
        html(out, ">Show the latest %zu</a></p>", count);
    }
    html(out, "</section>");
}

/* What the job is. */

static void write_schedule(Buffer *out, const Page *page, const json_t *row) {
    html(out, "<section class=card><h2>Schedule</h2><p>%s</p>", field_text(row, "schedule"));
    for (size_t i = 0; i < field_size(row, "schedules"); i++) {
        html(out, "<p><code>%s</code></p>", value_text(field_item(row, "schedules", i)));
    }
    if (field_count(row, "jitter_usec") > 0) {
        html(out, "<p>Each run has a random delay of up to ");
        timespan_format(out, field_number(row, "jitter_usec"), 1);
        html(out, ".</p>");
    }
    chart_timeline(out, page, row);
    chart_timeline_axis(out);
    chart_legend(out);
    if (field_size(row, "upcoming") > 0) {
        html(out, "<h3>Next runs%s</h3><ul class=plain>",
             field_flag(row, "paused") ? ", once it is resumed" : "");
        for (size_t i = 0; i < field_size(row, "upcoming"); i++) {
            const char *time = time_of(field_item(row, "upcoming", i), "at");
            html(out, "<li>");
            html_time(out, page, time, true);
            html(out, " <span class=dim>");
            html_relative(out, page, time);
            html(out, "</span>");
        }
        html(out, "</ul>");
    }
    html(out, "</section>");
}

/* `links` is a tree of LINK objects, depth first. */
static void write_links(Buffer *out, const Page *page, const char *heading, const json_t *links) {
    if (json_array_size(links) == 0) {
        return;
    }
    html(out, "<section class=card><h2>%s</h2><ul class=plain>", heading);
    for (size_t i = 0; i < json_array_size(links); i++) {
        const json_t *link = json_array_get(links, i);
        html(out, "<li>");
        for (uint64_t depth = MIN(field_count(link, "depth"), (uint64_t)DEEPEST_LINK); depth > 1;
             depth--) {
            html(out, "<i class=indent></i>");
        }
        html_job_link(out, page, field_text(link, "job"));
        html(out, " <span class=%s>%s</span>", field_flag(link, "trouble") ? "failed" : "dim",
             field_text(link, "standing"));
        if (field_flag(link, "more")) {
            html(out, "<li class=dim>and more");
        }
    }
    html(out, "</ul></section>");
}

static void write_command(Buffer *out, const json_t *status) {
    const json_t *command = json_object_get(status, "command");
    html(out, "<section class=card><h2>%s</h2>",
         json_string_length(command) > 0 ? "Command" : "File");
    if (json_string_length(command) > 0) {
        html(out, "<pre class=code>\n");
        html_lines(out, json_string_value(command), json_string_length(command));
        html(out, "</pre>");
    }
    if (field_text(status, "user")[0] != '\0') {
        html(out, "<small>runs as %s</small>", field_text(status, "user"));
    }
    html(out, "<small>%s, line %zu</small></section>", field_text(status, "file"),
         (size_t)field_count(status, "line"));
}

static void write_value(Buffer *out, const json_t *value, bool is_new) {
    const json_t *text = json_object_get(value, is_new ? "new" : "old");
    const char *name = field_text(value, "name");
    if (json_is_string(text)) {
        html(out, "<%s>%s %s = %s%s", is_new ? "ins" : "del", is_new ? "+" : "-",
             field_text(value, "key"), name, name[0] != '\0' ? "=" : "");
        html_lines(out, json_string_value(text), json_string_length(text));
        html(out, "</%s>", is_new ? "ins" : "del");
    }
}

static void write_changes(Buffer *out, const Page *page, const json_t *changes) {
    if (json_array_size(changes) == 0) {
        return;
    }
    html(out, "<section class=card><h2>Changes</h2>");
    for (size_t i = 0; i < json_array_size(changes); i++) {
        const json_t *change = json_array_get(changes, i);
        const char *by = field_text(change, "by");
        html(out, "<p>%s%s%s <span class=dim>%s", field_text(change, "kind"),
             by[0] != '\0' ? " by " : "", by, field_flag(change, "while_down") ? "before " : "");
        html_time(out, page, time_of(change, "time"), false);
        html(out, "</span></p>");
        if (text_equal(field_text(change, "kind"), "changed")) {
            html(out, "<pre class=code>");
            for (size_t at = 0; at < field_size(change, "values"); at++) {
                write_value(out, field_item(change, "values", at), false);
                write_value(out, field_item(change, "values", at), true);
            }
            html(out, "</pre>");
        }
    }
    html(out, "</section>");
}

static HttpStatus write_page(Buffer *out, const Page *page) {
    const json_t *row = page_job_row(page);
    const json_t *status = page_result(page, "status");
    if (row == NULL) {
        return html_no_job(out, page);
    }
    if (page_error(page, "status") != NULL) {
        return html_refusal(out, page, page_error(page, "status"));
    }
    const bool follows = page_is_console(page) && field_count(row, "running") > 0;
    html_begin(out, page,
               (Frame){.title = field_text(row, "name"),
                       .trouble = job_is_unwell(row) ? field_text(row, "health") : NULL,
                       .refresh = follows ? 1 : REFRESH_SECONDS});
    write_heading(out, page, row);
    html(out, "<div>");
    write_warnings(out, status);
    html(out, "</div><div class=columns><div>");
    if (page_is_console(page)) {
        write_output(out, page, row);
    }
    write_runs(out, page, row);
    html(out, "</div><div>");
    if (page_is_console(page)) {
        write_command(out, status);
    }
    write_schedule(out, page, row);
    write_links(out, page, "Runs after", json_object_get(row, "after"));
    write_links(out, page, "Followed by", json_object_get(row, "followers"));
    write_changes(out, page, json_object_get(page_result(page, "changes"), "changes"));
    html(out, "</div></div>");
    html_end(out, page);
    return STATUS_OK;
}

const View VIEW_JOB = {CONTENT_HTML, ask, write_page};
