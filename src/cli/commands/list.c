#include <inttypes.h>

#include "base/text.h"
#include "calendar/time/timestamp.h"
#include "cli/commands.h"
#include "cli/render/health.h"
#include "cli/render/runs.h"
#include "cli/render/when.h"
#include "jobs/model/health.h"
#include "protocol/fields.h"

static const Option OPTION_NAMES = {"names", 0, NULL, "print only the names, one per line"};
static const Option OPTION_FAILED = {"failed", 0, NULL,
                                     "only jobs that are unhealthy, or whose last run failed"};

static void add_next_cell(Grid *grid, const Cli *cli, Instant next) {
    AUTO_BUFFER full = {0};
    AUTO_BUFFER brief = {0};
    if (next == INSTANT_NONE) {
        grid_add(grid, STYLE_DIM, "-");
        return;
    }
    timestamp_format(&full, whole_second(next), cli->zone);
    if (cli->out.interactive) {
        when_format_distance(&brief, next - cli->now);
    }
    grid_add_either(grid, STYLE_PLAIN, full.data, brief.data);
}

static void add_row(Grid *grid, const Cli *cli, const json_t *job) {
    const char *state = field_text(job, "state");
    const char *health = field_text(job, "health");
    const Instant next = field_instant(job, "next");
    const Instant last = field_instant(job, "last");
    AUTO_BUFFER strip = {0};
    AUTO_BUFFER reason = {0};
    AUTO_BUFFER schedule = {0};
    strip_format(&strip, job, cli->out.unicode);
    const Style reason_style = job_add_reason(&reason, cli, job);
    const Style schedule_style = job_add_schedule_text(&schedule, job);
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
    grid_add(grid, reason_style, buffer_text(&reason));
    grid_add(grid, schedule_style, buffer_text(&schedule));
}

typedef struct Listing {
    Cli *cli;
    Grid grid;
    size_t count;
    size_t ambiguous;
    size_t with_health[HEALTH_COUNT + 1];
} Listing;

static void take_job(void *context, const json_t *job) {
    Listing *listing = context;
    if (cli_flag(listing->cli, &OPTION_NAMES)) {
        terminal_line(&listing->cli->out, STYLE_PLAIN, "%s", field_text(job, "name"));
        return;
    }
    add_row(&listing->grid, listing->cli, job);
    listing->count++;
    listing->ambiguous += field_flag(job, "ambiguous");
    listing->with_health[health_from_name(field_text(job, "health"))]++;
}

static void show_total(Terminal *out, const Listing *listing) {
    terminal_end_line(out);
    terminal_printf(out, STYLE_PLAIN, "%zu job%s", listing->count, text_plural(listing->count));
    for (Health health = HEALTH_COUNT - 1; health != HEALTH_OK; health--) {
        terminal_add_count(out, outcome_style(health_name(health)), listing->with_health[health],
                           health_name(health));
    }
    terminal_add_count(out, STYLE_WARNING, listing->ambiguous, "ambiguous");
    terminal_hang(out, 2);
    terminal_line(out, STYLE_PLAIN, ". 'polycron status JOB' shows details.");
}

static void show(const Listing *listing, uint64_t errors) {
    Cli *cli = listing->cli;
    const char *glob = cli_operand(cli, 0);
    if (listing->count > 0) {
        grid_show(&listing->grid, &cli->out);
        show_total(&cli->out, listing);
    } else if (cli_flag(cli, &OPTION_FAILED)) {
        terminal_line(&cli->out, STYLE_PLAIN, "No job has failed.");
    } else if (glob != NULL) {
        terminal_line(&cli->out, STYLE_PLAIN, "No job matches '%s'.", glob);
    } else {
        terminal_line(&cli->out, STYLE_PLAIN,
                      "No jobs. 'polycron status' shows where to put job files.");
    }
    /* A file that cannot be read has no job to mark. */
    if (errors > 0) {
        cli_warn(cli, "the job files have %" PRIu64 " error%s; see 'polycron status'", errors,
                 text_plural(errors));
    }
}

static int run(Cli *cli) {
    static const Column COLUMNS[] = {{"JOB", COLUMN_NAME, 0},     {"STATE", COLUMN_TEXT, 0},
                                     {"NEXT", COLUMN_TEXT, 0},    {"", COLUMN_EXTRA, 0},
                                     {"HEALTH", COLUMN_TEXT, 0},  {"RECENT", COLUMN_STRIP, 1},
                                     {"LAST", COLUMN_EXTRA, 0},   {"", COLUMN_EXTRA, 0},
                                     {"REASON", COLUMN_BELOW, 0}, {"SCHEDULE", COLUMN_TAIL, 0}};
    Listing listing = {.cli = cli, .grid = GRID_OF(COLUMNS)};
    listing.grid.paint = strip_style;
    AUTO_CLIENT client = client_for(cli);
    client.take_job = cli->json ? NULL : take_job;
    client.context = &listing;
    const int status =
        client_call(&client, "list",
                    json_pack("{so so* so*}", "glob", json_text(cli_operand(cli, 0)), "failed",
                              cli_flag(cli, &OPTION_FAILED) ? json_true() : NULL, "brief",
                              cli->json ? NULL : json_true()));
    if (status == EXIT_DONE && cli->json) {
        terminal_json(&cli->out, client.result);
    } else if (status == EXIT_DONE && !cli_flag(cli, &OPTION_NAMES)) {
        show(&listing, field_count(client.result, "problems"));
    }
    grid_free(&listing.grid);
    return status;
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
