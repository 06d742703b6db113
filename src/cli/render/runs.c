#include "cli/render/runs.h"

#include <inttypes.h>
#include <string.h>

#include "base/hex.h"
#include "base/text.h"
#include "calendar/time/timespan.h"
#include "calendar/time/timestamp.h"
#include "cli/render/when.h"
#include "jobs/model/record.h"
#include "protocol/fields.h"

Style outcome_style(const char *word) {
    static const struct {
        const char *word;
        Style style;
    } STYLES[] = {{"ok", STYLE_GOOD},          {"running", STYLE_ACCENT}, {"failed", STYLE_BAD},
                  {"timeout", STYLE_BAD},      {"lost", STYLE_BAD},       {"broken", STYLE_BAD},
                  {"killed", STYLE_WARNING},   {"missed", STYLE_WARNING}, {"paused", STYLE_WARNING},
                  {"retrying", STYLE_WARNING}, {"queued", STYLE_WARNING}, {"skipped", STYLE_DIM},
                  {"disabled", STYLE_DIM},     {"idle", STYLE_DIM},       {"stuck", STYLE_BAD},
                  {"failing", STYLE_BAD},      {"overdue", STYLE_BAD},    {"off", STYLE_DIM}};
    for (size_t i = 0; i < COUNT_OF(STYLES); i++) {
        if (text_equal(STYLES[i].word, word)) {
            return STYLES[i].style;
        }
    }
    return STYLE_PLAIN;
}

/* With the exit status only where that is what went wrong. */
static void format_result(Buffer *out, const json_t *run) {
    buffer_add(out, run_result_text(run));
    if (!text_equal(run_result_text(run), "failed")) {
        return;
    }
    if (field_count(run, "signal") > 0) {
        buffer_printf(out, " (signal %" PRIu64 ")", field_count(run, "signal"));
    } else if (field_count(run, "exit_code") > 0) {
        buffer_printf(out, " (exit %" PRIu64 ")", field_count(run, "exit_code"));
    }
}

void run_describe(Buffer *out, const json_t *run) {
    format_result(out, run);
    if (field_count(run, "events") > 1) {
        buffer_printf(out, " (%" PRIu64 " events)", field_count(run, "events"));
    }
    if (field_count(run, "duration_usec") > 0) {
        buffer_add(out, " after ");
        timespan_format_roughly(out, field_number(run, "duration_usec"));
    }
    if (field_text(run, "reason")[0] != '\0') {
        buffer_printf(out, ": %s", field_text(run, "reason"));
    }
}

static void add_span_cell(Grid *grid, Usec span) {
    AUTO_BUFFER text = {0};
    if (span >= 0) {
        timespan_format_roughly(&text, span);
    }
    grid_add(grid, STYLE_PLAIN, buffer_text(&text));
}

static void add_size_cell(Grid *grid, uint64_t bytes) {
    static const char UNITS[] = "KMGT";
    double size = (double)bytes / KIB;
    size_t unit = 0;
    for (; size >= 1000 && UNITS[unit + 1] != '\0'; unit++) {
        size /= KIB;
    }
    AUTO_FREE char *text = text_format("%.*f%c", size < 10 ? 1 : 0, size, UNITS[unit]);
    grid_add(grid, STYLE_PLAIN, bytes > 0 ? text : "");
}

static Buffer *next_remark(Buffer *note) {
    buffer_add(note, note->length > 0 ? "; " : "");
    return note;
}

/* Notes anything unusual about the run. */
static void add_note_cell(Grid *grid, const Cli *cli, const json_t *run) {
    AUTO_BUFFER note = {0};
    const char *trigger = field_text(run, "trigger");
    if (!text_equal(trigger, "schedule")) {
        buffer_add(&note, trigger);
    }
    if (!text_equal(trigger, "schedule") && trigger_has_event(trigger_from_name(trigger)) &&
        field_instant(run, "started") != INSTANT_NONE) {
        buffer_add(&note, " for ");
        timestamp_format(&note, whole_second(field_instant(run, "scheduled")), cli->zone);
    }
    if (field_text(run, "requested_by")[0] != '\0') {
        buffer_printf(&note, " by %s", field_text(run, "requested_by"));
    }
    if (field_count(run, "attempt") > 1) {
        buffer_printf(next_remark(&note), "attempt %" PRIu64, field_count(run, "attempt"));
    }
    if (field_number(run, "lateness_usec") >= USEC_PER_SEC) {
        timespan_format_roughly(next_remark(&note), field_number(run, "lateness_usec"));
        buffer_add(&note, " late");
    }
    const Instant last = field_instant(run, "scheduled_last");
    if (field_count(run, "events") > 1 && last != INSTANT_NONE) {
        buffer_printf(next_remark(&note), "%" PRIu64 " events, up to ", field_count(run, "events"));
        timestamp_format(&note, whole_second(last), cli->zone);
    }
    if (field_text(run, "reason")[0] != '\0') {
        buffer_add(next_remark(&note), field_text(run, "reason"));
    }
    grid_add(grid, STYLE_DIM, buffer_text(&note));
}

