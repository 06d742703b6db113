#include <inttypes.h>

#include "base/text.h"
#include "cli/commands.h"
#include "cli/render/runs.h"
#include "cli/render/when.h"
#include "protocol/fields.h"

enum { TEXT_COLUMN = sizeof "2012-11-23 23:02:15  finished " - 1 };

static void add_run(Terminal *out, const json_t *event, const json_t *run) {
    terminal_printf(out, STYLE_DIM, " run %" PRIu64, field_count(run, "id"));
    if (field_count(run, "attempt") > 1) {
        terminal_printf(out, STYLE_DIM, ", attempt %" PRIu64, field_count(run, "attempt"));
    }
    if (text_equal(field_text(event, "type"), "finished")) {
        AUTO_BUFFER outcome = {0};
        run_describe(&outcome, run);
        terminal_add(out, STYLE_DIM, ": ");
        terminal_add(out, outcome_style(field_text(run, "result")), outcome.data);
        terminal_add(out, STYLE_PLAIN,
                     field_flag(event, "final") ? "" : "; it will be tried again");
    } else if (!text_equal(field_text(run, "trigger"), "schedule")) {
        terminal_printf(out, STYLE_DIM, " (%s)", field_text(run, "trigger"));
    }
}

static void show_event(Cli *cli, const json_t *event) {
    Terminal *out = &cli->out;
    const Instant time = field_instant(event, "time");
    const LocalTime at = local_time(time != INSTANT_NONE ? time : cli->now, cli->zone);
    const char *type = field_text(event, "type");
    const char *job = field_text(event, "job");
    const char *message = field_text(event, "message");
    const json_t *run = json_object_get(event, "run");
    terminal_printf(out, STYLE_DIM, "%d-%02d-%02d %02d:%02d:%02d  ", at.date.year, at.date.month,
                    at.date.day, at.hour, at.minute, at.second);
    const char *word = text_equal(type, "health") ? field_text(event, "health") : type;
    terminal_printf(out, outcome_style(word), "%s ", word);
    terminal_pad(out, TEXT_COLUMN);
    terminal_hang(out, TEXT_COLUMN);
    terminal_add(out, STYLE_BOLD, job);
    if (json_is_object(run)) {
        add_run(out, event, run);
    }
    terminal_line(out, STYLE_PLAIN, "%s%s", job[0] != '\0' && message[0] != '\0' ? ": " : "",
                  message);
}

static int run(Cli *cli) {
    AUTO_CLIENT client = client_for(cli);
    int status = client_call(&client, "watch", job_params(cli));
    if (status == EXIT_DONE && cli->err.interactive) {
        cli_note(cli, "watching; press Ctrl-C to stop");
    }
    const json_t *event;
    while (status == EXIT_DONE && (status = client_next_event(&client, &event)) == EXIT_DONE) {
        if (cli->json) {
            terminal_json(&cli->out, event);
        } else {
            show_event(cli, event);
        }
    }
    return status;
}

const Command COMMAND_WATCH = {
    .name = "watch",
    .operands = "[GLOB]",
    .most_operands = 1,
    .summary = "print events as they happen",
    .details =
        "Prints a line whenever a run starts or ends, or a job is added, changed, removed, "
        "broken, paused, resumed, muted or unmuted, or changes its health, for all jobs or for those whose names match the pattern.",
    .example = "'backup-*'",
    .uses_daemon = true,
    .run = run,
};
