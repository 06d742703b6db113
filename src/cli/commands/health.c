#include <inttypes.h>

#include "base/text.h"
#include "cli/commands.h"
#include "cli/render/grid.h"
#include "cli/render/health.h"
#include "cli/render/runs.h"
#include "protocol/fields.h"

static void show_jobs(Cli *cli, const json_t *jobs) {
    static const Column COLUMNS[] = {
        {"", COLUMN_NAME, 0}, {"", COLUMN_TEXT, 0}, {"", COLUMN_NOTE, 0}};
    AUTO_GRID grid = GRID_OF(COLUMNS);
    for (size_t i = 0; i < json_array_size(jobs); i++) {
        const json_t *job = json_array_get(jobs, i);
        AUTO_BUFFER trouble = {0};
        job_add_trouble(&trouble, cli, job);
        grid_add(&grid, STYLE_BOLD, field_text(job, "name"));
        grid_add(&grid, outcome_style(field_text(job, "health")), field_text(job, "health"));
        grid_add(&grid, STYLE_PLAIN, buffer_text(&trouble));
    }
    grid_show(&grid, &cli->out);
}

static void show(Cli *cli, const json_t *result) {
    Terminal *out = &cli->out;
    const uint64_t matched = field_count(result, "matched");
    show_jobs(cli, json_object_get(result, "jobs"));
    for (size_t i = 0; i < field_size(result, "troubles"); i++) {
        terminal_hang(out, 2);
        terminal_line(out, STYLE_BAD, "%s", value_text(field_item(result, "troubles", i)));
    }
    if (field_flag(result, "well") && field_size(result, "jobs") == 0 && out->interactive) {
        terminal_line(out, STYLE_GOOD, "All is well with %" PRIu64 " job%s.", matched,
                      text_plural(matched));
    }
}

static int run(Cli *cli) {
    AUTO_CLIENT client = client_for(cli);
    const int status =
        client_call(&client, "health", json_pack("{so}", "glob", json_text(cli_operand(cli, 0))));
    if (status != EXIT_DONE) {
        return status;
    }
    client_show(&client, show);
    return field_flag(client.result, "well") ? EXIT_DONE : EXIT_FAILED;
}

const Command COMMAND_HEALTH = {
    .name = "health",
    .operands = "[GLOB]",
    .most_operands = 1,
    .summary = "say which jobs are not well, and why",
    .details = "Prints a line for each job that is broken, stuck, failing or overdue, or whose "
               "alert was refused. The exit status is 0 if there is none, 1 if there is, and 3 "
               "with no daemon.",
    .example = "'backup-*'",
    .uses_daemon = true,
    .run = run,
};
