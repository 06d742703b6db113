#include <inttypes.h>

#include "base/text.h"
#include "cli/commands.h"
#include "cli/fields.h"
#include "cli/render/runs.h"
#include "cli/render/when.h"

static const Option OPTION_NAMES = {"names", 0, NULL, "print only the names, one a line"};

static void add_note_cell(Grid *grid, const json_t *job) {
    const char *error = field_text(job, "error");
    if (error[0] != '\0') {
        const bool runs = field_instant(job, "next") != INSTANT_NONE;
        grid_printf(grid, STYLE_BAD, "%s%s", error, runs ? "; its last good version runs" : "");
    } else if (field_flag(job, "ambiguous")) {
        grid_printf(grid, STYLE_WARNING, "ambiguous: %s", field_text(job, "schedule"));
    } else {
        grid_add(grid, STYLE_DIM, field_text(job, "schedule"));
    }
}

static void add_row(Grid *grid, const Cli *cli, const json_t *job) {
    const char *state = field_text(job, "state");
    const char *result = field_text(job, "last_result");
    const Instant next = field_instant(job, "next");
    const Instant last = field_instant(job, "last");
    grid_add(grid, STYLE_BOLD, field_text(job, "name"));
    grid_add(grid, outcome_style(state), state);
    when_add_absolute_cell(grid, cli, next);
    when_add_relative_cell(grid, cli, next);
    grid_add(grid, result[0] != '\0' ? outcome_style(result) : STYLE_DIM,
             result[0] != '\0' ? result : "-");
    when_add_relative_cell(grid, cli, last);
    if (last != INSTANT_NONE) {
        when_add_absolute_cell(grid, cli, last);
    } else {
        grid_add(grid, STYLE_PLAIN, "");
    }
    add_note_cell(grid, job);
}

static size_t count_broken(const json_t *jobs) {
    size_t broken = 0;
    for (size_t i = 0; i < json_array_size(jobs); i++) {
        broken += text_equal(field_text(json_array_get(jobs, i), "state"), "broken");
    }
    return broken;
}

static void show_total(Terminal *out, const json_t *jobs) {
    size_t ambiguous = 0;
    for (size_t i = 0; i < json_array_size(jobs); i++) {
        ambiguous += field_flag(json_array_get(jobs, i), "ambiguous");
    }
    terminal_end_line(out);
    terminal_printf(out, STYLE_PLAIN, "%zu job%s", json_array_size(jobs),
                    text_plural(json_array_size(jobs)));
    terminal_add_count(out, STYLE_BAD, count_broken(jobs), "broken");
    terminal_add_count(out, STYLE_WARNING, ambiguous, "ambiguous");
    terminal_hang(out, 2);
    terminal_line(out, STYLE_PLAIN, ". 'polycron status JOB' says more.");
}

static void show_jobs(Cli *cli, const json_t *jobs) {
    static const Column COLUMNS[] = {{"JOB", COLUMN_NAME, 0},  {"STATE", COLUMN_TEXT, 0},
                                     {"NEXT", COLUMN_TEXT, 0}, {"", COLUMN_NUMBER, 1},
                                     {"LAST", COLUMN_TEXT, 0}, {"", COLUMN_NUMBER, 2},
                                     {"", COLUMN_EXTRA, 0},    {"SCHEDULE", COLUMN_NOTE, 0}};
    const char *glob = cli_operand(cli, 0);
    if (json_array_size(jobs) == 0 && glob != NULL) {
        terminal_line(&cli->out, STYLE_PLAIN, "No job matches '%s'.", glob);
        return;
    }
    if (json_array_size(jobs) == 0) {
        terminal_line(&cli->out, STYLE_PLAIN, "No jobs. 'polycron status' says where they go.");
        return;
    }
    AUTO_GRID grid = GRID_OF(COLUMNS);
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
    if (errors > count_broken(jobs)) {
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
    return client_ask(cli, json_pack("{so}", "glob", json_text(cli_operand(cli, 0))),
                      cli_flag(cli, &OPTION_NAMES) ? show_names : show);
}

const Command COMMAND_LIST = {
    .name = "list",
    .operands = "[GLOB]",
    .most_operands = 1,
    .summary = "list the jobs, soonest first",
    .details = "Lists the jobs, or those whose names match the pattern, in the order of their next "
               "runs. Broken and ambiguous jobs are marked.",
    .example = "'backup-*'",
    .uses_daemon = true,
    .options = {&OPTION_NAMES},
    .run = run,
};
