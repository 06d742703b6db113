#include <inttypes.h>

#include "cli/client.h"
#include "cli/commands.h"
#include "cli/render/when.h"
#include "protocol/fields.h"

static const Option OPTION_FORGET = {"forget", 0, "NAME", "remove a host that will not come back"};

static void add_count(Grid *grid, const json_t *host, const char *key, Style style) {
    if (field_number(host, key) == NUMBER_NONE) {
        grid_add(grid, STYLE_PLAIN, "-");
    } else {
        grid_printf(grid, field_count(host, key) > 0 ? style : STYLE_PLAIN, "%" PRIu64,
                    field_count(host, key));
    }
}

static void show(Cli *cli, const json_t *result) {
    static const Column COLUMNS[] = {{"HOST", COLUMN_NAME, 0},    {"STATE", COLUMN_TEXT, 0},
                                     {"HEARD", COLUMN_NUMBER, 0}, {"VERSION", COLUMN_TEXT, 1},
                                     {"JOBS", COLUMN_NUMBER, 2},  {"UNHEALTHY", COLUMN_NUMBER, 0},
                                     {"NOTE", COLUMN_NOTE, 0}};
    AUTO_GRID grid = GRID_OF(COLUMNS);
    for (size_t i = 0; i < field_size(result, "hosts"); i++) {
        const json_t *host = field_item(result, "hosts", i);
        AUTO_BUFFER note = {0};
        for (size_t at = 0; at < field_size(host, "troubles"); at++) {
            buffer_printf(&note, "%s%s", at > 0 ? "; " : "",
                          value_text(field_item(host, "troubles", at)));
        }
        grid_add(&grid, STYLE_BOLD, field_text(host, "name"));
        grid_add(&grid, note.length > 0 ? STYLE_BAD : STYLE_PLAIN, field_text(host, "state"));
        /* etcd tells a lease's age only in seconds. */
        const Instant heard = field_instant(host, "last_heard");
        when_add_relative_cell(&grid, cli, MIN(heard, cli->now - USEC_PER_SEC));
        grid_add(&grid, STYLE_PLAIN, field_text(host, "version"));
        add_count(&grid, host, "jobs", STYLE_PLAIN);
        add_count(&grid, host, "unwell", STYLE_BAD);
        grid_add(&grid, STYLE_PLAIN, buffer_text(&note));
    }
    grid_show(&grid, &cli->out);
    for (size_t i = 0; i < field_size(result, "troubles"); i++) {
        terminal_line(&cli->out, STYLE_BAD, "%s", value_text(field_item(result, "troubles", i)));
    }
}

static void show_forgotten(Cli *cli, const json_t *result) {
    terminal_line(&cli->out, STYLE_PLAIN, "Forgot the host %s.", field_text(result, "host"));
}

static int run(Cli *cli) {
    const char *host = cli_value(cli, &OPTION_FORGET);
    if (host == NULL) {
        return client_ask(cli, json_object(), show);
    }
    AUTO_CLIENT client = client_for(cli);
    const int status =
        client_call(&client, "forget-host", json_pack("{so}", "host", json_text(host)));
    if (status == EXIT_DONE) {
        client_show(&client, show_forgotten);
    }
    return status;
}

const Command COMMAND_HOSTS = {
    .name = "hosts",
    .summary = "list the hosts of the fleet",
    .details = "Shows whether each host is up, stopped or silent, when it was last heard from, its "
               "version, and how many of its jobs are unhealthy.",
    .example = "--forget web3",
    .uses_daemon = true,
    .options = {&OPTION_FORGET},
    .run = run,
};
