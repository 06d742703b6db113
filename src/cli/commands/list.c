#include <inttypes.h>

#include "base/text.h"
#include "cli/commands.h"
#include "cli/fields.h"
#include "cli/render/health.h"
#include "cli/render/runs.h"
#include "cli/render/when.h"
#include "job/health.h"
#include "time/timestamp.h"

static const Option OPTION_NAMES = {"names", 0, NULL, "print only the names, one a line"};
static const Option OPTION_FAILED = {"failed", 0, NULL,
                                     "only jobs that are not well, or whose last run failed"};

static void add_next_cell(Grid *grid, const Cli *cli, Instant next) {
    AUTO_BUFFER full = {0};
    AUTO_BUFFER brief = {0};
    if (next == INSTANT_NONE) {
        grid_add(grid, STYLE_DIM, "-");
        return;
    }
    timestamp_format(&full, whole_second(next), cli->zone);
    when_format_distance(&brief, next - cli->now);
    grid_add_either(grid, STYLE_PLAIN, full.data, brief.data);
}

static void add_row(Grid *grid, const Cli *cli, const json_t *job) {
    const char *state = field_text(job, "state");
    const char *health = field_text(job, "health");
    const Instant next = field_instant(job, "next");
    const Instant last = field_instant(job, "last");
    AUTO_BUFFER strip = {0};
    AUTO_BUFFER remark = {0};
    strip_format(&strip, job, cli->out.unicode);
    const Style style = job_add_remark(&remark, cli, job);
    grid_add(grid, STYLE_BOLD, field_text(job, "name"));
    grid_add(grid, outcome_style(state), state);
    add_next_cell(grid, cli, next);
    when_add_relative_cell(grid, cli, next);
    grid_add(grid, outcome_style(health), health);
    grid_add(grid, STYLE_PLAIN, buffer_text(&strip));
    when_add_relative_cell(grid, cli, last);
    if (last != INSTANT_NONE) {
        when_add_absolute_cell(grid, cli, last);
    } else {
        grid_add(grid, STYLE_PLAIN, "");
    }
    grid_add(grid, style, buffer_text(&remark));
}

static size_t count_with(const json_t *jobs, Health health) {
    size_t count = 0;
    for (size_t i = 0; i < json_array_size(jobs); i++) {
        count += text_equal(field_text(json_array_get(jobs, i), "health"), health_name(health));
    }
    return count;
}

static void show_total(Terminal *out, const json_t *jobs) {
    size_t ambiguous = 0;
    size_t counts[HEALTH_COUNT + 1] = {0};
    for (size_t i = 0; i < json_array_size(jobs); i++) {
        ambiguous += field_flag(json_array_get(jobs, i), "ambiguous");
        counts[health_from_name(field_text(json_array_get(jobs, i), "health"))]++;
    }
    terminal_end_line(out);
    terminal_printf(out, STYLE_PLAIN, "%zu job%s", json_array_size(jobs),
                    text_plural(json_array_size(jobs)));
    for (Health health = HEALTH_COUNT - 1; health != HEALTH_OK; health--) {
        terminal_add_count(out, outcome_style(health_name(health)), counts[health],
                           health_name(health));
    }
    terminal_add_count(out, STYLE_WARNING, ambiguous, "ambiguous");
    terminal_hang(out, 2);
    terminal_line(out, STYLE_PLAIN, ". 'polycron status JOB' says more.");
}

static void show_jobs(Cli *cli, const json_t *jobs) {
    static const Column COLUMNS[] = {
        {"JOB", COLUMN_NAME, 0},   {"STATE", COLUMN_TEXT, 0},  {"NEXT", COLUMN_TEXT, 0},
        {"", COLUMN_EXTRA, 0},     {"HEALTH", COLUMN_TEXT, 0}, {"RECENT", COLUMN_STRIP, 1},
        {"LAST", COLUMN_EXTRA, 0}, {"", COLUMN_EXTRA, 0},      {"SCHEDULE", COLUMN_TAIL, 0}};
    const char *glob = cli_operand(cli, 0);
    if (json_array_size(jobs) == 0 && cli_flag(cli, &OPTION_FAILED)) {
        terminal_line(&cli->out, STYLE_PLAIN, "No job has failed.");
        return;
    }
    if (json_array_size(jobs) == 0 && glob != NULL) {
        terminal_line(&cli->out, STYLE_PLAIN, "No job matches '%s'.", glob);
        return;
    }
    if (json_array_size(jobs) == 0) {
        terminal_line(&cli->out, STYLE_PLAIN, "No jobs. 'polycron status' says where they go.");
        return;
    }
    AUTO_GRID grid = GRID_OF(COLUMNS);
    grid.paint = strip_style;
    for (size_t i = 0; i < json_array_size(jobs); i++) {
        add_row(&grid, cli, json_array_get(jobs, i));
    }
    grid_show(&grid, &cli->out);
    show_total(&cli->out, jobs);
}

static void show(Cli *cli, const json_t *result) {
    const json_t *jobs = json_object_get(result, "jobs");
    show_jobs(cli, jobs);
    /* A file that cannot be read has no job to mark. */
    const uint64_t errors = field_count(result, "problems");
    if (errors > 0 && cli->operands.count == 0 && errors > count_with(jobs, HEALTH_BROKEN)) {
        cli_warn(cli, "the job files have %" PRIu64 " error%s; see 'polycron status'", errors,
                 text_plural(errors));
    }
}

static void show_names(Cli *cli, const json_t *result) {
    for (size_t i = 0; i < field_size(result, "jobs"); i++) {
        terminal_line(&cli->out, STYLE_PLAIN, "%s",
                      field_text(field_item(result, "jobs", i), "name"));
    }
}

static int run(Cli *cli) {
    json_t *params = json_pack("{so so* so*}", "glob", json_text(cli_operand(cli, 0)), "failed",
                               cli_flag(cli, &OPTION_FAILED) ? json_true() : NULL, "brief",
                               cli->json ? NULL : json_true());
    return client_ask(cli, params, cli_flag(cli, &OPTION_NAMES) ? show_names : show);
}

const Command COMMAND_LIST = {
    .name = "list",
    .operands = "[GLOB]",
    .most_operands = 1,
    .summary = "list the jobs, soonest first",
    .details =
        "Lists the jobs, or those whose names match the pattern, in the order of their next "
        "runs, each with its health and a mark for each of its last results: + ok, x failed, t timeout, k killed, - skipped, m missed, ? lost.",
    .example = "'backup-*'",
    .uses_daemon = true,
    .options = {&OPTION_FAILED, &OPTION_NAMES},
    .run = run,
};
