#include <inttypes.h>

#include "base/text.h"
#include "cli/commands.h"
#include "cli/render/grid.h"
#include "cli/render/health.h"
#include "cli/render/runs.h"
#include "protocol/fields.h"

static const Option OPTION_FLEET = {"fleet", 0, NULL, "check every host of the fleet"};

static void show_jobs(Cli *cli, const json_t *jobs) {
    static const Column COLUMNS[] = {
        {"", COLUMN_TEXT, 0}, {"", COLUMN_NAME, 0}, {"", COLUMN_TEXT, 0}, {"", COLUMN_NOTE, 0}};
    AUTO_GRID grid = GRID_OF(COLUMNS);
    for (size_t i = 0; i < json_array_size(jobs); i++) {
        const json_t *job = json_array_get(jobs, i);
        AUTO_BUFFER trouble = {0};
        job_add_trouble(&trouble, cli, job);
        grid_add(&grid, STYLE_PLAIN, field_text(job, "host"));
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
        terminal_line(out, STYLE_GOOD, "No problems with %" PRIu64 " job%s.", matched,
                      text_plural(matched));
    }
}

static void add_host(json_t *jobs, json_t *troubles, json_t *shared, const json_t *host) {
    const char *name = field_text(host, "name");
    const size_t listed = field_size(host, "unwell_jobs");
    for (size_t i = 0; i < listed; i++) {
        json_t *job = field_item(host, "unwell_jobs", i);
        const bool is_shared = field_flag(job, "shared");
        json_object_set_new(job, "host", json_string(is_shared ? "(fleet)" : name));
        if (!is_shared || json_object_get(shared, field_text(job, "name")) == NULL) {
            json_array_append(jobs, job);
        }
        if (is_shared) {
            json_object_set(shared, field_text(job, "name"), job);
        }
    }
    if (field_count(host, "unwell") > listed) {
        json_array_append_new(troubles,
                              json_sprintf("%s: %" PRIu64 " more of its jobs are unhealthy", name,
                                           field_count(host, "unwell") - listed));
    }
    for (size_t i = 0; i < field_size(host, "troubles"); i++) {
        json_array_append_new(
            troubles, json_sprintf("%s: %s", name, value_text(field_item(host, "troubles", i))));
    }
}

/* A shared job is listed once. */
static void show_fleet(Cli *cli, const json_t *result) {
    AUTO_JSON *jobs = json_array();
    AUTO_JSON *troubles = json_copy(json_object_get(result, "troubles"));
    AUTO_JSON *shared = json_object();
    size_t up = 0;
    for (size_t i = 0; i < field_size(result, "hosts"); i++) {
        add_host(jobs, troubles, shared, field_item(result, "hosts", i));
        up += text_equal(field_text(field_item(result, "hosts", i), "state"), "up");
    }
    AUTO_JSON *merged = json_pack("{sO sO*}", "jobs", jobs, "troubles", troubles);
    show(cli, merged);
    if (field_flag(result, "well") && cli->out.interactive) {
        terminal_line(&cli->out, STYLE_GOOD, "No problems on the %zu host%s that %s up.", up,
                      text_plural(up), up == 1 ? "is" : "are");
    }
}

static int run(Cli *cli) {
    const bool of_fleet = cli_flag(cli, &OPTION_FLEET);
    if (of_fleet && cli->operands.count > 0) {
        return cli_fail_usage(cli, "--fleet cannot be used with a job pattern");
    }
    AUTO_CLIENT client = client_for(cli);
    const int status = client_call(&client, of_fleet ? "hosts" : "health",
                                   json_pack("{so}", "glob", json_text(cli_operand(cli, 0))));
    if (status != EXIT_DONE) {
        return status;
    }
    client_show(&client, of_fleet ? show_fleet : show);
    return field_flag(client.result, "well") ? EXIT_DONE : EXIT_FAILED;
}

const Command COMMAND_HEALTH = {
    .name = "health",
    .operands = "[GLOB]",
    .most_operands = 1,
    .summary = "list the unhealthy jobs, with the reason",
    .details = "Prints a line for each job that is broken, stuck, failing or overdue, or whose "
               "alert was refused. The exit status is 0 if there are no problems, 1 if there are, "
               "and 3 if the daemon cannot be reached.",
    .example = "'backup-*'",
    .uses_daemon = true,
    .options = {&OPTION_FLEET},
    .run = run,
};