static void add_row(Grid *grid, const Cli *cli, const json_t *run, bool with_job) {
    const Instant started = field_instant(run, "started");
    const Instant when = started != INSTANT_NONE ? started : field_instant(run, "scheduled");
    const bool goes_on = text_equal(run_result_text(run), "running") && started != INSTANT_NONE;
    AUTO_BUFFER result = {0};
    format_result(&result, run);
    grid_printf(grid, STYLE_DIM, "%" PRIu64, field_count(run, "id"));
    grid_add(grid, STYLE_BOLD, with_job ? field_text(run, "job") : "");
    when_add_absolute_cell(grid, cli, when);
    when_add_relative_cell(grid, cli, when);
    grid_add(grid, STYLE_PLAIN, field_text(run, "host"));
    grid_add(grid, outcome_style(run_result_text(run)), result.data);
    add_span_cell(grid, goes_on ? cli->now - started : field_number(run, "duration_usec"));
    add_span_cell(grid, field_number(run, "cpu_usec"));
    add_size_cell(grid, field_count(run, "peak_memory_bytes"));
    add_note_cell(grid, cli, run);
}

void runs_show(Cli *cli, const json_t *runs, bool with_job, size_t indent) {
    static const Column COLUMNS[] = {{"RUN", COLUMN_NUMBER, 0},    {"JOB", COLUMN_NAME, 0},
                                     {"WHEN", COLUMN_TEXT, 0},     {"", COLUMN_NUMBER, 2},
                                     {"HOST", COLUMN_TEXT, 0},     {"RESULT", COLUMN_TEXT, 0},
                                     {"TOOK", COLUMN_NUMBER, 1},   {"CPU", COLUMN_NUMBER, 3},
                                     {"MEMORY", COLUMN_NUMBER, 4}, {"NOTE", COLUMN_NOTE, 0}};
    AUTO_GRID grid = GRID_OF(COLUMNS);
    grid.indent = indent;
    for (size_t i = 0; i < json_array_size(runs); i++) {
        add_row(&grid, cli, json_array_get(runs, i), with_job);
    }
    grid_show(&grid, &cli->out);
}

void output_decode(Buffer *out, const json_t *object) {
    const char *hex = field_text(object, "output_hex");
    if (hex[0] == '\0') {
        const json_t *text = json_object_get(object, "output");
        buffer_append(out, json_string_value(text), json_string_length(text));
    }
    hex_decode(out, hex);
}

void output_relay(Cli *cli, const json_t *object) {
    AUTO_BUFFER bytes = {0};
    output_decode(&bytes, object);
    terminal_relay(&cli->out, bytes.data, bytes.length);
}

static void note_retry(Cli *cli, const json_t *run) {
    AUTO_BUFFER outcome = {0};
    run_describe(&outcome, run);
    cli_note(cli, "attempt %" PRIu64 ": %s; it will be tried again", field_count(run, "attempt"),
             outcome.data);
}

int run_follow(Client *client, const json_t **run) {
    Cli *cli = client->cli;
    const json_t *event;
    int status;
    while ((status = client_next_event(client, &event)) == EXIT_DONE) {
        if (cli->json) {
            terminal_json(&cli->out, event);
        } else {
            output_relay(cli, event);
        }
        if (text_equal(field_text(event, "type"), "finished")) {
            terminal_end_relay(&cli->out);
            *run = json_object_get(event, "run");
            if (field_flag(event, "output_cut") && field_flag(event, "final")) {
                cli_warn(cli, "some output was left out, because it was not read fast enough");
            }
            if (field_flag(event, "final")) {
                return EXIT_DONE;
            }
            note_retry(cli, *run);
        }
    }
    if (status == EXIT_NO_DAEMON) {
        cli_hint(cli,
                 "a run that has started continues; 'polycron history' will show how it ended");
    }
    return status;
}
